//! Squared distances from one wide row to a few others, with lanes along the row.
//!
//! Nothing is packed, so it is the fastest way when each row meets other partners, or only a few.

use crate::runtime::{Lanes, Real, Simd, dispatch, prefetch};

/// Partners that share each load of the row.
const ABREAST: usize = 4;

/// Writes the squared distance from `row` to `partner(0)`, `partner(1)`, … to each place of `out`.
/// A value does not depend on its place, or on the other partners. With four partners or more,
/// the `next` row is requested along the way.
#[inline(always)]
pub fn squared_distances_from<'a, S: Simd, T: Real>(
    simd: S,
    (row, next): (&[T], Option<&[T]>),
    partner: impl Fn(usize) -> &'a [T],
    out: &mut [T],
) {
    let mut done = 0;
    while done < out.len() {
        done += match (out.len() - done, next) {
            (ABREAST.., Some(next)) if done == 0 => {
                abreast::<S, T, ABREAST, true>(simd, (row, next), &partner, done, out)
            }
            (1, _) => abreast::<S, T, 1, false>(simd, (row, row), &partner, done, out),
            (2, _) => abreast::<S, T, 2, false>(simd, (row, row), &partner, done, out),
            (3, _) => abreast::<S, T, 3, false>(simd, (row, row), &partner, done, out),
            _ => abreast::<S, T, ABREAST, false>(simd, (row, row), &partner, done, out),
        };
    }
}

/// The same for the rows of a table, as a call of its own.
#[inline(never)]
pub fn squared_distances_to_rows<T: Real>(row: &[T], table: &[T], chosen: &[u32], out: &mut [T]) {
    let d = row.len();
    dispatch!(simd => {
        squared_distances_from(simd, (row, None), #[inline(always)] |at| &table[chosen[at] as usize * d..], &mut out[..chosen.len()]);
    });
}

#[inline(always)]
fn abreast<'a, S: Simd, T: Real, const N: usize, const FETCHES: bool>(
    simd: S,
    (row, next): (&[T], &[T]),
    partner: &impl Fn(usize) -> &'a [T],
    first: usize,
    out: &mut [T],
) -> usize {
    let (lanes, d) = (Lanes::<S, T>::COUNT, row.len());
    let mut others = [row; N];
    for at in 0..N {
        others[at] = &partner(first + at)[..d];
    }
    let mut sums = [[Lanes::splat(simd, T::ZERO); 2]; N];
    for pair in 0..d / (2 * lanes) {
        if FETCHES {
            prefetch(next, 2 * pair * lanes);
            if 2 * lanes * size_of::<T>() > 64 {
                prefetch(next, (2 * pair + 1) * lanes);
            }
        }
        for half in 0..2 {
            let span = (2 * pair + half) * lanes..(2 * pair + half + 1) * lanes;
            // SAFETY: the span ends within the d columns, to which every partner was cut. A check
            // would split the loop, and the sums would end up in memory.
            let x = Lanes::load(simd, unsafe { row.get_unchecked(span.clone()) });
            for at in 0..N {
                // SAFETY: as above.
                let gap = x - Lanes::load(simd, unsafe { others[at].get_unchecked(span.clone()) });
                sums[at][half] = gap.mul_add(gap, sums[at][half]);
            }
        }
    }
    let mut totals = [Lanes::splat(simd, T::ZERO); N];
    for at in 0..N {
        totals[at] = sums[at][0] + sums[at][1];
    }
    let mut column = d / (2 * lanes) * 2 * lanes;
    while column < d {
        let x = Lanes::load_or(simd, &row[column..], T::ZERO);
        for at in 0..N {
            let gap = x - Lanes::load_or(simd, &others[at][column..], T::ZERO);
            totals[at] = gap.mul_add(gap, totals[at]);
        }
        column += lanes;
    }
    for at in 0..N {
        out[first + at] = totals[at].sum();
    }
    N
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_column_of_every_partner_counts() {
        for (d, count) in (1..70).flat_map(|d| (0..10).map(move |count| (d, count))) {
            let table: Vec<f32> = (0..10 * d).map(|at| (at * at % 13) as f32).collect();
            let (chosen, mut out): (Vec<u32>, _) = ((0..count).rev().collect(), [0.0; 10]);
            squared_distances_to_rows(&table[..d], &table, &chosen, &mut out);
            for (&other, found) in chosen.iter().zip(out) {
                let gaps = (0..d).map(|k| table[k] - table[other as usize * d + k]);
                assert_eq!(found, gaps.map(|gap| gap * gap).sum::<f32>());
            }
        }
    }
}

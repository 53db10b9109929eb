//! Reductions along one row, for the places where there is no tile to fill.

use crate::runtime::{Lanes, Real, Simd, dispatch};

/// The squared Euclidean distance between two rows.
#[inline]
pub fn squared_distance<T: Real>(a: &[T], b: &[T]) -> T {
    #[inline(always)]
    fn across_columns<S: Simd, T: Real>(simd: S, a: &[T], b: &[T]) -> T {
        let lanes = Lanes::<S, T>::COUNT;
        let mut sums = [Lanes::splat(simd, T::ZERO); 2];
        let (a, b) = (a.chunks_exact(2 * lanes), b[..a.len()].chunks_exact(2 * lanes));
        for (a, b) in a.remainder().chunks(lanes).zip(b.remainder().chunks(lanes)) {
            let gap = Lanes::load_or(simd, a, T::ZERO) - Lanes::load_or(simd, b, T::ZERO);
            sums[0] = gap.mul_add(gap, sums[0]);
        }
        for (a, b) in a.zip(b) {
            for half in 0..2 {
                let gap =
                    Lanes::load(simd, &a[half * lanes..]) - Lanes::load(simd, &b[half * lanes..]);
                sums[half] = gap.mul_add(gap, sums[half]);
            }
        }
        (sums[0] + sums[1]).sum()
    }
    if a.len() < 8 {
        return a.iter().zip(b).fold(T::ZERO, |sum, (&a, &b)| sum + (a - b) * (a - b));
    }
    dispatch!(simd => across_columns(simd, a, b))
}

/// The place and value of the first least entry. It is (0, ∞) if none is finite.
pub fn first_minimum<T: Real>(values: &[T]) -> (usize, T) {
    #[inline(always)]
    fn search<S: Simd, T: Real>(simd: S, values: &[T]) -> (usize, T) {
        const BLOCK: usize = 256;
        let lanes = Lanes::<S, T>::COUNT;
        let (mut best_start, mut best) = (0, T::INFINITY);
        for (block, values) in values.chunks(BLOCK).enumerate() {
            let mut least = [Lanes::splat(simd, T::INFINITY); 4];
            let groups = values.chunks_exact(4 * lanes);
            for values in groups.remainder().chunks(lanes) {
                least[0] = least[0].min(Lanes::load_or(simd, values, T::INFINITY));
            }
            for group in groups {
                for v in 0..4 {
                    least[v] = least[v].min(Lanes::load(simd, &group[v * lanes..]));
                }
            }
            let least = least[0].min(least[1]).min(least[2].min(least[3])).least();
            if least < best {
                (best_start, best) = (block * BLOCK, least);
            }
        }
        for (vector, values) in values[best_start..].chunks(lanes).enumerate() {
            let hits =
                Lanes::load_or(simd, values, T::INFINITY).equals(Lanes::splat(simd, best)).bits();
            if hits != 0 {
                return (best_start + vector * lanes + hits.trailing_zeros() as usize, best);
            }
        }
        (0, best)
    }
    dispatch!(simd => search(simd, values))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_of_equal_minima_is_found_at_every_place() {
        for len in [1, 7, 33, 600] {
            for place in 0..len {
                let values: Vec<f32> =
                    (0..len).map(|k| if k < place { 2.0 } else { 1.0 }).collect();
                assert_eq!(first_minimum(&values), (place, 1.0));
            }
        }
    }

    #[test]
    fn a_squared_distance_counts_every_column() {
        for d in 0..70 {
            let (a, b): (Vec<f64>, Vec<f64>) =
                (0..d).map(|k| (f64::from(k), f64::from(2 * k))).unzip();
            assert_eq!(squared_distance(&a, &b), f64::from((0..d).map(|k| k * k).sum::<i32>()));
        }
    }
}

//! What one chunk of a larger table adds to each cluster, for Lloyd's iterations across machines.
//!
//! A mean is summed from the cluster's first member. So it depends on the labels alone, no offset
//! costs it digits, and equal rows have exactly their own value as their mean. One pass, O(nd).

use crate::distance::Table;
use crate::runtime::{Context, Result, dispatch, filled};

/// An entry, or a row of `means`, for each cluster. Rows of weight zero are not members.
pub struct Tally {
    pub masses: Vec<f64>,
    pub means: Vec<f64>,
    /// The weighted sum of the members' squared distances to the centre, in scaled units.
    pub errors: Vec<f64>,
    /// The greatest of those squared distances, and the first row that has it.
    pub farthest: Vec<f64>,
    pub farthest_rows: Vec<i64>,
}

/// `labels` index the rows of `centers`. `scale` is a power of two that makes squares safe.
pub fn tally(
    ctx: Context<'_>,
    table: Table<'_>,
    weights: Option<&[f64]>,
    labels: &[i64],
    centers: &[f64],
    scale: f64,
) -> Result<Tally> {
    let (d, k) = (table.columns, centers.len() / table.columns);
    ctx.reserve((8 * k * (3 * d + 4)) as u64, "ask for fewer clusters")?;
    let centers: Vec<f64> = centers.iter().map(|x| x * scale).collect();
    let (mut firsts, mut sums) = (filled(k * d, 0.0)?, filled(k * d, 0.0)?);
    let (mut masses, mut errors) = (filled(k, 0.0)?, filled(k, 0.0)?);
    let (mut farthest, mut farthest_rows) = (filled(k, 0.0)?, filled(k, 0)?);
    let (mut point, step) = (vec![0.0; d], table.rows_per_task());
    for start in (0..table.rows).step_by(step) {
        ctx.check()?;
        dispatch!(_simd => for row in start..table.rows.min(start + step) {
            let (label, weight) = (labels[row] as usize, weights.map_or(1.0, |w| w[row]));
            if weight == 0.0 {
                continue;
            }
            table.values.slice(row * d..(row + 1) * d).map_into(&mut point, |x| x * scale);
            let first = &mut firsts[label * d..][..d];
            if masses[label] == 0.0 {
                first.copy_from_slice(&point);
            }
            for ((sum, x), first) in sums[label * d..][..d].iter_mut().zip(&point).zip(&*first) {
                *sum += weight * (x - first);
            }
            let key = squared_distance(&point, &centers[label * d..][..d]);
            masses[label] += weight;
            errors[label] += weight * key;
            if key > farthest[label] {
                (farthest[label], farthest_rows[label]) = (key, row as i64);
            }
        });
    }
    for (at, (first, sum)) in firsts.iter_mut().zip(&sums).enumerate() {
        if masses[at / d] > 0.0 {
            *first = (*first + sum / masses[at / d]) / scale;
        }
    }
    Ok(Tally { masses, means: firsts, errors, farthest, farthest_rows })
}

/// Independent partial sums, which the compiler keeps in one vector.
#[inline(always)]
fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += (a[lane] - b[lane]) * (a[lane] - b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| (a - b) * (a - b));
    rest.chain(sums).sum()
}

//! The mean of each cluster and the spread around it, and the two scores that compare them.
//!
//! Two passes over the rows, in a frame where squares are safe. Each cluster is summed from its
//! first row, so that neither an offset nor a cluster of equal rows leaves any rounding behind.

use crate::distance::{Frame, PANEL, Panels, Table, squared_distance, squared_distances};
use crate::runtime::{Context, Result, dispatch, filled};

/// Each part of a pass keeps sums for all the clusters, so there are only this many.
const MOST_PARTS: usize = 32;

/// In the units of `frame`.
pub struct Dispersion {
    pub frame: Frame,
    pub sizes: Vec<f64>,
    pub means: Vec<f64>,
    /// For each cluster, the sum of the squared distances to its mean, and the mean distance.
    pub squares: Vec<f64>,
    pub radii: Vec<f64>,
}

/// Adds up, for each cluster, the `width` values that `add(label, row, sums)` keeps.
fn sum_by_cluster(
    ctx: Context<'_>,
    (table, frame): (Table<'_>, &Frame),
    (labels, k): (&[i64], usize),
    width: usize,
    add: impl Fn(usize, &[f64], &mut [f64]) + Sync,
) -> Result<Vec<f64>> {
    let (n, checked, is_framed) = (table.rows, table.rows_per_task(), !frame.is_identity());
    let step = n.div_ceil(MOST_PARTS).max(checked).max(16 * k);
    ctx.stage(0.5, n);
    let mut parts = ctx.for_work(4 * n * table.columns).map(n.div_ceil(step), |part| {
        let (mut sums, mut row) = (filled(k * width, 0.0)?, vec![0.0; table.columns]);
        let end = n.min((part + 1) * step);
        for first in (part * step..end).step_by(checked) {
            dispatch!(_simd => for at in first..end.min(first + checked) {
                table.read_row(at, &mut row);
                if is_framed {
                    frame.enter(&mut row);
                }
                let label = labels[at] as usize;
                add(label, &row, &mut sums[label * width..][..width]);
            });
            ctx.advance(checked.min(end - first));
            ctx.check()?;
        }
        Ok(sums)
    })?;
    let mut totals = parts.pop().unwrap_or_default();
    for part in parts {
        totals.iter_mut().zip(part).for_each(|(total, sum)| *total += sum);
    }
    Ok(totals)
}

impl Dispersion {
    /// The labels must use each of `0..k`.
    pub fn of(ctx: Context<'_>, table: Table<'_>, labels: &[i64], k: usize) -> Result<Self> {
        let d = table.columns;
        let n_parts = MOST_PARTS.min(table.rows / (16 * k) + 1);
        ctx.reserve((8 * k * (d + 2) * (n_parts + 2)) as u64, "score a sample of the rows")?;
        let frame = Frame::of::<f64>(ctx, &[table])?;
        let (mut sizes, mut means) = (filled(k, 0.0)?, filled(k * d, 0.0)?);
        for (at, &label) in labels.iter().enumerate() {
            if sizes[label as usize] == 0.0 {
                let pivot = &mut means[label as usize * d..][..d];
                table.read_row(at, pivot);
                frame.enter(pivot);
            }
            sizes[label as usize] += 1.0;
        }
        let gaps = sum_by_cluster(ctx, (table, &frame), (labels, k), d, |label, row, sums| {
            let (sums, row, pivot) = (&mut sums[..d], &row[..d], &means[label * d..][..d]);
            for column in 0..d {
                sums[column] += row[column] - pivot[column];
            }
        })?;
        for (at, (mean, gap)) in means.iter_mut().zip(gaps).enumerate() {
            *mean += gap / sizes[at / d];
        }
        let sums = sum_by_cluster(ctx, (table, &frame), (labels, k), 2, |label, row, sums| {
            let square = squared_distance(row, &means[label * d..][..d]);
            sums[0] += square;
            sums[1] += square.sqrt();
        })?;
        let squares = sums.chunks(2).map(|sums| sums[0]).collect();
        let radii = sums.chunks(2).zip(&sizes).map(|(sums, size)| sums[1] / size).collect();
        Ok(Self { frame, sizes, means, squares, radii })
    }

    pub fn mean(&self, cluster: usize) -> &[f64] {
        let d = self.frame.origin.len();
        &self.means[cluster * d..][..d]
    }
}

/// The variance between the clusters over that within them. Without any within, it is 1.
pub(super) fn variance_ratio(between: f64, squares: &[f64], sizes: &[f64]) -> f64 {
    let (within, n, k) = (squares.iter().sum::<f64>(), sizes.iter().sum::<f64>(), sizes.len());
    if within == 0.0 { 1.0 } else { between / within * (n - k as f64) / (k - 1) as f64 }
}

/// The greatest sum of a cluster's radius and another's, over the distance between their means.
/// `squares` are those of the distances. Clusters with the same mean are left out.
pub(super) fn worst_resemblance(
    own: f64,
    squares: impl Iterator<Item = f64>,
    radii: &[f64],
) -> f64 {
    let apart = squares.zip(radii).filter(|(square, _)| *square > 0.0);
    apart.map(|(square, radius)| (own + radius) / square.sqrt()).fold(0.0, f64::max)
}

pub fn calinski_harabasz(clusters: &Dispersion) -> f64 {
    let (k, n) = (clusters.sizes.len(), clusters.sizes.iter().sum::<f64>());
    let mut center = vec![0.0; clusters.frame.origin.len()];
    for (cluster, size) in clusters.sizes.iter().enumerate() {
        center.iter_mut().zip(clusters.mean(cluster)).for_each(|(sum, x)| *sum += x * size / n);
    }
    let between = (0..k).map(|c| clusters.sizes[c] * squared_distance(clusters.mean(c), &center));
    variance_ratio(between.sum(), &clusters.squares, &clusters.sizes)
}

/// The mean of the clusters' worst resemblances.
pub fn davies_bouldin(ctx: Context<'_>, clusters: &Dispersion) -> Result<f64> {
    const ROWS: usize = 8;
    let (k, d, radii) = (clusters.sizes.len(), clusters.frame.origin.len(), &clusters.radii);
    let (panels, stride) =
        (Panels::pack(ctx, k, d, |c| clusters.mean(c))?, k.next_multiple_of(PANEL));
    let parts = ctx.for_work(k * k * (d + 8)).map(k.div_ceil(ROWS), |part| {
        let rows: Vec<_> =
            (part * ROWS..k.min((part + 1) * ROWS)).map(|c| clusters.mean(c)).collect();
        let mut squares = filled(rows.len() * stride, 0.0)?;
        squared_distances(&rows, &panels, 0..k, &mut squares);
        let worst = squares
            .chunks(stride)
            .zip(&radii[part * ROWS..])
            .map(|(squares, own)| worst_resemblance(*own, squares.iter().copied(), radii));
        Ok(worst.sum::<f64>())
    })?;
    Ok(parts.iter().sum::<f64>() / k as f64)
}

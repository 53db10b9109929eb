//! Silhouettes under cosine and correlation distances, in O(nkd).
//!
//! Both are half the squared distance between unit rows. The mean squared distance from a point to
//! a cluster is the squared distance to the cluster's mean plus its spread: the mean squared
//! distance of its members from that mean. No term is negative, so nothing cancels.

use crate::distance::{Panels, Space, squared_distance};
use crate::runtime::{Context, Result, dispatch, filled};

const TASK_ROWS: usize = 64;

/// From the summed distance to the point's own cluster of this size, and the least mean distance to
/// another.
pub fn silhouette(own_sum: f64, size: usize, other: f64) -> f64 {
    let own = own_sum / (size - 1) as f64;
    if size == 1 || own == other { 0.0 } else { (other - own) / own.max(other) }
}

/// The keys of the space must be squared Euclidean distances, in proportion to its distances.
pub fn angular_silhouettes(
    ctx: Context<'_>,
    space: &Space<'_, f64>,
    labels: &[i64],
    k: usize,
) -> Result<Vec<f64>> {
    ctx.note("cluster_means");
    let (n, d) = (space.len(), space.width());
    let mut members = vec![Vec::new(); k];
    for (row, &label) in labels.iter().enumerate() {
        members[label as usize].push(row as u32);
    }
    let (mut means, mut spreads) = (filled(k * d, 0.0)?, filled(k, 0.0)?);
    let clusters = members.iter().zip(means.chunks_mut(d)).zip(&mut spreads);
    ctx.for_work(2 * n * d).for_items(clusters, |((members, mean), spread)| {
        *spread = mean_and_spread(ctx, space, members, mean)?;
        Ok(())
    })?;
    let panels = Panels::pack(ctx, k, d, |cluster| &means[cluster * d..][..d])?;
    let mut silhouettes = filled(n, 0.0)?;
    ctx.stage(1.0, n);
    let parts = silhouettes.chunks_mut(TASK_ROWS).zip(labels.chunks(TASK_ROWS)).enumerate();
    ctx.for_work(n * k * d).for_items(parts, |(part, (out, labels))| {
        let rows: Vec<_> = (0..out.len()).map(|r| space.row(part * TASK_ROWS + r)).collect();
        let (mut own, mut other) = ([0.0; TASK_ROWS], [f64::INFINITY; TASK_ROWS]);
        space.sweep(ctx, &rows, &panels, 0..k, &mut |r, first, keys| {
            for (cluster, key) in (first..).zip(keys) {
                let mean_key = *key + spreads[cluster];
                if cluster == labels[r] as usize {
                    own[r] = mean_key;
                } else if mean_key < other[r] {
                    other[r] = mean_key;
                }
            }
        })?;
        for (r, out) in out.iter_mut().enumerate() {
            let size = members[labels[r] as usize].len();
            *out = silhouette(own[r] * size as f64, size, other[r]);
        }
        ctx.advance(out.len());
        Ok(())
    })?;
    Ok(silhouettes)
}

/// The mean is summed from the first member, so that of equal rows is exactly that row.
fn mean_and_spread(
    ctx: Context<'_>,
    space: &Space<'_, f64>,
    members: &[u32],
    mean: &mut [f64],
) -> Result<f64> {
    let (d, size) = (mean.len(), members.len() as f64);
    let first = &space.row(members[0] as usize)[..d];
    for members in members.chunks(TASK_ROWS) {
        ctx.check()?;
        dispatch!(_simd => for at in 0..members.len() {
            let row = &space.row(members[at] as usize)[..d];
            for column in 0..d {
                mean[column] += row[column] - first[column];
            }
        });
    }
    for (mean, first) in mean.iter_mut().zip(first) {
        *mean = first + *mean / size;
    }
    let mut sum = 0.0;
    for members in members.chunks(TASK_ROWS) {
        ctx.check()?;
        sum +=
            members.iter().map(|&row| squared_distance(space.row(row as usize), mean)).sum::<f64>();
    }
    Ok(sum / size)
}

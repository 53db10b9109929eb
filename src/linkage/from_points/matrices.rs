//! The matrices that are computed from points: that of all rows, and that of the clusters which
//! remain after some merges. Either takes one pass over the pairs of points.

use std::ops::Range;

use crate::distance::{Frame, Space, fill_condensed, pair_count, row_start};
use crate::linkage::from_matrix::{self, distances::Distances, matrix_bytes};
use crate::linkage::job::Job;
use crate::linkage::membership::Listing;
use crate::linkage::pooling::Pooling;
use crate::linkage::sources::points::clusters::{PointClusters, SCANNED_POINTS, SWEPT_POINTS};
use crate::mst::ADVICE;
use crate::runtime::{Buffer, Context, Real, Result, times_power_of_two};

/// What an error calls a matrix that the caller has not seen.
pub const ARGUMENT: &str = "The metric";

/// A condensed matrix, in units of 2^`exponent` of its space's.
pub struct OwnMatrix<T> {
    pub values: Buffer<T>,
    pub exponent: i32,
}

impl<T: Real> OwnMatrix<T> {
    pub fn merge_all(mut self, ctx: Context<'_>, job: Job<'_>) -> Result<()> {
        job.history.enlarge_unit(self.exponent);
        let distances = Distances { given: None, values: &mut self.values, argument: ARGUMENT };
        from_matrix::merge_all(ctx, job, distances)
    }
}

/// Finishes the job on the matrix of the space's rows. `held` is what the call has reserved so far.
pub fn on_matrix_of_distinct<T: Real>(
    ctx: Context<'_>,
    job: Job<'_>,
    space: &Space<'_, f64>,
    held: u64,
) -> Result<()> {
    ctx.reserve(held + matrix_bytes::<T>(space.len()), ADVICE)?;
    of_rows::<T>(ctx, space)?.merge_all(ctx, job)
}

pub fn of_rows<T: Real>(ctx: Context<'_>, space: &Space<'_, f64>) -> Result<OwnMatrix<T>> {
    ctx.note("matrix_of_rows");
    let exponent = storage_exponent::<T>(ctx, space)?;
    let mut values = Buffer::<T>::zeroed(pair_count(space.len()))?;
    ctx.stage(0.5, values.len());
    fill_condensed(ctx, space, &mut values, &|keys, out| {
        if T::BITS == 64 && exponent == 0 {
            return space.finish_into(keys, bytemuck::cast_slice_mut(out));
        }
        space.finish(keys);
        store_scaled(keys, exponent, out);
    })?;
    Ok(OwnMatrix { values, exponent })
}

pub fn of_clusters<T: Real>(
    ctx: Context<'_>,
    points: &PointClusters<'_>,
    listing: &Listing,
) -> Result<OwnMatrix<T>> {
    ctx.note("matrix_of_clusters");
    let exponent = storage_exponent::<T>(ctx, points.space)?;
    let mut values = Buffer::<T>::zeroed(pair_count(listing.slots.len()))?;
    ctx.stage(0.8, pair_count(points.space.len()));
    fill(ctx, points, listing, exponent, &mut values)?;
    Ok(OwnMatrix { values, exponent })
}

/// Fills the condensed matrix of the listed clusters, in units of 2^`exponent` internal ones.
fn fill<T: Real>(
    ctx: Context<'_>,
    points: &PointClusters<'_>,
    listing: &Listing,
    exponent: i32,
    mut out: &mut [T],
) -> Result<()> {
    let PointClusters { space, pooling, membership } = points;
    let (n, m) = (space.len(), listing.slots.len());
    let ctx = ctx.for_work(pair_count(n).saturating_mul(space.cost()));
    let panels = space.pack(ctx, n, |at| listing.items[at] as usize)?;
    let labels: Vec<_> = listing.items.iter().map(|&item| listing.labels[item as usize]).collect();
    let shares: Vec<_> =
        listing.items.iter().map(|&item| membership.shares[item as usize]).collect();
    let start = |cluster: usize| listing.starts[cluster] as usize;

    let mut next = 0;
    let tasks = std::iter::from_fn(|| {
        let first = next;
        next =
            (first + 1..=m).find(|&end| end == m || start(end) - start(first) >= SWEPT_POINTS)?;
        Some((first..next, out.split_off_mut(..row_start(m, next) - row_start(m, first))?))
    });
    ctx.for_items(tasks, |(clusters, out): (Range<usize>, _)| {
        let base = start(clusters.start);
        let rows: Vec<_> = listing.items[base..start(clusters.end)]
            .iter()
            .map(|&item| space.row(item as usize))
            .collect();
        let mut pooled = [pooling.empty(); SCANNED_POINTS];
        // What each cluster has pooled of the cluster that the last run of points ended in.
        let mut carried = vec![pooling.empty(); clusters.len()];
        space.sweep(ctx, &rows, &panels, start(clusters.start + 1)..n, &mut |r, first, keys| {
            if *pooling == Pooling::Mean {
                space.finish(keys);
            }
            pooling.add_each(&mut pooled, keys, shares[base + r]);
            let a = labels[base + r] as usize;
            if base + r + 1 < start(a + 1) {
                return;
            }
            let (end, from) = (first + keys.len(), first.max(start(a + 1)));
            if from < end {
                let (low, high) = (labels[from] as usize, labels[end - 1] as usize);
                let sums = &mut keys[..=high - low];
                sums.fill(pooling.empty());
                sums[0] = std::mem::replace(&mut carried[a - clusters.start], pooling.empty());
                pooling.scatter(
                    sums,
                    low,
                    pooled[from - first..end - first].iter().copied(),
                    &labels[from..],
                    &shares[from..],
                );
                let whole = sums.len() - usize::from(end < start(high + 1));
                if let Some(&part) = sums.get(whole) {
                    carried[a - clusters.start] = part;
                }
                if *pooling != Pooling::Mean {
                    space.finish(sums);
                }
                let at = row_start(m, a) - row_start(m, clusters.start) + low - a - 1;
                store_scaled(&sums[..whole], exponent, &mut out[at..]);
            }
            pooled[..end - first].fill(pooling.empty());
        })?;
        ctx.advance(rows.len() * (n - base));
        Ok(())
    })
}

/// Stores distances in units of 2^`exponent`.
fn store_scaled<T: Real>(distances: &[f64], exponent: i32, out: &mut [T]) {
    let factor = times_power_of_two(1.0, -exponent);
    for (out, distance) in out.iter_mut().zip(distances) {
        *out = T::from_f64(distance * factor);
    }
}

/// The power of two by which to divide the space's distances, so that `T` can hold them. Those
/// from one row give their order of size.
fn storage_exponent<T: Real>(ctx: Context<'_>, space: &Space<'_, f64>) -> Result<i32> {
    if T::BITS == 64 {
        return Ok(0);
    }
    let (panels, mut largest) = (space.pack(ctx, space.len(), |at| at)?, 0f64);
    space.sweep(ctx, &[space.row(0)], &panels, 0..space.len(), &mut |_, _, keys| {
        largest = keys.iter().fold(largest, |largest, &key| largest.max(key));
    })?;
    Ok(Frame::exponent_for::<T>(space.distance_of(largest)))
}

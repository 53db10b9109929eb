//! The matrices that are computed from points: that of all rows, and that of the clusters which
//! remain after some merges. Either takes one pass over the pairs of points.

use std::ops::Range;

use crate::distance::{
    Arithmetic, Coordinates, Data, Frame, Sweeper, pair_count, row_start, sweep_condensed,
};
use crate::linkage::from_matrix::{self, distances::Distances, matrix_bytes};
use crate::linkage::job::Job;
use crate::linkage::membership::Listing;
use crate::linkage::pooling::Pooling;
use crate::linkage::sources::points::clusters::{PointClusters, SCANNED_POINTS};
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

/// Finishes the job on the matrix of the rows. `held` is what the call has reserved so far.
pub fn on_matrix_of_distinct<T: Real>(
    ctx: Context<'_>,
    job: Job<'_>,
    points: &mut Coordinates<'_>,
    held: u64,
) -> Result<()> {
    ctx.reserve(held + matrix_bytes::<T>(points.count()), ADVICE)?;
    points.with_sweeper(ctx, None, |sweeper| of_rows::<T>(ctx, sweeper))?.merge_all(ctx, job)
}

/// The matrix of the caller's rows, in units of 2^`exponent` of the caller's.
pub fn of_data<T: Real>(
    ctx: Context<'_>,
    data: &Data<'_>,
    arithmetic: Arithmetic,
) -> Result<OwnMatrix<T>> {
    data.with_sweeper(ctx, arithmetic, None, |sweeper| {
        let own = of_rows::<T>(ctx, sweeper)?;
        Ok(OwnMatrix { exponent: own.exponent + sweeper.exponent(), ..own })
    })
}

pub fn of_rows<T: Real>(ctx: Context<'_>, sweeper: &Sweeper<'_, f64>) -> Result<OwnMatrix<T>> {
    ctx.note("matrix_of_rows");
    let exponent = storage_exponent::<T>(ctx, sweeper)?;
    let mut values = Buffer::<T>::zeroed(pair_count(sweeper.len()))?;
    ctx.stage(0.5, values.len());
    sweep_condensed(ctx, sweeper, &mut values, &|keys, out| {
        if T::BITS == 64 && exponent == 0 {
            return sweeper.finish_into(keys, bytemuck::cast_slice_mut(out));
        }
        sweeper.finish(keys);
        store_scaled(keys, exponent, out);
    })?;
    Ok(OwnMatrix { values, exponent })
}

pub fn of_clusters<T: Real>(
    ctx: Context<'_>,
    points: &PointClusters<'_>,
    listing: &Listing,
) -> Result<OwnMatrix<T>> {
    let sweeper = Sweeper::of_space(ctx, points.space, Some(&listing.items), 0)?;
    of_listed(ctx, &sweeper, points.pooling, listing, &points.membership.shares)
}

/// The matrix of the listed clusters. The sweeper has their points in the listing's order.
pub fn of_listed<T: Real>(
    ctx: Context<'_>,
    sweeper: &Sweeper<'_, f64>,
    pooling: Pooling,
    listing: &Listing,
    shares: &[f64],
) -> Result<OwnMatrix<T>> {
    ctx.note("matrix_of_clusters");
    let (n, m) = (sweeper.len(), listing.slots.len());
    let exponent = storage_exponent::<T>(ctx, sweeper)?;
    let mut values = Buffer::<T>::zeroed(pair_count(m))?;
    let labels = listing.items.iter().map(|&item| listing.labels[item as usize]).collect();
    let shares = listing.items.iter().map(|&item| shares[item as usize]).collect();
    let pass = Pass { sweeper, pooling, starts: &listing.starts, labels, shares, exponent };

    let (mut out, mut next, task_rows) = (&mut values[..], 0, sweeper.task_rows(n));
    // A task has as many clusters as fit its rows, and at least one.
    let tasks = std::iter::from_fn(|| {
        let first = next;
        next = (first + 1..=m)
            .find(|&end| end == m || pass.start(end + 1) - pass.start(first) > task_rows)?;
        Some((first..next, out.split_off_mut(..row_start(m, next) - row_start(m, first))?))
    });
    ctx.stage(0.8, pair_count(n));
    let shared = ctx.for_work(pair_count(n).saturating_mul(sweeper.cost()));
    shared.for_items(tasks, |(clusters, out)| pass.fill(ctx, clusters, out))?;
    Ok(OwnMatrix { values, exponent })
}

/// The pass that pools the distances between points, which are known by their places in a listing.
struct Pass<'a> {
    sweeper: &'a Sweeper<'a, f64>,
    pooling: Pooling,
    starts: &'a [u32],
    labels: Vec<u32>,
    shares: Vec<f64>,
    exponent: i32,
}

impl Pass<'_> {
    fn start(&self, cluster: usize) -> usize {
        self.starts[cluster] as usize
    }

    /// Fills the rows of these clusters in the condensed matrix.
    fn fill<T: Real>(&self, ctx: Context<'_>, clusters: Range<usize>, out: &mut [T]) -> Result<()> {
        let (pooling, n, m) = (self.pooling, self.labels.len(), self.starts.len() - 1);
        let rows = self.start(clusters.start)..self.start(clusters.end);
        let (mut pooled, mut sums) = ([pooling.empty(); SCANNED_POINTS], [0.0; SCANNED_POINTS]);
        // What each cluster has pooled of the cluster that the last run of points ended in.
        let mut carried = vec![pooling.empty(); clusters.len()];
        let points = self.start(clusters.start + 1)..n;
        self.sweeper.sweep(ctx, rows.clone(), points, &mut |place, first, mut keys| {
            let (a, end) = (self.labels[place] as usize, first + keys.len());
            let from = first.max(self.start(a + 1));
            if from >= end {
                return;
            }
            keys = &mut keys[from - first..];
            if pooling == Pooling::Mean {
                self.sweeper.finish(keys);
            }
            let is_alone = self.start(a + 1) - self.start(a) == 1;
            if !is_alone {
                pooling.add_each(&mut pooled, keys, self.shares[place]);
                if place + 1 < self.start(a + 1) {
                    return;
                }
                keys.copy_from_slice(&pooled[..end - from]);
                pooled[..end - from].fill(pooling.empty());
            }
            let keys = self.pool_columns(from, keys, &mut carried[a - clusters.start], &mut sums);
            if pooling != Pooling::Mean {
                self.sweeper.finish(keys);
            }
            let at =
                row_start(m, a) - row_start(m, clusters.start) + self.labels[from] as usize - a - 1;
            store_scaled(keys, self.exponent, &mut out[at..]);
        })?;
        ctx.advance(rows.len() * (n - rows.start));
        Ok(())
    }

    /// From the keys to a run of points to those to the clusters that end in it. What is `carried`
    /// belongs to a cluster that began before the run, and then to one that goes on after it.
    fn pool_columns<'k>(
        &self,
        first: usize,
        keys: &'k mut [f64],
        carried: &mut f64,
        sums: &'k mut [f64],
    ) -> &'k mut [f64] {
        let end = first + keys.len();
        let (low, high) = (self.labels[first] as usize, self.labels[end - 1] as usize);
        if self.start(high + 1) - self.start(low) == high + 1 - low {
            return keys;
        }
        let sums = &mut sums[..=high - low];
        sums.fill(self.pooling.empty());
        sums[0] = std::mem::replace(carried, self.pooling.empty());
        self.pooling.scatter(
            sums,
            low,
            keys.iter().copied(),
            &self.labels[first..],
            &self.shares[first..],
        );
        let whole = sums.len() - usize::from(end < self.start(high + 1));
        if let Some(&part) = sums.get(whole) {
            *carried = part;
        }
        &mut sums[..whole]
    }
}

/// Stores distances in units of 2^`exponent`.
fn store_scaled<T: Real>(distances: &[f64], exponent: i32, out: &mut [T]) {
    if T::BITS == 64 && exponent == 0 {
        return out[..distances.len()].copy_from_slice(bytemuck::cast_slice(distances));
    }
    let factor = times_power_of_two(1.0, -exponent);
    for (out, distance) in out.iter_mut().zip(distances) {
        *out = T::from_f64(distance * factor);
    }
}

/// The power of two by which to divide the sweeper's distances, so that `T` can hold them. Those
/// from one row give their order of size.
fn storage_exponent<T: Real>(ctx: Context<'_>, sweeper: &Sweeper<'_, f64>) -> Result<i32> {
    if T::BITS == 64 {
        return Ok(0);
    }
    let mut largest = 0f64;
    sweeper.sweep(ctx, 0..1, 0..sweeper.len(), &mut |_, _, keys| {
        largest = keys.iter().fold(largest, |largest, &key| largest.max(key));
    })?;
    Ok(Frame::exponent_for::<T>(sweeper.distance_of(largest)))
}

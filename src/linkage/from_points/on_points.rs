//! The route on points, for the methods whose keys are pooled from the distances between points.
//!
//! Clusters merge by their shortlists until their matrix fits the budget, and beyond that for as
//! long as it is cheaper than a larger matrix. The rest is linkage on that matrix.

use super::matrices;
use crate::distance::{Space, Sweeper};
use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::algorithms::{greedy, merge_down_to};
use crate::linkage::from_matrix::matrix_bytes;
use crate::linkage::job::Job;
use crate::linkage::pairing::Algorithm;
use crate::linkage::rules;
use crate::linkage::sources::points::{self, PointSource};
use crate::linkage::stores::shortlisted::{self, Shortlisted};
use crate::mst::ADVICE;
use crate::runtime::{Context, Real, Result};

const LIST_LENGTH: usize = 12;

/// The need without any matrix.
pub fn bytes(n: usize, width: usize) -> u64 {
    points::bytes(n, width, LIST_LENGTH) + shortlisted::bytes(n, LIST_LENGTH) + greedy::bytes(n)
}

/// `held` is the need that the call has reserved. The rest of the budget is for the matrix.
pub fn merge_all<T: Real>(
    ctx: Context<'_>,
    mut job: Job<'_>,
    space: &Space<'_, f64>,
    held: u64,
) -> Result<()> {
    let (n, method) = (space.len(), job.method());
    let need = |m: usize| held + matrix_bytes::<T>(m);
    let has_bounds = PointSource::has_bounds(space, method);
    // Merging the equal rows may have left no need for a round.
    if ctx.fits(need(n)) && !rules::point_rounds_pay(job.algorithm, has_bounds, space.width()) {
        ctx.reserve(need(n), ADVICE)?;
        let matrix = matrices::of_rows::<T>(ctx, &Sweeper::of_space(ctx, space, None, 0)?)?;
        return matrix.merge_all(ctx, job);
    }
    let fitting =
        ((2 * (ctx.budget() - held) / size_of::<T>() as u64).isqrt() as usize).clamp(1, n);
    if !has_bounds {
        ctx.reserve(need(fitting), ADVICE)?;
    }
    ctx.note("point_rounds");
    let source = PointSource::new(ctx, space, method, &job.masses)?;
    let mut clusters =
        Shortlisted::new(source, method, std::mem::take(&mut job.masses), LIST_LENGTH)?;
    ctx.stage(0.3, n);
    merge_down_to(ctx, &mut clusters, job.algorithm, fitting)?;
    // The matrix fits, but go on for as long as the bounds make it cheap to shrink.
    clusters.source.may_scan = false;
    let mut goes_on = has_bounds && matches!(job.algorithm, Algorithm::MutualPairs(_));
    while goes_on && rules::are_many_clusters(clusters.live_count(), n) {
        clusters.refresh_exhausted(ctx)?;
        let merges = merge_mutual_pairs(ctx, &mut clusters)?;
        goes_on = rules::another_point_round_pays(merges, clusters.live_count());
    }
    job.history.record(clusters.merges(), |key| key);

    let (points, by_slot) = clusters.into_parts(|source| source.points);
    let listing = points.membership.listing()?;
    if listing.slots.len() == 1 {
        return Ok(());
    }
    job.keep(&listing.slots, &by_slot);
    ctx.reserve(need(job.masses.len()), ADVICE)?;
    matrices::of_clusters::<T>(ctx, &points, &listing)?.merge_all(ctx, job)
}

//! The route for average and weighted linkage in many columns, in two passes over the pairs.
//!
//! The first, `first_lists`, finds each point's exact shortlist by `neighbors/screen`. The merges
//! that those prove, with keys from `sources/point_pairs`, leave about half of the clusters. The
//! second is a matrix product in `f64`, whose distances are pooled into the clusters' means as they
//! come. So the matrix has about a quarter of the entries, and `from_matrix` finishes on it. If it
//! would not fit, the job goes to `on_points`.

use std::cmp::Reverse;

use super::{first_lists, matrices};
use crate::distance::Coordinates;
use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::from_matrix::matrix_bytes;
use crate::linkage::job::Job;
use crate::linkage::pooling::Pooling;
use crate::linkage::sources::point_pairs::PointPairs;
use crate::linkage::stores::shortlisted::Shortlisted;
use crate::mst::ADVICE;
use crate::neighbors::Sites;
use crate::runtime::{Context, Real, Result};

/// `held` is the need that the call has reserved. If the matrix of the clusters would not fit
/// beside that, the job comes back as it was.
pub fn merge_all<'j, T: Real>(
    ctx: Context<'_>,
    mut job: Job<'j>,
    points: &mut Coordinates<'_>,
    held: u64,
) -> Result<Option<Job<'j>>> {
    let method = job.method();
    ctx.stage(0.15, points.count());
    let mut lists = first_lists::of(ctx, Sites::of(points))?;
    for entry in &mut lists {
        entry.key = points.distance_of(entry.key);
    }
    let source = PointPairs::new(points, method)?;
    let mut clusters = Shortlisted::with_lists(source, method, job.masses.clone(), lists)?;
    merge_mutual_pairs(ctx.silent(), &mut clusters)?;
    let need = held + matrix_bytes::<T>(clusters.live_count());
    if !ctx.fits(need) {
        return Ok(Some(job));
    }
    ctx.reserve(need, ADVICE)?;
    job.history.record(clusters.merges(), |key| key);
    let (membership, by_slot) = clusters.into_parts(|source| source.membership);
    // Rows are pooled in vectors and columns one by one, so the large clusters come first.
    let listing = membership.listing()?.sorted_by_size(Reverse)?;
    job.keep(&listing.slots, &by_slot);
    if listing.slots.len() > 1 {
        let matrix = points.with_sweeper(ctx, Some(&listing.items), |sweeper| {
            matrices::of_listed::<T>(ctx, sweeper, Pooling::Mean, &listing, &membership.shares)
        })?;
        matrix.merge_all(ctx, job)?;
    }
    Ok(None)
}

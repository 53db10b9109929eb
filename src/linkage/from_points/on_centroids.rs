//! The route on centroids, for the methods whose keys are a formula of two centroids.
//!
//! In few columns it goes in stages. Each renumbers the clusters in the order of a new k-d tree, so
//! that neighbours share cache lines, and the first ones merge in `boxes`, on all threads.

use super::boxes::{BOX_SLOTS, merge_in_boxes};
use crate::distance::Coordinates;
use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::{greedy, merge_down_to};
use crate::linkage::job::Job;
use crate::linkage::method::Method;
use crate::linkage::pairing::Algorithm;
use crate::linkage::rules;
use crate::linkage::sources::centroid_rows::CentroidRows;
use crate::linkage::sources::centroids::{self, Centroids};
use crate::linkage::sources::sparse_centroids::SparseCentroids;
use crate::linkage::stores::shortlisted::{self, Shortlisted};
use crate::mst::ADVICE;
use crate::neighbors::Index;
use crate::runtime::{Context, Result};

/// Slots are renumbered each time that the clusters have shrunk by this factor, to stay dense.
const STAGE_SHRINKAGE: usize = 3;
/// The length of a list. A search in the k-d tree is cheap, and one in many columns is not.
const TREE_LIST: usize = 3;
const WIDE_LIST: usize = 12;
/// The length in many columns where the budget has no room for longer lists.
const LEAN_LIST: usize = 3;

fn list_length(width: usize, method: Method) -> usize {
    match (Index::is_tree_for(width), method.is_reducible()) {
        (true, true) => TREE_LIST,
        // A merged cluster inherits nothing, and searching again is cheap.
        (true, false) => 1,
        (false, _) => WIDE_LIST,
    }
}

pub fn bytes(n: usize, width: usize, method: Method, is_narrow: bool) -> u64 {
    bytes_with_lists(n, width, list_length(width, method).min(LEAN_LIST), is_narrow)
}

fn bytes_with_lists(n: usize, width: usize, k: usize, is_narrow: bool) -> u64 {
    let renumbered = if Index::is_tree_for(width) { n * width * size_of::<f64>() } else { 0 };
    CentroidRows::bytes(n, width, is_narrow)
        + centroids::bytes_beside_rows(n, width, k)
        + shortlisted::bytes(n, k)
        + greedy::bytes(n)
        + renumbered as u64
}

/// The length of the lists, for which this reserves room beyond the plan.
fn affordable_length(ctx: Context<'_>, (n, width): (usize, usize), best: usize) -> Result<usize> {
    let lean = best.min(LEAN_LIST);
    let extra = bytes_with_lists(n, width, best, false) - bytes_with_lists(n, width, lean, false);
    let need = ctx.planned() + extra;
    if !ctx.fits(need) {
        return Ok(lean);
    }
    ctx.reserve(need, ADVICE).map(|()| best)
}

pub fn merge_all(ctx: Context<'_>, mut job: Job<'_>, points: &mut Coordinates<'_>) -> Result<()> {
    let (method, shape @ (_, width)) = (job.method(), (points.count(), points.width()));
    if let Coordinates::Stored(space) = points
        && let Some(kernel) = space.sparse()
    {
        ctx.note("sparse_centroids");
        ctx.stage(1.0, space.len());
        let source = SparseCentroids::new(ctx, space, kernel, method, &job.masses)?;
        let k = affordable_length(ctx, shape, WIDE_LIST)?;
        let mut clusters = Shortlisted::new(source, method, job.masses, k)?;
        merge_down_to(ctx, &mut clusters, job.algorithm, 1)?;
        job.history.record(clusters.merges(), |key| space.distance_of(key));
        return Ok(());
    }
    let k = affordable_length(ctx, shape, list_length(width, method))?;
    let (rows, points) = CentroidRows::take(ctx, points)?;
    let mut source = Centroids::of_rows(rows, method, &job.masses, !method.is_geometric())?;
    let is_tree = Index::is_tree_for(width);
    // Only a list that names the runner-up can show that there is no tie.
    let k = k.max(if ctx.tie_margin().is_some() { 2 } else { 1 });
    let mut in_boxes = rules::starts_in_boxes(job.algorithm, width);
    while source.live_count() > 1 {
        if is_tree {
            let by_slot = std::mem::take(&mut job.masses);
            job.keep(&source.renumber(ctx)?, &by_slot);
        }
        let n = job.masses.len();
        if in_boxes && n >= 2 * BOX_SLOTS {
            ctx.stage(0.5, n * 3 / 4);
            merge_in_boxes(ctx, &mut job, &mut source, |key| points.distance_of(key))?;
            in_boxes = rules::another_box_round_pays(n, source.live_count());
            continue;
        }
        let goal = if is_tree { (n / STAGE_SHRINKAGE).max(1) } else { 1 };
        let mut clusters = Shortlisted::new(source, method, job.masses, k)?;
        let merges = if matches!(job.algorithm, Algorithm::Greedy(_)) { n } else { n - goal };
        ctx.stage(merges as f64 / n as f64, merges);
        merge_down_to(ctx, &mut clusters, job.algorithm, goal)?;
        job.history.record(clusters.merges(), |key| points.distance_of(key));
        (source, job.masses) = clusters.into_parts(|source| source);
    }
    Ok(())
}

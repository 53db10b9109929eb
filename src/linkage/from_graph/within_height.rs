//! The merges up to a height, from the graph of the pairs of rows that are within it.
//!
//! Under a reducible method, two clusters that are farther apart than the height stay so until one
//! of them merges with a cluster that is nearer. So the graph needs a link only between clusters
//! within the height, and each merge finds its links among those of its parts.

use super::merging::{self, Rest};
use crate::distance::Space;
use crate::linkage::job::Job;
use crate::linkage::membership::Membership;
use crate::linkage::method::{Method, Reducible, ease};
use crate::linkage::pooling::Pooling;
use crate::linkage::sources::centroids::Centroids;
use crate::linkage::sources::graph::{GraphSource, Unlinked};
use crate::linkage::sources::points::clusters::PointClusters;
use crate::neighbors::graph::{self, Graph};
use crate::neighbors::search::{Search, greatest_key_within};
use crate::runtime::{Context, Result, times_power_of_two};

#[derive(Clone, Copy)]
pub struct HeightPlan {
    pub method: Reducible,
    /// In the caller's units.
    pub max_height: f64,
    /// Whether keys are a formula of centroids, and need not be pooled from the points.
    pub has_centroids: bool,
    /// With more pairs than this within the height, the whole tree is quicker.
    pub most_pairs: usize,
    /// What the call has reserved, which leaves out the graph.
    pub bytes: u64,
}

/// The need beside the graph, whose size depends on the data.
pub fn bytes(n: usize, width: usize) -> u64 {
    let source = Membership::bytes(n).max(Centroids::state_bytes(n));
    graph::search_bytes(n, width) + source + (2 * n * size_of::<f64>()) as u64
}

/// Makes the merges up to `max_height`, unless so many pairs are within it that the whole tree is
/// quicker or leaner. Returns whether it did.
pub fn merge_all(
    ctx: Context<'_>,
    mut job: Job<'_>,
    space: &mut Space<'_, f64>,
    HeightPlan { max_height, has_centroids, mut most_pairs, bytes: held, .. }: HeightPlan,
) -> Result<bool> {
    let (n, method) = (space.len(), job.method());
    let has_centroids = has_centroids && space.is_euclidean();
    if method == Method::Ward && !has_centroids {
        return Ok(false);
    }
    let height = times_power_of_two(max_height, -job.history.merges.exponent);
    let limit = greatest_key_within(space, height, 0);
    // Ward's key is the squared distance over the sum of two eases.
    let most_ease = job.masses.iter().map(|&mass| ease(mass)).fold(0.0, f64::max);
    let reach = if method == Method::Ward { limit * 2.0 * most_ease } else { limit };
    let need = |pairs| held + merging::bytes(n, pairs).max(Graph::symmetric_bytes(n, 2 * pairs));
    while most_pairs > 0 && !ctx.fits(need(most_pairs)) {
        most_pairs = most_pairs * 7 / 8;
    }
    if !ctx.fits(need(most_pairs)) {
        return Ok(false);
    }

    let (search, originals) = Search::renumbered(ctx, space)?;
    let Some(estimate) = graph::estimate_links(ctx, &search, reach, 2 * most_pairs)? else {
        return Ok(false);
    };
    ctx.reserve(need(estimate / 2), merging::ADVICE)?;
    ctx.stage(0.7, n);
    let Some(graph) = graph::within(ctx, &search, reach, estimate, 2 * most_pairs)? else {
        return Ok(false);
    };
    drop(search);
    ctx.note("pairs_within_height");
    let by_slot = std::mem::take(&mut job.masses);
    job.keep(&originals, &by_slot);

    let masses = &job.masses;
    let graph = graph.edited(ctx, |i, row| {
        for link in row.iter_mut() {
            if method == Method::Ward {
                link.key /= ease(masses[i]) + ease(masses[link.to as usize]);
            } else if !has_centroids {
                link.key = space.distance_of(link.key);
            }
        }
        Ok(())
    })?;
    let limit = if has_centroids { limit } else { height };
    let unlinked = match method {
        Method::Single => {
            job.history.record(&merging::spanning_forest(ctx, graph)?, |key| key);
            return Ok(true);
        }
        Method::Complete => Unlinked::At(f64::INFINITY),
        _ if has_centroids => {
            let (width, rows) = (space.width(), space.take_rows(ctx)?);
            Unlinked::OnCentroids(Centroids::new(
                rows,
                width,
                method,
                masses,
                method != Method::Ward,
            )?)
        }
        _ => {
            let (pooling, membership) = (Pooling::of(method), Membership::new(method, n)?);
            Unlinked::OnPoints(PointClusters { space, pooling, membership })
        }
    };
    let source = GraphSource::new(method, unlinked, limit, n)?;
    let rest = Rest::after_rounds(ctx, source, graph, masses)?;
    if !ctx.fits(held + rest.bytes()) {
        return Ok(false);
    }
    ctx.reserve(held + rest.bytes(), merging::ADVICE)?;
    let merges = rest.merge_all(ctx)?;
    job.history.record(&merges, |key| if has_centroids { space.distance_of(key) } else { key });
    Ok(true)
}

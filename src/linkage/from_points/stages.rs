//! The routes from observations: a matrix of all rows, centroids, or members and then a matrix.

use super::boxes::BLOCK;
use crate::distance::{Frame, Space, fill_condensed, pair_count};
use crate::linkage::algorithms::clusters::{AtUnknown, Clusters};
use crate::linkage::algorithms::greedy::{self, greedy};
use crate::linkage::algorithms::mutual_pairs::{merge_mutual_pairs, mutual_pairs};
use crate::linkage::algorithms::nn_chain::nn_chain;
use crate::linkage::from_matrix::rounds::{self, Distances, Job};
use crate::linkage::method::{Algorithm, Method};
use crate::linkage::run::ADVICE;
use crate::linkage::sources::centroids::{self, Centroids};
use crate::linkage::sources::points::{self, Members, store_scaled};
use crate::linkage::stores::shortlisted::{self, Shortlisted, Source};
use crate::neighbors::Index;
use crate::runtime::{Buffer, Context, Real, Result};

/// With this few clusters, finishing on their matrix costs little beside filling it.
const FEW_CLUSTERS: usize = 4000;
/// Slots are renumbered each time that the clusters have shrunk by this factor, to stay dense.
const STAGE_SHRINKAGE: usize = 3;
/// In more columns the searches outweigh the merging, and too many neighbours are in another block.
const BLOCK_COLUMNS: usize = 4;
/// A round in blocks must merge one cluster in this many to pay for the index that follows it.
const LEAST_BLOCK_YIELD: usize = 3;
/// Beyond this many columns, a round on the points costs more than the smaller matrix saves.
const ROUND_COLUMNS: usize = 64;

/// The length of a list. A search in the tree is cheap, and one in the cells is not.
const TREE_LIST: usize = 3;
const CELLS_LIST: usize = 10;
const MEMBERS_LIST: usize = 12;

/// Without reducibility a merged cluster inherits nothing, and a long list would go unused.
fn list_length(width: usize, method: Method) -> usize {
    let length = if Index::is_tree_for(width) { TREE_LIST } else { CELLS_LIST };
    if method.is_reducible() { length } else { length.div_ceil(3) }
}

pub fn matrix_bytes<T>(n: usize) -> u64 {
    (pair_count(n) as u64).saturating_mul(size_of::<T>() as u64).min(u64::MAX / 2)
}

impl Job<'_> {
    pub fn whole_matrix_bytes<T>(
        n: usize,
        width: usize,
        method: Method,
        algorithm: Algorithm,
    ) -> u64 {
        Space::<f64>::bytes(n, width)
            + matrix_bytes::<T>(n)
            + rounds::bytes::<T>(n, method, algorithm)
    }

    pub fn on_whole_matrix<T: Real>(self, ctx: Context<'_>, space: &Space<'_, f64>) -> Result<()> {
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
        self.on_own_matrix(ctx, &mut values, exponent)
    }

    fn on_own_matrix<T: Real>(
        self,
        ctx: Context<'_>,
        values: &mut [T],
        exponent: i32,
    ) -> Result<()> {
        self.history.enlarge_unit(exponent);
        let distances = Distances { given: None, values, argument: "The metric" };
        self.on_matrix(ctx, distances)
    }

    pub fn centroids_bytes(n: usize, width: usize, method: Method) -> u64 {
        let k = list_length(width, method);
        let renumbered = if Index::is_tree_for(width) { 8 * n * width } else { 0 };
        centroids::bytes(n, width, k)
            + shortlisted::bytes(n, k)
            + greedy::bytes(n)
            + renumbered as u64
    }

    pub fn on_centroids(mut self, ctx: Context<'_>, space: &mut Space<'_, f64>) -> Result<()> {
        let (method, width) = (self.method, space.width());
        let mut source = Centroids::new(
            space.take_rows(ctx)?,
            width,
            method,
            &self.masses,
            !method.is_geometric(),
        )?;
        let is_tree = Index::is_tree_for(width);
        let mut in_blocks = width <= BLOCK_COLUMNS && self.algorithm == Algorithm::MutualPairs;
        while source.live_count() > 1 {
            if is_tree {
                let by_slot = std::mem::take(&mut self.masses);
                self.keep(&source.renumber(ctx)?, &by_slot);
            }
            let n = self.masses.len();
            if in_blocks && n >= 2 * BLOCK {
                ctx.stage(0.5, n * 3 / 4);
                self.merge_in_blocks(ctx, &mut source, |key| space.distance_of(key))?;
                in_blocks = (n - source.live_count()) * LEAST_BLOCK_YIELD > n;
                continue;
            }
            let goal = if is_tree { (n / STAGE_SHRINKAGE).max(1) } else { 1 };
            let mut clusters =
                Shortlisted::new(source, method, self.masses, list_length(width, method))?;
            let merges = if self.algorithm == Algorithm::Greedy { n } else { n - goal };
            ctx.stage(merges as f64 / n as f64, merges);
            merge_down_to(ctx, &mut clusters, self.algorithm, goal)?;
            self.history.record(clusters.merges(), |key| space.distance_of(key));
            (source, self.masses) = clusters.into_parts(|source| source);
        }
        Ok(())
    }

    /// The need without any matrix. One is added when it fits.
    pub fn members_bytes(n: usize, width: usize) -> u64 {
        points::bytes(n, width, MEMBERS_LIST)
            + shortlisted::bytes(n, MEMBERS_LIST)
            + greedy::bytes(n)
    }

    /// `held` is the need that the call has reserved. The rest of the budget is for the matrix.
    pub fn on_members<T: Real>(
        mut self,
        ctx: Context<'_>,
        space: &Space<'_, f64>,
        held: u64,
    ) -> Result<()> {
        let (n, method) = (space.len(), self.method);
        let need = |m: usize| held + matrix_bytes::<T>(m);
        let has_bounds = Members::has_bounds(space, method);
        let is_mutual = self.algorithm == Algorithm::MutualPairs;
        if ctx.fits(need(n)) && !(is_mutual && has_bounds && space.width() <= ROUND_COLUMNS) {
            ctx.reserve(need(n), ADVICE)?;
            return self.on_whole_matrix::<T>(ctx, space);
        }
        let fitting =
            ((2 * (ctx.budget() - held) / size_of::<T>() as u64).isqrt() as usize).clamp(1, n);
        if !has_bounds {
            ctx.reserve(need(fitting), ADVICE)?;
        }
        let source = Members::new(ctx, space, method, &self.masses)?;
        let mut clusters =
            Shortlisted::new(source, method, std::mem::take(&mut self.masses), MEMBERS_LIST)?;
        ctx.stage(0.3, n);
        merge_down_to(ctx, &mut clusters, self.algorithm, fitting)?;
        // The matrix fits, but go on for as long as the bounds make it cheap to shrink.
        clusters.source.may_scan = false;
        while is_mutual && has_bounds && clusters.live_count() > FEW_CLUSTERS.min(n / 3).max(1) {
            clusters.refresh_exhausted(ctx)?;
            let merged = merge_mutual_pairs(ctx, &mut clusters)?;
            if merged * 3 < clusters.live_count() {
                break;
            }
        }
        self.history.record(clusters.merges(), |key| key);

        let (points, by_slot) = clusters.into_parts(|source| source.points);
        let listing = points.groups.listing()?;
        if listing.slots.len() == 1 {
            return Ok(());
        }
        self.keep(&listing.slots, &by_slot);
        ctx.reserve(need(self.masses.len()), ADVICE)?;
        let exponent = storage_exponent::<T>(ctx, space)?;
        let mut values = Buffer::<T>::zeroed(pair_count(self.masses.len()))?;
        ctx.stage(0.8, pair_count(n));
        points.fill(ctx, &listing, exponent, &mut values)?;
        self.on_own_matrix(ctx, &mut values, exponent)
    }
}

/// The greedy algorithm has no use for a goal, and goes all the way.
fn merge_down_to<S: Source>(
    ctx: Context<'_>,
    clusters: &mut Shortlisted<S>,
    algorithm: Algorithm,
    goal: usize,
) -> Result<()> {
    if algorithm == Algorithm::MutualPairs {
        return mutual_pairs(ctx, clusters, goal);
    }
    clusters.refresh_exhausted(ctx)?;
    match algorithm {
        Algorithm::Greedy => greedy(ctx, clusters, AtUnknown::Refresh),
        _ => nn_chain(ctx, clusters, AtUnknown::Refresh, goal),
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

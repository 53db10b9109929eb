//! What the algorithms ask of the clusters, wherever their distances come from.

use crate::mst::Edge;
use crate::runtime::{Context, Result};

pub enum Nearest {
    /// This cluster, at this key.
    At(u32, f64),
    /// None is below the limit.
    Beyond,
    /// None is below this key, and more is not known before a `refresh`.
    Unknown(f64),
}

/// What to do at a cluster whose nearest is unknown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AtUnknown {
    Refresh,
    /// Leave unmerged whatever depends on it.
    Skip,
}

/// Clusters live in numbered slots. A merged pair takes one of its two, which is the end `b` of
/// its merge.
pub trait Clusters {
    fn slots(&self) -> usize;

    fn is_live(&self, slot: u32) -> bool;

    /// The merges so far, between slots and at keys.
    fn merges(&self) -> &[Edge];

    fn live_count(&self) -> usize {
        self.slots() - self.merges().len()
    }

    /// The live slots with near clusters together, if they are not numbered so. Work in this order
    /// finds its neighbours in the cache.
    #[inline(always)]
    fn spatial_order(&self) -> Result<Option<Vec<u32>>> {
        Ok(None)
    }

    /// The nearest cluster to `a`, if its key is below `limit`.
    fn nearest(&mut self, ctx: Context<'_>, a: u32, limit: f64) -> Result<Nearest>;

    /// The nearest among the pairs that are assigned to `a`. The greedy algorithm needs to hear of
    /// each pair from only one of its two clusters, so a store may assign it to the end that is
    /// cheaper to search. A merged cluster is assigned its pairs with all older clusters.
    #[inline(always)]
    fn nearest_assigned(&mut self, ctx: Context<'_>, a: u32) -> Result<Nearest> {
        self.nearest(ctx, a, f64::INFINITY)
    }

    /// Makes the nearest cluster to `a` known, where it can be unknown.
    fn refresh(&mut self, _ctx: Context<'_>, _a: u32) -> Result<()> {
        Ok(())
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()>;
}

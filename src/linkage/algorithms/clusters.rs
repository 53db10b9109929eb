//! What the algorithms ask of the clusters, wherever their distances come from.

use crate::mst::Edge;
use crate::runtime::{Context, Error, Result};

pub enum Nearest {
    /// This cluster, at this key.
    At(u32, f64),
    /// None is below the limit.
    Beyond,
    /// None is below this key, and more is not known before a `refresh`.
    Unknown(f64),
}

/// Whether a third cluster is as near to one of a pair as the other is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rival {
    None,
    /// There is one, or the store could never rule it out.
    Found,
    /// More is not known before a `refresh`, and the store has forgotten the cluster's nearest.
    Unknown,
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

    /// Whether any cluster but `partner` has a key to `a` of at most `limit`. For the greedy
    /// algorithm, the pairs that are assigned to `a` are enough.
    fn rival(&mut self, _ctx: Context<'_>, _a: u32, _partner: u32, _limit: f64) -> Result<Rival> {
        Ok(Rival::Found)
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()>;
}

/// Fails if `a` has a rival to its `partner`. It is false if that is unknown, and is to be skipped.
#[inline(always)]
pub fn is_unrivalled(
    ctx: Context<'_>,
    clusters: &mut impl Clusters,
    (a, partner): (u32, u32),
    limit: f64,
    at_unknown: AtUnknown,
) -> Result<bool> {
    for is_fresh in [false, true] {
        match clusters.rival(ctx, a, partner, limit)? {
            Rival::None => return Ok(true),
            Rival::Unknown if at_unknown == AtUnknown::Skip => return Ok(false),
            Rival::Unknown if !is_fresh => clusters.refresh(ctx, a)?,
            Rival::Unknown | Rival::Found => break,
        }
    }
    Err(Error::Tied)
}

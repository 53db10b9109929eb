//! Rounds of mutual nearest pairs, for reducible methods.
//!
//! A round refreshes, in parallel, every shortlist that has run out, and then merges all the pairs
//! that the lists prove to be mutual. Merged clusters inherit lists, so one round goes several
//! levels deep. Where a few hubs are everyone's neighbours a round yields little, and the chain,
//! which searches only where it stands, takes over for a while.

use super::clusters::{AtUnknown, Clusters};
use super::nn_chain::nn_chain;
use crate::linkage::stores::shortlisted::{Shortlisted, Source};
use crate::runtime::{Context, Result};

/// A search on its own costs about as much as this many in a batch, per merge that it leads to.
const SEARCHES_PER_MERGE: usize = 16;
/// A round looks at every cluster, which costs as much as one merge for this many of them.
const CLUSTERS_PER_MERGE: usize = 128;

/// Merges every pair that the shortlists prove to be mutual. Returns how many there were.
pub fn merge_mutual_pairs(ctx: Context<'_>, clusters: &mut impl Clusters) -> Result<usize> {
    let before = clusters.live_count();
    nn_chain(ctx, clusters, AtUnknown::Skip, 1)?;
    Ok(before - clusters.live_count())
}

/// Runs rounds until `goal` clusters or fewer are left.
pub fn mutual_pairs<S: Source>(
    ctx: Context<'_>,
    clusters: &mut Shortlisted<S>,
    goal: usize,
) -> Result<()> {
    while clusters.live_count() > goal {
        let searched = clusters.refresh_exhausted(ctx)?;
        let merged = merge_mutual_pairs(ctx, clusters)?;
        let live = clusters.live_count();
        if merged * SEARCHES_PER_MERGE < searched || merged * CLUSTERS_PER_MERGE < live {
            nn_chain(ctx, clusters, AtUnknown::Refresh, goal.max(live * 7 / 8))?;
        }
    }
    Ok(())
}

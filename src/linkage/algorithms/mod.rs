//! The three ways to order the merges. Each is written once, against the `Clusters` trait.

pub mod clusters;
pub mod greedy;
pub mod mutual_pairs;
pub mod nn_chain;

use super::pairing::Algorithm;
use super::stores::shortlisted::{Shortlisted, Source};
use crate::runtime::{Context, Result};
use clusters::{AtUnknown, Clusters};

/// Merges everything, one pair at a time. Mutual pairs need shortlists, so the chain stands in.
#[inline(always)]
pub fn merge_one_by_one(
    ctx: Context<'_>,
    clusters: &mut impl Clusters,
    algorithm: Algorithm,
) -> Result<()> {
    match algorithm {
        Algorithm::Greedy(_) => greedy::greedy(ctx, clusters, AtUnknown::Refresh),
        Algorithm::NnChain(_) | Algorithm::MutualPairs(_) => {
            nn_chain::nn_chain(ctx, clusters, AtUnknown::Refresh, 1)
        }
    }
}

/// Merges until `goal` clusters or fewer are left. The greedy algorithm always goes down to one.
pub fn merge_down_to<S: Source>(
    ctx: Context<'_>,
    clusters: &mut Shortlisted<S>,
    algorithm: Algorithm,
    goal: usize,
) -> Result<()> {
    match algorithm {
        Algorithm::MutualPairs(_) => mutual_pairs::mutual_pairs(ctx, clusters, goal),
        Algorithm::NnChain(_) => {
            clusters.refresh_exhausted(ctx)?;
            nn_chain::nn_chain(ctx, clusters, AtUnknown::Refresh, goal)
        }
        Algorithm::Greedy(_) => {
            clusters.refresh_exhausted(ctx)?;
            greedy::greedy(ctx, clusters, AtUnknown::Refresh)
        }
    }
}

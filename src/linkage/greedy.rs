//! The greedy algorithm: always merge the closest pair. It needs no reducibility, so it serves
//! centroid and median linkage.
//!
//! Each cluster has one claim in a priority queue, a lower bound on the pairs that it answers for.
//! A claim is looked at again only when it reaches the front, so most stale ones cost nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::clusters::{Clusters, Nearest};
use crate::neighbors::NONE;
use crate::runtime::{Context, Result, filled, with_capacity};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    /// The bits of the key, which sort as it does.
    key: u64,
    /// In a tie, a known partner goes before `NONE`.
    partner: u32,
    owner: u32,
    /// The number of merges when it was made.
    time: u32,
}

pub fn bytes(n: usize) -> u64 {
    (n * (2 * size_of::<Claim>() + 4)) as u64
}

pub fn greedy(ctx: Context<'_>, clusters: &mut dyn Clusters) -> Result<()> {
    let claim = |clusters: &mut dyn Clusters, owner: u32| {
        let (partner, key) = match clusters.nearest_answered_for(ctx, owner)? {
            Nearest::At(partner, key) => (partner, key),
            Nearest::Unknown(key) => (NONE, key),
            Nearest::Beyond => return Ok(None),
        };
        let time = clusters.merges().len() as u32;
        Ok(Some(Reverse(Claim { key: key.abs().to_bits(), partner, owner, time })))
    };
    let mut claims = with_capacity(2 * clusters.slots())?;
    for owner in 0..clusters.slots() as u32 {
        claims.extend(claim(clusters, owner)?);
    }
    let mut queue = BinaryHeap::from(claims);
    // The number of merges after each slot last changed.
    let mut changed = filled(clusters.slots(), 0)?;

    while clusters.live_count() > 1 {
        let Some(Reverse(Claim { key, partner, mut owner, time })) = queue.pop() else { break };
        if changed[owner as usize] > time {
            continue;
        }
        if partner == NONE {
            clusters.refresh(ctx, owner)?;
        } else if changed[partner as usize] <= time {
            clusters.merge(ctx, owner, partner, f64::from_bits(key))?;
            let now = clusters.merges().len() as u32;
            (changed[owner as usize], changed[partner as usize]) = (now, now);
            owner = clusters.merges()[now as usize - 1].b;
        }
        queue.extend(claim(clusters, owner)?);
    }
    Ok(())
}

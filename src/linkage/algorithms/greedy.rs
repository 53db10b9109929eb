//! The greedy algorithm: always merge the closest pair. It needs no reducibility, so it serves
//! centroid and median linkage.
//!
//! Each cluster has one claim in a priority queue, a lower bound on the pairs assigned to it.
//! A claim is looked at again only when it reaches the front, so most stale ones cost nothing.

use std::cmp::{Ordering, Reverse};
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use super::clusters::{AtUnknown, Clusters, Nearest};
use crate::neighbors::NONE;
use crate::runtime::{Context, Result, filled, with_capacity};

#[derive(Clone, Copy)]
struct Claim {
    /// The key's bits, which sort as it does, then the complement of the number of merges when the
    /// claim was made, then the owner. In a tie the newest goes first: among many equal rows one
    /// cluster takes them all in, and the claims that this outdates are never looked at again.
    order: u128,
    partner: u32,
}

impl PartialEq for Claim {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Eq for Claim {}

impl PartialOrd for Claim {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Claim {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.order.cmp(&other.order)
    }
}

pub fn bytes(n: usize) -> u64 {
    (n * (size_of::<Claim>() + 4)) as u64
}

#[inline(always)]
fn claim(
    ctx: Context<'_>,
    clusters: &mut impl Clusters,
    owner: u32,
) -> Result<Option<Reverse<Claim>>> {
    let (partner, key) = match clusters.nearest_assigned(ctx, owner)? {
        Nearest::At(partner, key) => (partner, key),
        Nearest::Unknown(key) => (NONE, key),
        Nearest::Beyond => return Ok(None),
    };
    let time = clusters.merges().len() as u32;
    let order = u128::from(key.abs().to_bits()) << 64 | u128::from(!time) << 32 | u128::from(owner);
    Ok(Some(Reverse(Claim { order, partner })))
}

/// Merges until one cluster is left, or until the closest pair is unknown and is to be skipped.
#[inline(always)]
pub fn greedy(ctx: Context<'_>, clusters: &mut impl Clusters, at_unknown: AtUnknown) -> Result<()> {
    let mut claims = with_capacity(clusters.slots())?;
    for owner in 0..clusters.slots() as u32 {
        claims.extend(claim(ctx, clusters, owner)?);
    }
    let mut queue = BinaryHeap::from(claims);
    // The number of merges after each slot last changed.
    let mut changed = filled(clusters.slots(), 0)?;

    while clusters.live_count() > 1 {
        let Some(mut front) = queue.peek_mut() else { break };
        let Reverse(Claim { order, partner }) = *front;
        let (key, time, mut owner) = ((order >> 64) as u64, !((order >> 32) as u32), order as u32);
        if changed[owner as usize] > time {
            PeekMut::pop(front);
            continue;
        }
        if partner == NONE && at_unknown == AtUnknown::Skip {
            break;
        } else if partner == NONE {
            clusters.refresh(ctx, owner)?;
        } else if changed[partner as usize] <= time {
            clusters.merge(ctx, owner, partner, f64::from_bits(key))?;
            let now = clusters.merges().len() as u32;
            (changed[owner as usize], changed[partner as usize]) = (now, now);
            owner = clusters.merges()[now as usize - 1].b;
        }
        match claim(ctx, clusters, owner)? {
            Some(claim) => *front = claim,
            None => drop(PeekMut::pop(front)),
        }
    }
    Ok(())
}

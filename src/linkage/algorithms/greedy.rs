//! The greedy algorithm: always merge the closest pair. It needs no reducibility, so it serves
//! centroid and median linkage.
//!
//! Each cluster has one claim in a priority queue, a lower bound on the pairs assigned to it.
//! A claim is looked at again only when it reaches the front, so most stale ones cost nothing.

use std::cmp::{Ordering, Reverse};
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use super::clusters::{AtUnknown, Clusters, Nearest, is_unrivalled};
use crate::neighbors::NONE;
use crate::runtime::{Context, Error, Result, TieMargin, filled, with_capacity};

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Claim {
    /// The key's bits, which sort as it does, then the complement of the number of merges when the
    /// claim was made, then the owner. In a tie the newest goes first: among many equal rows one
    /// cluster takes them all in, and the claims that this outdates are never looked at again.
    order: u128,
    partner: u32,
}

impl Claim {
    /// Its key, the number of merges when it was made, and its owner.
    #[inline(always)]
    fn parts(self) -> (f64, u32, u32) {
        (f64::from_bits((self.order >> 64) as u64), !((self.order >> 32) as u32), self.order as u32)
    }
}

impl PartialEq for Claim {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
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
        Ord::cmp(&{ self.order }, &{ other.order })
    }
}

pub fn bytes(n: usize) -> u64 {
    (n * (size_of::<Claim>() + size_of::<u32>())) as u64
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
    let margin = ctx.tie_margin();

    while clusters.live_count() > 1 {
        let Some(mut front) = queue.peek_mut() else { break };
        let ((key, time, mut owner), partner) = (front.0.parts(), front.0.partner);
        if changed[owner as usize] > time {
            PeekMut::pop(front);
            continue;
        }
        if partner == NONE && at_unknown == AtUnknown::Skip {
            break;
        } else if partner == NONE {
            clusters.refresh(ctx, owner)?;
        } else if changed[partner as usize] <= time {
            if let Some(margin) = margin {
                drop(front);
                if !is_front_alone(ctx, clusters, &mut queue, &changed, margin, at_unknown)? {
                    break;
                }
                front = queue.peek_mut().expect("the claim is back at the front");
            }
            clusters.merge(ctx, owner, partner, key)?;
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

/// Fails if another pair ties with that of the claim at the front. It is false if that is unknown,
/// and is to be skipped. `changed` is as in [`greedy`].
#[inline(always)]
fn is_front_alone(
    ctx: Context<'_>,
    clusters: &mut impl Clusters,
    queue: &mut BinaryHeap<Reverse<Claim>>,
    changed: &[u32],
    margin: TieMargin,
    at_unknown: AtUnknown,
) -> Result<bool> {
    let Some(Reverse(front)) = queue.peek().copied() else { return Ok(false) };
    let ((key, _, a), b) = (front.parts(), front.partner);
    let (limit, mut kept, mut is_proven) = (margin.rivals.limit(key), Vec::new(), true);
    while let Some(next) = queue.peek_mut().filter(|next| next.0.parts().0 <= limit) {
        let Reverse(claim) = PeekMut::pop(next);
        let (other_key, time, owner) = claim.parts();
        if changed[owner as usize] > time {
            continue;
        }
        if owner == a || owner == b {
            let pair = if owner == a { (a, b) } else { (b, a) };
            is_proven &= is_unrivalled(ctx, clusters, pair, limit, at_unknown)?;
        } else if other_key <= margin.separate.limit(key) || [a, b].contains(&claim.partner) {
            return Err(Error::Tied);
        } else {
            kept.push(Reverse(claim));
        }
    }
    queue.push(Reverse(front));
    queue.extend(kept);
    Ok(is_proven)
}

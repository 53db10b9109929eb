//! The nearest-neighbour chain, for reducible methods: walk from a cluster to its nearest until
//! two are each other's, merge those, and go on from what is left of the walk.
//!
//! Its steps get strictly shorter, so ties cannot cycle. It takes at most 3n searches. Starting from
//! the lowest slot, and preferring the previous cluster in a tie, gives SciPy's order of merges.

use super::clusters::{AtUnknown, Clusters, Nearest, is_unrivalled};
use crate::runtime::{Context, Result, filled};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Free,
    InChain,
    /// Its chain ended at an unknown, or all its keys are infinite.
    Stuck,
}

/// Merges until `goal` clusters are left, or every chain has been skipped.
#[inline(always)]
pub fn nn_chain(
    ctx: Context<'_>,
    clusters: &mut impl Clusters,
    at_unknown: AtUnknown,
    goal: usize,
) -> Result<()> {
    let mut states = filled(clusters.slots(), State::Free)?;
    // Each cluster with its key to the one before.
    let mut chain: Vec<(u32, f64)> = Vec::with_capacity(32);
    let order = if at_unknown == AtUnknown::Skip { clusters.spatial_order()? } else { None };
    let slot_at = |place: usize| order.as_ref().map_or(place, |order| order[place] as usize);
    let (mut start, end) = (0, order.as_ref().map_or(states.len(), Vec::len));
    let margin = ctx.tie_margin();
    while clusters.live_count() > goal {
        let Some(&(tip, link)) = chain.last() else {
            let is_open =
                |slot: usize| states[slot] == State::Free && clusters.is_live(slot as u32);
            let Some(place) = (start..end).find(|&place| is_open(slot_at(place))) else { break };
            let slot = slot_at(place);
            (start, states[slot]) = (place, State::InChain);
            chain.push((slot as u32, f64::INFINITY));
            continue;
        };
        let (partner, key) = match clusters.nearest(ctx, tip, link)? {
            Nearest::Beyond if chain.len() == 1 => {
                release(&mut chain, &mut states, State::Stuck);
                continue;
            }
            Nearest::Beyond => (chain[chain.len() - 2].0, link),
            Nearest::At(next, key) => match states[next as usize] {
                State::Free => {
                    debug_assert!(key < link, "the steps of a chain get shorter");
                    states[next as usize] = State::InChain;
                    chain.push((next, key));
                    continue;
                }
                // Only rounding leads back into the chain, so the two are mutual within rounding.
                State::InChain => (next, key),
                State::Stuck if matches!(clusters.nearest(ctx, next, key)?, Nearest::Beyond) => {
                    (next, key)
                }
                State::Stuck => {
                    release(&mut chain, &mut states, State::Stuck);
                    continue;
                }
            },
            Nearest::Unknown(_) if at_unknown == AtUnknown::Refresh => {
                clusters.refresh(ctx, tip)?;
                continue;
            }
            Nearest::Unknown(_) => {
                release(&mut chain, &mut states, State::Stuck);
                continue;
            }
        };
        if let Some(margin) = margin {
            let (limit, mut is_proven) = (margin.rivals.limit(key), true);
            for pair in [(tip, partner), (partner, tip)] {
                is_proven &= is_unrivalled(ctx, clusters, pair, limit, at_unknown)?;
            }
            if !is_proven {
                release(&mut chain, &mut states, State::Stuck);
                continue;
            }
        }
        clusters.merge(ctx, tip, partner, key)?;
        chain.pop();
        if states[partner as usize] == State::InChain
            && chain.pop().is_some_and(|last| last.0 != partner)
        {
            states.fill(State::Free);
            chain.clear();
        }
        (states[tip as usize], states[partner as usize]) = (State::Free, State::Free);
    }
    Ok(())
}

fn release(chain: &mut Vec<(u32, f64)>, states: &mut [State], state: State) {
    for (slot, _) in chain.drain(..) {
        states[slot as usize] = state;
    }
}

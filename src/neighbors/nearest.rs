//! The k nearest rows to each of some rows, for any k, at a cost that grows only in proportion to it.

use super::search::{Search, Want};
use crate::neighbors::Neighbor;
use crate::runtime::{Context, Result, with_capacity};

/// The neighbours that one task holds at once.
const HELD_NEIGHBORS: usize = 1 << 15;

/// Calls `receive(q, nearest)` for each of `rows`, on this thread. The farthest of the `k` comes
/// last, and the others in no order. Where there are too few, nobody fills their places.
pub fn for_each_nearest(
    ctx: Context<'_>,
    search: &Search<'_>,
    rows: &[u32],
    (k, want): (usize, Want),
    receive: &mut dyn FnMut(usize, &mut [Neighbor]),
) -> Result<()> {
    // Candidates pile up, and are cut back to k whenever the pile is full.
    let (room, step) = (k + k.div_ceil(2), HELD_NEIGHBORS.div_ceil(k));
    for (part, rows) in rows.chunks(step).enumerate() {
        let mut piles = rows.iter().map(|_| with_capacity(room)).collect::<Result<Vec<_>>>()?;
        let mut limits = vec![f64::MAX; rows.len()];
        search.visit(ctx, rows, want, f64::MAX, &mut |q, other, key| {
            let pile = &mut piles[q];
            pile.push(Neighbor::new(other, key.abs()));
            if pile.len() == room || pile.len() == k {
                limits[q] = keep_nearest(pile, k).next_down();
            }
            limits[q]
        })?;
        for (q, pile) in piles.iter_mut().enumerate() {
            pile.resize(pile.len().max(k), Neighbor::UNLIMITED);
            keep_nearest(pile, k);
            receive(part * step + q, pile);
        }
    }
    Ok(())
}

/// Returns the key of the farthest that is kept.
fn keep_nearest(pile: &mut Vec<Neighbor>, k: usize) -> f64 {
    pile.select_nth_unstable_by_key(k - 1, |neighbor| neighbor.key.to_bits());
    pile.truncate(k);
    pile[k - 1].key
}

//! Every point's shortlist, with which the routes of two passes begin.

use crate::neighbors::{Index, Neighbor, Sites};
use crate::runtime::{Context, Result, filled};

/// A longer list costs more than its merges save.
pub const LENGTH: usize = 16;

/// The lists by point, with squared distances as their keys. Advances by one unit a point.
pub fn of(ctx: Context<'_>, sites: Sites<'_>) -> Result<Vec<Neighbor>> {
    let (index, k) = (Index::of_all(ctx, sites)?, LENGTH);
    let found = index.nearest_in_order(ctx, sites, k)?;
    let mut lists = filled(found.len(), Neighbor::UNLIMITED)?;
    for (&id, found) in index.order().iter().zip(found.chunks(k)) {
        lists[id as usize * k..][..k].copy_from_slice(found);
    }
    Ok(lists)
}

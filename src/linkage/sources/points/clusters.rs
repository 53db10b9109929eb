//! Clusters as sets of points, and the key between two of them, pooled from all their pairs.

use crate::distance::{PANEL, Space, squared_distance};
use crate::linkage::membership::Membership;
use crate::linkage::pooling::{Pooled, Pooling};
use crate::runtime::{Context, Result};

/// Points that share one pass over the panels.
pub const SWEPT_POINTS: usize = 64;
/// Columns in one task of such a pass.
pub const SCANNED_POINTS: usize = 16 * PANEL;
/// Up to this many pairs are measured one by one, without panels.
const FEW_PAIRS: usize = 32;

pub struct PointClusters<'a> {
    pub space: &'a Space<'a, f64>,
    pub pooling: Pooling,
    pub membership: Membership,
}

impl PointClusters<'_> {
    pub fn key(&self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let Self { space, pooling, membership } = self;
        let size = |slot: u32| membership.sizes[slot as usize] as usize;
        let (small, large) = if size(a) <= size(b) { (a, b) } else { (b, a) };
        let (row, share) =
            (|item: u32| space.row(item as usize), |item: u32| membership.shares[item as usize]);
        let mut total = Pooled::EMPTY;
        if space.is_euclidean() && size(a) * size(b) <= FEW_PAIRS {
            for (i, j) in
                membership.items(small).flat_map(|i| membership.items(large).map(move |j| (i, j)))
            {
                total.add(space.distance_of(squared_distance(row(i), row(j))), share(i) * share(j));
            }
            return Ok(total.get(*pooling));
        }
        let (items, others): (Vec<_>, Vec<_>) =
            (membership.items(small).collect(), membership.items(large).collect());
        let rows: Vec<_> = items.iter().map(|&item| row(item)).collect();
        let mut pooled = vec![pooling.empty(); others.len()];
        let parts = others.chunks(SCANNED_POINTS).zip(pooled.chunks_mut(SCANNED_POINTS));
        ctx.for_work(size(a) * size(b) * space.cost()).for_items(parts, |(others, pooled)| {
            let panels = space.pack(ctx.for_work(0), others.len(), |at| others[at] as usize)?;
            space.sweep(ctx, &rows, &panels, 0..others.len(), &mut |r, first, keys| {
                if *pooling == Pooling::Mean {
                    space.finish(keys);
                }
                pooling.add_each(&mut pooled[first..], keys, share(items[r]));
            })
        })?;
        for (&other, pooled) in others.iter().zip(pooled) {
            total.add(pooled, share(other));
        }
        Ok(if *pooling == Pooling::Mean {
            total.get(*pooling)
        } else {
            space.distance_of(total.get(*pooling))
        })
    }
}

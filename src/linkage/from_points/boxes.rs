//! A round of mutual pairs in which the merging is parallel too.
//!
//! With the slots in the order of a k-d tree, a run of them is a box of space. Each box searches
//! among all the clusters, and ends each list before its first neighbour outside. What is left is
//! still a shortlist, and by reducibility it stays one whatever the other boxes merge. So every box
//! merges its own mutual pairs, within its thread's cache.

use std::ops::Range;

use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::job::Job;
use crate::linkage::sources::centroids::Centroids;
use crate::linkage::stores::shortlisted::{Shortlisted, mass_range};
use crate::neighbors::Neighbor;
use crate::runtime::{Context, Result, filled};

/// Slots in a box: a power of two, as the boxes of the tree are. Its lists fit the second-level cache.
pub const BOX_SLOTS: usize = 4096;
/// A round has one search, so its lists are longer than those that are searched again.
const LIST_LENGTH: usize = 4;

/// `source` must have just been renumbered. `height` turns a key into a distance.
pub fn merge_in_boxes(
    ctx: Context<'_>,
    job: &mut Job<'_>,
    source: &mut Centroids<'_>,
    height: impl Fn(f64) -> f64,
) -> Result<()> {
    ctx.note("boxes");
    let (n, method, all_masses) = (job.masses.len(), job.method(), &job.masses);
    let (whole, range) = (&*source, mass_range(all_masses));
    let boxes = ctx.map(n.div_ceil(BOX_SLOTS), |at| {
        let slots = at * BOX_SLOTS..n.min((at + 1) * BOX_SLOTS);
        let (part, masses) = (whole.part(slots.clone())?, all_masses[slots.clone()].to_vec());
        let lists = lists_within(ctx, whole, slots.clone())?;
        let mut clusters = Shortlisted::with_lists(part, method, masses, lists)?.among(range);
        ctx.advance(merge_mutual_pairs(ctx.silent(), &mut clusters)?);
        let mut merges = clusters.merges().to_vec();
        for merge in &mut merges {
            (merge.a, merge.b) = (merge.a + slots.start as u32, merge.b + slots.start as u32);
        }
        Ok((merges, clusters.into_parts(|part| part)))
    })?;
    for ((merges, (part, masses)), start) in boxes.into_iter().zip((0..).step_by(BOX_SLOTS)) {
        ctx.check()?;
        job.history.record(&merges, &height);
        job.masses[start..start + masses.len()].copy_from_slice(&masses);
        source.absorb(start, &part);
    }
    Ok(())
}

/// The lists of these slots, which number them from 0 and name no other.
fn lists_within(
    ctx: Context<'_>,
    whole: &Centroids<'_>,
    slots: Range<usize>,
) -> Result<Vec<Neighbor>> {
    let (index, sites) = (whole.current_index(), whole.sites());
    let queries: Vec<_> = slots.clone().map(|slot| sites.query(slot as u32)).collect();
    let mut lists = filled(slots.len() * LIST_LENGTH, Neighbor::UNLIMITED)?;
    index.nearest(ctx, sites, &queries, &mut lists)?;
    confine(&mut lists, slots);
    Ok(lists)
}

/// Ends the list of each of these slots before its first neighbour outside them, and numbers them
/// from 0.
pub fn confine(lists: &mut [Neighbor], slots: Range<usize>) {
    for list in lists.chunks_mut(lists.len() / slots.len()) {
        let inside = list.iter().take_while(|entry| slots.contains(&(entry.id as usize))).count();
        let (inside, outside) = list.split_at_mut(inside);
        for entry in inside {
            entry.id -= slots.start as u32;
        }
        if let Some(&first) = outside.first() {
            outside.fill(Neighbor::nobody(first.key));
        }
    }
}

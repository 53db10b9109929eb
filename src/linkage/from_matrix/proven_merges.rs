//! The merges of one pass over a matrix: those that its shortlists prove, or else its islands.

use super::islands::{Islands, Whole};
use crate::linkage::algorithms::clusters::{AtUnknown, Clusters};
use crate::linkage::algorithms::greedy::greedy;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::membership::Groups;
use crate::linkage::method::Merging;
use crate::linkage::sources::matrix::Entries;
use crate::linkage::stores::item_lists::ItemLists;
use crate::linkage::stores::shortlisted::{Shortlisted, Source};
use crate::mst::Edge;
use crate::neighbors::Neighbor;
use crate::runtime::{Context, Real, Result};

/// If the shortlists leave no more than one cluster in this many, islands would save nothing.
const FEW_LEFT: usize = 3;

/// Merges between slots and at keys, and the clusters that they leave, by slot.
pub struct Merged {
    pub merges: Vec<Edge>,
    pub groups: Groups,
    pub spreads: Vec<f64>,
    pub masses: Vec<f64>,
}

impl Merged {
    fn new(merges: Vec<Edge>, (source, masses): (Entries<'_>, Vec<f64>)) -> Self {
        Self { merges, groups: source.groups, spreads: source.spreads, masses }
    }
}

/// `spare` is memory that may be overwritten.
pub fn merged<T: Real>(
    ctx: Context<'_>,
    whole: Whole<'_>,
    lists: Vec<Neighbor>,
    spare: Option<&mut [T]>,
) -> Result<Merged> {
    let Whole { matrix, reading, method, masses } = whole;
    let (n, entries) = (masses.len(), || Entries::new(matrix, reading, method, masses));
    if !method.is_reducible() {
        let mut clusters = ItemLists::new(entries()?, masses.to_vec(), lists)?;
        greedy(ctx, &mut clusters, AtUnknown::Skip)?;
        return Ok(Merged::new(clusters.merges().to_vec(), (clusters.source, clusters.masses)));
    }
    let islands = Islands::of(&lists, n)?;
    let mut clusters = Shortlisted::with_lists(entries()?, method, masses.to_vec(), lists)?;
    let count = merge_mutual_pairs(ctx.silent(), &mut clusters)?;
    let by_lists = Merged::new(clusters.merges().to_vec(), clusters.into_parts(|source| source));
    let Some(islands) = islands.filter(|_| (n - count) * FEW_LEFT > n) else { return Ok(by_lists) };
    let mut merges = islands.merges(ctx, whole, spare)?;
    if merges.len() <= count {
        return Ok(by_lists);
    }
    drop(by_lists);
    let (mut source, mut masses) = (entries()?, masses.to_vec());
    for Edge { a, b, length } in &mut merges {
        (*a, *b) = (source.groups.slots[*a as usize], source.groups.slots[*b as usize]);
        let pair = Merging { key: *length, masses: (masses[*a as usize], masses[*b as usize]) };
        source.merge(ctx, *a, *b, pair)?;
        masses[*b as usize] += pair.masses.0;
        ctx.check()?;
    }
    Ok(Merged::new(merges, (source, masses)))
}

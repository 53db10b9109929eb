//! The merges of one round on a matrix: those that its shortlists prove, or those of its islands
//! if they are more.

use super::islands::{Islands, Solver, Whole};
use crate::linkage::algorithms::clusters::{AtUnknown, Clusters};
use crate::linkage::algorithms::greedy::greedy;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::membership::Membership;
use crate::linkage::method::Merging;
use crate::linkage::rules;
use crate::linkage::sources::matrix::MatrixSource;
use crate::linkage::stores::item_lists::ItemLists;
use crate::linkage::stores::shortlisted::{Shortlisted, Source};
use crate::mst::Edge;
use crate::neighbors::Neighbor;
use crate::runtime::{Context, Real, Result};

/// Merges between slots and at keys, and the clusters that they leave, by slot.
pub struct Merged {
    pub merges: Vec<Edge>,
    pub membership: Membership,
    pub spreads: Vec<f64>,
    pub masses: Vec<f64>,
}

impl Merged {
    fn new(merges: Vec<Edge>, (source, masses): (MatrixSource<'_>, Vec<f64>)) -> Self {
        Self { merges, membership: source.membership, spreads: source.spreads, masses }
    }
}

/// `spare` is memory that may be overwritten.
pub fn proven_merges<T: Real>(
    ctx: Context<'_>,
    whole: Whole<'_>,
    lists: Vec<Neighbor>,
    spare: Option<&mut [T]>,
    solver: Solver<T>,
) -> Result<Merged> {
    let Whole { matrix, conversion, method, masses } = whole;
    let (n, entries) = (masses.len(), || MatrixSource::new(matrix, conversion, method, masses));
    if !method.is_reducible() {
        let mut clusters = ItemLists::new(entries()?, masses.to_vec(), lists)?;
        greedy(ctx, &mut clusters, AtUnknown::Skip)?;
        return Ok(Merged::new(clusters.merges().to_vec(), (clusters.source, clusters.masses)));
    }
    let islands = Islands::of(&lists, n)?;
    let mut clusters = Shortlisted::with_lists(entries()?, method, masses.to_vec(), lists)?;
    let count = merge_mutual_pairs(ctx.silent(), &mut clusters)?;
    let by_lists = Merged::new(clusters.merges().to_vec(), clusters.into_parts(|source| source));
    let Some(islands) = islands.filter(|_| rules::islands_may_help(count, n)) else {
        return Ok(by_lists);
    };
    let mut merges = islands.merges(ctx, whole, spare, solver)?;
    if merges.len() <= count {
        return Ok(by_lists);
    }
    ctx.note("islands");
    drop(by_lists);
    let (mut source, mut masses) = (entries()?, masses.to_vec());
    for Edge { a, b, length } in &mut merges {
        (*a, *b) = (source.membership.slots[*a as usize], source.membership.slots[*b as usize]);
        let pair = Merging { key: *length, masses: (masses[*a as usize], masses[*b as usize]) };
        source.merge(ctx, *a, *b, pair)?;
        masses[*b as usize] += pair.masses.0;
        ctx.check()?;
    }
    Ok(Merged::new(merges, (source, masses)))
}

//! Borůvka's algorithm on a search under any metric: for sparse rows, and for mutual reachability.

use super::Edge;
use super::boruvka::{LONG_LIST, Outsiders, from_lists};
use crate::distance::Space;
use crate::neighbors::search::{STOP, Search, Want, rows_in};
use crate::neighbors::{Neighbor, bound, insert};
use crate::runtime::{Context, Result, filled};

/// The key of an edge is the greatest of its ends' own key and their two floors.
pub struct Searched<'a> {
    pub search: Search<'a>,
    pub floors: &'a [f64],
}

pub fn of_sparse_rows(ctx: Context<'_>, space: &Space<'_, f64>) -> Result<Vec<Edge>> {
    let n = space.len();
    let (search, floors) = (Search::new(ctx, space, rows_in(0..n)?)?, &filled(n, 0.0)?);
    // Lists that have run out, so that the first round searches for them all.
    let lists = filled(n * LONG_LIST, Neighbor::nobody(0.0))?;
    let mut edges = from_lists(ctx, lists, n, &mut Searched { search, floors })?;
    for edge in &mut edges {
        edge.length = space.distance_of(edge.length);
    }
    Ok(edges)
}

impl Outsiders for Searched<'_> {
    fn regroup(&mut self, ctx: Context<'_>, labels: &[u32]) -> Result<()> {
        self.search.regroup(ctx, &|row| labels[row as usize])
    }

    fn batch(&self) -> usize {
        if self.search.is_tree() { 1 } else { self.search.batch() }
    }

    fn cost(&self) -> usize {
        self.search.cost()
    }

    fn nearest(
        &self,
        ctx: Context<'_>,
        items: &[u32],
        _: &[u32],
        lists: &mut [Neighbor],
    ) -> Result<()> {
        let k = lists.len() / items.len();
        let limit = lists.chunks(k).map(bound).fold(0.0, f64::max).next_down();
        self.search.visit(ctx, items, Want::Closest, limit, &mut |q, other, key| {
            let own = self.floors[items[q] as usize];
            let key = key.max(own).max(self.floors[other as usize]);
            let bound = insert(&mut lists[q * k..][..k], Neighbor::new(other, key));
            if bound <= own { STOP } else { bound.next_down() }
        })
    }
}

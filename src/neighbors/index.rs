//! The one interface to the k-d tree and the screen. Every answer is exact,
//! and none depends on threads.

use std::ops::Range;

use super::collector::{Collector, Nearest, RangeCollector, Within};
use super::kd_tree::{self, KdTree};
use super::screen::{Candidates, Screen};
use super::shortlist::{NONE, Neighbor};
use super::sites::{Query, Sites};
use crate::runtime::{Context, Result, filled, with_capacity};

/// Up to this many columns the tree is faster than the screen, on blobs and on noise.
const TREE_COLUMNS: usize = 8;
/// Up to this many, a leaf's sites are faster searched together.
const LEAF_COLUMNS: usize = 4;
/// Queries in one task. In the screen they also share each pass over a tile.
const TREE_BATCH: usize = 256;
const SCREEN_BATCH: usize = 96;
/// Few queries are cut into smaller batches, down to this size, so that threads can share them.
const LEAST_BATCH: usize = 12;
const LEAST_BATCHES: usize = 8;

/// Fills the lists of a range of queries.
type Search<'s> = &'s (dyn Fn(Range<usize>, &mut [Neighbor]) -> Result<()> + Sync);

#[allow(clippy::large_enum_variant)] // a call has one or two
enum Structure {
    Tree(KdTree),
    Screen(Screen),
}

/// An index over some of the [`Sites`]. It does not borrow them: each search is given them again.
pub struct Index {
    structure: Structure,
    width: usize,
    /// The place of each site.
    places: Vec<u32>,
}

impl Index {
    pub fn is_tree_for(width: usize) -> bool {
        width <= TREE_COLUMNS
    }

    pub fn bytes(n: usize, width: usize) -> u64 {
        let structure = if Self::is_tree_for(width) { KdTree::bytes } else { Screen::bytes };
        structure(n, width) + 8 * n as u64
    }

    pub fn of_all(ctx: Context<'_>, sites: Sites<'_>) -> Result<Self> {
        let mut ids = with_capacity(sites.count())?;
        ids.extend(0..sites.count() as u32);
        Self::new(ctx, sites, ids)
    }

    pub fn new(ctx: Context<'_>, sites: Sites<'_>, ids: Vec<u32>) -> Result<Self> {
        let structure = if Self::is_tree_for(sites.width) {
            Structure::Tree(KdTree::new(ctx, sites, ids)?)
        } else {
            Structure::Screen(Screen::fitted(ctx, sites, &ids)?)
        };
        let mut index = Self { structure, width: sites.width, places: Vec::new() };
        let mut places = filled(sites.count(), NONE)?;
        for (at, &id) in index.order().iter().enumerate() {
            places[id as usize] = at as u32;
        }
        index.places = places;
        Ok(index)
    }

    /// The ids, with near sites together, and `NONE` for those removed. Queries are fastest in
    /// this order.
    pub fn order(&self) -> &[u32] {
        match &self.structure {
            Structure::Tree(tree) => &tree.ids,
            Structure::Screen(screen) => &screen.ids,
        }
    }

    pub fn place(&self, id: u32) -> u32 {
        self.places[id as usize]
    }

    /// Gives each site its place in `order` as its id and group, and returns the old ids. With
    /// their own arrays in that order too, callers seldom miss the cache.
    pub fn renumber(&mut self, ctx: Context<'_>) -> Result<Vec<u32>> {
        let mut places = with_capacity(self.order().len())?;
        places.extend(0..self.order().len() as u32);
        let old = match &mut self.structure {
            Structure::Tree(tree) => std::mem::replace(&mut tree.ids, places.clone()),
            Structure::Screen(screen) => screen.rename(places.clone()),
        };
        self.regroup(ctx, &places)?;
        self.places = places;
        Ok(old)
    }

    /// Gives every site the group `groups[id]`. No site may have been removed.
    pub fn regroup(&mut self, ctx: Context<'_>, groups: &[u32]) -> Result<()> {
        match &mut self.structure {
            Structure::Tree(tree) => tree.regroup(ctx, groups)?,
            Structure::Screen(screen) => screen.regroup(groups),
        }
        Ok(())
    }

    /// Takes note of a site's new values, or with `None` removes it. Bounds only ever widen, so an
    /// index that has changed much is better built again.
    pub fn set(&mut self, id: u32, site: Option<&Query<'_>>) -> Result<()> {
        let at = self.places[id as usize] as usize;
        match &mut self.structure {
            Structure::Tree(tree) => tree.set(at, site),
            Structure::Screen(screen) => screen.set(at, site)?,
        }
        Ok(())
    }

    /// How many queries to pass to one search.
    pub fn batch(&self) -> usize {
        if Self::is_tree_for(self.width) { TREE_BATCH } else { SCREEN_BATCH }
    }

    /// Operations for one query, roughly: a measure for [`Context::for_work`].
    pub fn cost(&self) -> usize {
        if Self::is_tree_for(self.width) {
            500 * self.width
        } else {
            2000 + self.order().len() * self.width / 8
        }
    }

    fn search<C: Collector + RangeCollector>(
        &self,
        ctx: Context<'_>,
        queries: &[Query<'_>],
        collector: &mut C,
    ) -> Result<()> {
        match &self.structure {
            Structure::Tree(tree) => tree.search(ctx, queries, collector),
            Structure::Screen(screen) => screen.search(ctx, queries, collector).map(drop),
        }
    }

    /// Fills a shortlist for each query, on this thread. `lists` holds them one after another, and
    /// each must come filled with `Neighbor::nobody(limit)`.
    pub fn nearest(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        queries: &[Query<'_>],
        lists: &mut [Neighbor],
    ) -> Result<()> {
        match &self.structure {
            Structure::Tree(tree) => {
                let k = lists.len() / queries.len().max(1);
                tree.search(ctx, queries, &mut Nearest { k, lists })
            }
            Structure::Screen(screen) => {
                let mut candidates = Candidates::of_queries(sites, queries, lists)?;
                screen.search(ctx, queries, &mut candidates)?;
                candidates.measure_all();
                Ok(())
            }
        }
    }

    /// The `k` nearest sites to `query(0)`, …, `query(count - 1)`, on all threads. Advances by one
    /// unit a query.
    pub fn nearest_to_each<'q>(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        (count, k): (usize, usize),
        query: impl Fn(usize) -> Query<'q> + Sync,
    ) -> Result<Vec<Neighbor>> {
        self.in_batches(ctx, (count, k), &|batch, lists| {
            self.nearest(ctx, sites, &batch.map(&query).collect::<Vec<_>>(), lists)
        })
    }

    /// The `k` nearest to each of these sites, on all threads. Advances by one unit a site.
    pub fn nearest_to_sites(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        ids: &[u32],
        k: usize,
    ) -> Result<Vec<Neighbor>> {
        if let (Structure::Screen(screen), 1..=LEAST_BATCH) = (&self.structure, ids.len()) {
            let (mut lists, mut scratch) = (vec![Neighbor::UNLIMITED; ids.len() * k], Vec::new());
            let queries = sites.queries(ids, &mut scratch)?;
            screen.nearest_on_all_threads(ctx, sites, &queries, &mut lists)?;
            ctx.advance(ids.len());
            return Ok(lists);
        }
        self.in_batches(ctx, (ids.len(), k), &|batch, lists| {
            self.nearest(ctx, sites, &sites.queries(&ids[batch], &mut Vec::new())?, lists)
        })
    }

    fn in_batches(
        &self,
        ctx: Context<'_>,
        (count, k): (usize, usize),
        search: Search<'_>,
    ) -> Result<Vec<Neighbor>> {
        let mut lists = filled(count * k, Neighbor::UNLIMITED)?;
        let batch = count.div_ceil(LEAST_BATCHES).clamp(LEAST_BATCH, self.batch());
        let parts = lists.chunks_mut(batch * k).zip((0..).step_by(batch));
        ctx.for_work(count * self.cost()).for_items(parts, |(lists, first)| {
            ctx.advance(lists.len() / k);
            search(first..first + lists.len() / k, lists)
        })?;
        Ok(lists)
    }

    /// What [`Index::nearest_in_order`] takes in many columns beside its lists, if the budget has it.
    pub fn pass_bytes(n: usize, k: usize) -> u64 {
        Screen::pass_bytes(n, k)
    }

    /// The `k` nearest to each site of [`Index::order`], of which none may have been removed.
    /// In many columns it meets each pair once, and so takes half the time of asking for each
    /// site. Advances by one unit a site.
    pub fn nearest_in_order(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        k: usize,
    ) -> Result<Vec<Neighbor>> {
        self.nearest_in_order_within(ctx, sites, k, f64::INFINITY)
    }

    /// The same, but only of the sites whose key is below `limit`.
    pub fn nearest_in_order_within(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        k: usize,
        limit: f64,
    ) -> Result<Vec<Neighbor>> {
        let order = self.order();
        if let Structure::Screen(screen) = &self.structure
            && ctx.reserve_more(Self::pass_bytes(order.len(), k))?
        {
            ctx.note("screened_pairs");
            let mut lists = filled(order.len() * k, Neighbor::nobody(limit))?;
            screen.nearest_to_all(ctx.for_work(order.len() * self.cost()), sites, &mut lists, k)?;
            return Ok(lists);
        }
        self.in_batches(ctx, (order.len(), k), &|batch, lists| {
            lists.fill(Neighbor::nobody(limit));
            self.nearest(ctx, sites, &sites.queries(&order[batch], &mut Vec::new())?, lists)
        })
    }

    /// The `K` nearest to each site of a renumbered index of plain sites.
    pub fn nearest_to_all<const K: usize>(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
    ) -> Result<Vec<Neighbor>> {
        match &self.structure {
            Structure::Tree(tree) if self.width <= LEAF_COLUMNS => {
                kd_tree::leaves::nearest_to_all::<K>(ctx, tree)
            }
            _ => self.nearest_in_order(ctx, sites, K),
        }
    }

    /// Calls `visit(q, id, key)` for every site whose key is below `limit`, on this thread, in no
    /// particular order. When it returns false, query `q` gets no more.
    pub fn within(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        queries: &[Query<'_>],
        limit: f64,
        visit: &mut dyn FnMut(usize, u32, f64) -> bool,
    ) -> Result<()> {
        let visit = &mut |q, id, key| if visit(q, id, key) { limit } else { 0.0 };
        let limits = vec![limit; queries.len()];
        self.search(ctx, queries, &mut Within::<false> { sites, queries, limits, visit })
    }

    /// Like `within`, but near sites tend to come first, and `visit` returns the query's new limit.
    pub fn nearest_first(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        queries: &[Query<'_>],
        limit: f64,
        visit: &mut dyn FnMut(usize, u32, f64) -> f64,
    ) -> Result<()> {
        let limits = vec![limit; queries.len()];
        self.search(ctx, queries, &mut Within::<true> { sites, queries, limits, visit })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::runtime::Call;

    /// Lattice points, so that there are ties and duplicates, moved by far less than `f32` can see.
    fn near_ties(width: usize) -> impl Strategy<Value = Vec<f64>> {
        let value = (0..3, 0..3).prop_map(|(x, nudge)| f64::from(x) + f64::from(nudge) * 1e-10);
        (1..400usize).prop_flat_map(move |n| prop::collection::vec(value.clone(), n * width))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 24,
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn leaves_searched_together_equal_brute_force(
            (width, mut coordinates) in (1..=LEAF_COLUMNS)
                .prop_flat_map(|width| (Just(width), near_ties(width))),
            outlier in prop_oneof![Just(0.0), Just(1e60)],
        ) {
            let call = Call::default();
            coordinates[0] += outlier;
            let given = Sites::plain(&coordinates, width);
            let mut index = Index::of_all(call.context(), given).unwrap();
            let originals = index.renumber(call.context()).unwrap();
            let renumbered = given.gathered(call.context(), &originals).unwrap();
            let sites = Sites::plain(&renumbered, width);
            let lists = index.nearest_to_all::<4>(call.context(), sites).unwrap();
            for (q, list) in (0..).zip(lists.chunks(4)) {
                let key = |id| sites.key(&sites.query(q), id);
                let mut keys: Vec<_> = (0..sites.count() as u32).filter(|&id| id != q).map(key).collect();
                keys.sort_by(f64::total_cmp);
                let ids: BTreeSet<_> = list.iter().map(|found| found.id).filter(|&id| id != NONE && id != q).collect();
                prop_assert_eq!(ids.len(), keys.len().min(4));
                for (found, least) in list.iter().zip(&keys) {
                    prop_assert!((found.key - least).abs() <= 1e-14 * least);
                    prop_assert!((key(found.id) - least).abs() <= 1e-14 * least);
                }
            }
        }

        #[test]
        fn searches_equal_brute_force(
            (width, mut coordinates) in prop_oneof![Just(1), Just(3), Just(20)]
                .prop_flat_map(|width| (Just(width), near_ties(width))),
            outlier in prop_oneof![Just(0.0), Just(1e9), Just(1e60)],
            is_weighted: bool,
        ) {
            let (call, n, k) = (Call::default(), coordinates.len() / width, 5);
            coordinates[0] += outlier;
            let spreads: Vec<_> = (0..n).map(|i| (i % 3) as f64).collect();
            let eases: Vec<_> = (0..n).map(|i| 0.5 / (1 + i % 7) as f64).collect();
            let (spreads, eases) = is_weighted.then_some((&spreads[..], &eases[..])).unzip();
            let sites = Sites { spreads, eases, ..Sites::plain(&coordinates, width) };
            let mut index = Index::of_all(call.context(), sites).unwrap();
            for id in (3..n as u32).step_by(4) {
                index.set(id, None).unwrap();
            }
            let lists = index.nearest_to_each(call.context(), sites, (n, k), |q| sites.query(q as u32));
            for (q, list) in lists.unwrap().chunks(k).enumerate() {
                let query = sites.query(q as u32);
                let others = (0..n as u32).filter(|&id| id != q as u32 && id % 4 != 3);
                let mut keys: Vec<_> = others.map(|id| sites.key(&query, id)).collect();
                keys.sort_by(f64::total_cmp);
                prop_assert_eq!(list.iter().filter(|found| found.id != NONE).count(), keys.len().min(k));
                for (found, key) in list.iter().zip(&keys) {
                    prop_assert!((found.key - key).abs() <= 1e-14 * key);
                    prop_assert!((sites.key(&query, found.id) - key).abs() <= 1e-14 * key);
                }
                let (limit, mut count) = (width as f64 + 1.3e-10, 0);
                let mut visit = |_, _, _| { count += 1; true };
                index.within(call.context(), sites, &[query], limit, &mut visit).unwrap();
                prop_assert_eq!(count, keys.partition_point(|&key| key < limit));
            }
        }
    }
}

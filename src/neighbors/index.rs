//! The one interface to both structures. Every answer is exact, and none depends on threads.

use super::cells::Cells;
use super::collector::Collector;
use super::kd_tree::{self, KdTree};
use super::{NONE, Neighbor, Query, Sites, bound, insert};
use crate::runtime::{Context, Result, filled, with_capacity};

/// Up to this many columns the tree is faster than the cells, on blobs and on noise.
const TREE_COLUMNS: usize = 8;
/// Up to this many, a leaf's sites are faster searched together.
const LEAF_COLUMNS: usize = 4;
/// Queries in one task. For the cells they also share each pass over a cell.
const TREE_BATCH: usize = 256;
const CELLS_BATCH: usize = 64;

enum Structure {
    Tree(KdTree),
    Cells(Cells),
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
        let structure = if Self::is_tree_for(width) { KdTree::bytes } else { Cells::bytes };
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
            Structure::Cells(Cells::new(ctx, sites, &ids)?)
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
            Structure::Cells(cells) => &cells.ids,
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
        let ids = match &mut self.structure {
            Structure::Tree(tree) => &mut tree.ids,
            Structure::Cells(cells) => &mut cells.ids,
        };
        let old = std::mem::replace(ids, places.clone());
        self.regroup(ctx, &places)?;
        self.places = places;
        Ok(old)
    }

    /// Gives every site the group `groups[id]`. No site may have been removed.
    pub fn regroup(&mut self, ctx: Context<'_>, groups: &[u32]) -> Result<()> {
        match &mut self.structure {
            Structure::Tree(tree) => tree.regroup(ctx, groups)?,
            Structure::Cells(cells) => cells.regroup(groups),
        }
        Ok(())
    }

    /// Takes note of a site's new values, or with `None` removes it. Bounds only ever widen, so an
    /// index that has changed much is better built again.
    pub fn set(&mut self, id: u32, site: Option<&Query<'_>>) {
        let at = self.places[id as usize] as usize;
        match &mut self.structure {
            Structure::Tree(tree) => tree.set(at, site),
            Structure::Cells(cells) => cells.set(at, site),
        }
    }

    /// How many queries to pass to one search.
    pub fn batch(&self) -> usize {
        if Self::is_tree_for(self.width) {
            TREE_BATCH
        } else {
            (self.width / 2).clamp(CELLS_BATCH, 2 * CELLS_BATCH).next_multiple_of(8)
        }
    }

    /// Operations for one query, roughly: a measure for [`Context::for_work`].
    pub fn cost(&self) -> usize {
        if Self::is_tree_for(self.width) {
            500 * self.width
        } else {
            2000 + self.order().len() * self.width / 8
        }
    }

    fn search<C: Collector>(
        &self,
        ctx: Context<'_>,
        queries: &[Query<'_>],
        collector: &mut C,
    ) -> Result<()> {
        match &self.structure {
            Structure::Tree(tree) => tree.search(ctx, queries, collector),
            Structure::Cells(cells) => cells.search(ctx, queries, collector),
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
        let k = lists.len() / queries.len().max(1);
        let (uppers, doubts) = match self.structure {
            Structure::Tree(_) => (Vec::new(), Vec::new()),
            Structure::Cells(_) => {
                (lists.to_vec(), queries.iter().map(|_| Vec::with_capacity(8 * k)).collect())
            }
        };
        let mut collector = Nearest { sites, queries, k, lists, uppers, doubts };
        self.search(ctx, queries, &mut collector)?;
        for q in 0..collector.doubts.len() {
            collector.measure(q);
        }
        Ok(())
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
        let mut lists = filled(count * k, Neighbor::UNLIMITED)?;
        let batch = self.batch();
        ctx.for_work(count * self.cost()).for_items(
            lists.chunks_mut(batch * k).enumerate(),
            |(part, lists)| {
                let queries: Vec<_> =
                    (0..lists.len() / k).map(|q| query(part * batch + q)).collect();
                ctx.advance(queries.len());
                self.nearest(ctx, sites, &queries, lists)
            },
        )?;
        Ok(lists)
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
            _ => self.nearest_to_each(ctx, sites, (sites.count(), K), |id| sites.query(id as u32)),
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

/// Screened sites wait in `doubts` with their lower bound, while the k least upper bounds set the
/// limit. Most are then overtaken, and are never measured.
struct Nearest<'a> {
    sites: Sites<'a>,
    queries: &'a [Query<'a>],
    k: usize,
    lists: &'a mut [Neighbor],
    uppers: Vec<Neighbor>,
    doubts: Vec<Vec<(f64, u32)>>,
}

impl Nearest<'_> {
    fn measure(&mut self, q: usize) {
        let (list, uppers) =
            (&mut self.lists[q * self.k..][..self.k], &mut self.uppers[q * self.k..][..self.k]);
        for (lower, id) in self.doubts[q].drain(..) {
            if lower <= bound(uppers) && lower < bound(list) {
                insert(list, Neighbor::new(id, self.sites.key(&self.queries[q], id)));
            }
        }
        uppers.copy_from_slice(list);
    }
}

impl Collector for Nearest<'_> {
    const NARROWS: bool = true;

    #[inline(always)]
    fn limit(&self, q: usize) -> f64 {
        let lists = if self.uppers.is_empty() { &*self.lists } else { &self.uppers };
        lists[(q + 1) * self.k - 1].key
    }

    #[inline(always)]
    fn offer_exact(&mut self, q: usize, id: u32, key: f64) -> f64 {
        insert(&mut self.lists[q * self.k..][..self.k], Neighbor::new(id, key))
    }

    #[inline(always)]
    fn offer_within(&mut self, q: usize, id: u32, lower: f64, upper: f64) -> f64 {
        let limit = insert(&mut self.uppers[q * self.k..][..self.k], Neighbor::new(id, upper));
        let doubts = &mut self.doubts[q];
        doubts.push((lower, id));
        if doubts.len() >= 8 * self.k {
            doubts.retain(|doubt| doubt.0 <= limit);
            // These are ties, or too close for the screen to tell apart.
            if doubts.len() >= 4 * self.k {
                self.measure(q);
            }
        }
        self.limit(q)
    }
}

struct Within<'a, const NARROWS: bool> {
    sites: Sites<'a>,
    queries: &'a [Query<'a>],
    limits: Vec<f64>,
    visit: &'a mut dyn FnMut(usize, u32, f64) -> f64,
}

impl<const NARROWS: bool> Collector for Within<'_, NARROWS> {
    const NARROWS: bool = NARROWS;

    fn limit(&self, q: usize) -> f64 {
        self.limits[q]
    }

    fn offer_exact(&mut self, q: usize, id: u32, key: f64) -> f64 {
        if key < self.limits[q] {
            self.limits[q] = (self.visit)(q, id, key);
        }
        self.limits[q]
    }

    fn offer_within(&mut self, q: usize, id: u32, _: f64, _: f64) -> f64 {
        self.offer_exact(q, id, self.sites.key(&self.queries[q], id))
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
                index.set(id, None);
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

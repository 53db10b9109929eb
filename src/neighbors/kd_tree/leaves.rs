//! The nearest neighbours of all the tree's own sites, a leaf at a time.
//!
//! The sites of a leaf share one descent, and lanes run across them, so a list is kept in order
//! without a branch. A node is opened only if one of them needs it, so an outlier costs no more here
//! than in a search of its own. The sites must have no spreads or eases.

use super::descent::{Descent, FAN, Line};
use super::tree::{GROUP, KdTree, LOW, SPREAD};
use crate::neighbors::{NONE, Neighbor};
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled_on_huge_pages};

const TASK_LEAVES: usize = 16;

/// A shortlist of `K` for the site in each place. Advances by one unit a site.
pub fn nearest_to_all<const K: usize>(ctx: Context<'_>, tree: &KdTree) -> Result<Vec<Neighbor>> {
    let mut lists = filled_on_huge_pages(tree.ids.len() * K, Neighbor::UNLIMITED)?;
    let parts = lists.chunks_mut(TASK_LEAVES * FAN * K).enumerate();
    ctx.for_work(200 * tree.ids.len()).for_items(parts, |(part, lists)| {
        ctx.advance(lists.len() / K);
        for (leaf, lists) in (part * TASK_LEAVES..).zip(lists.chunks_mut(FAN * K)) {
            ctx.check()?;
            let mut search = Search::<K>::new(tree, leaf);
            dispatch!(simd => search.descend(simd));
            for (lane, list) in lists.chunks_mut(K).enumerate() {
                for (k, entry) in list.iter_mut().enumerate() {
                    let id = tree.ids.get(search.places[k][lane] as usize);
                    *entry = Neighbor::new(id.copied().unwrap_or(NONE), search.keys[k][lane]);
                }
            }
        }
        Ok(())
    })?;
    Ok(lists)
}

struct Search<'a, const K: usize> {
    tree: &'a KdTree,
    leaf: usize,
    own: &'a [Line],
    /// Line k holds every site's k-th neighbour.
    keys: [Line; K],
    places: [Line; K],
}

impl<'a, const K: usize> Search<'a, K> {
    fn new(tree: &'a KdTree, leaf: usize) -> Self {
        let own = tree.node(0, leaf).0;
        // An empty place wants nothing.
        let limits = own[SPREAD].map(|spread| if spread == 0.0 { f64::INFINITY } else { 0.0 });
        Self { tree, leaf, own, keys: [limits; K], places: [[f64::from(NONE); FAN]; K] }
    }

    /// The own leaf first, and then depth first, and within a node nearest first.
    #[inline(always)]
    fn descend<S: Simd>(&mut self, simd: S) {
        self.meet(simd, self.leaf);
        let top = self.tree.top();
        if top == 0 {
            return;
        }
        let mut descent = Descent::from_root(top, self.gaps(simd, top, 0));
        while let Some(lane) = descent.next(simd, self.limit(simd), true) {
            let (level, child) = (descent.level, descent.node * FAN + lane);
            if (level, child) == (1, self.leaf) || !self.needs(simd, level, descent.node, lane) {
                continue;
            }
            if level == 1 {
                self.meet(simd, child);
            } else {
                descent.open(child, self.gaps(simd, level - 1, child));
            }
        }
    }

    /// The greatest bound of any list.
    #[inline(always)]
    fn limit<S: Simd>(&self, simd: S) -> f64 {
        let mut greatest = Lanes::splat(simd, 0.0);
        for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
            greatest = greatest.max(Lanes::load(simd, &self.keys[K - 1][lane..]));
        }
        greatest.greatest()
    }

    /// The least keys from the leaf's box to those of a node's children.
    #[inline(always)]
    fn gaps<S: Simd>(&self, simd: S, level: usize, node: usize) -> Line {
        let (parent, high) = self.tree.node(1, self.leaf / FAN);
        let (node, zero) = (self.tree.node(level, node).0, Lanes::splat(simd, 0.0));
        let mut gaps = [0.0; FAN];
        for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
            let mut sum = zero;
            for (low, high) in (LOW..high).zip(high..) {
                let above = Lanes::load(simd, &node[low][lane..])
                    - zero.constant(parent[high][self.leaf % FAN]);
                let under = zero.constant(parent[low][self.leaf % FAN])
                    - Lanes::load(simd, &node[high][lane..]);
                let gap = above.max(under).max(zero);
                sum = gap.mul_add(gap, sum);
            }
            (sum + Lanes::load(simd, &node[SPREAD][lane..])).store(&mut gaps[lane..]);
        }
        gaps
    }

    /// Whether one child of a node lies within the bound of any list.
    #[inline(always)]
    fn needs<S: Simd>(&self, simd: S, level: usize, node: usize, child: usize) -> bool {
        let ((node, high), zero) = (self.tree.node(level, node), Lanes::splat(simd, 0.0));
        let mut bits = 0;
        for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
            let mut sum = zero;
            for ((x, low), high) in self.own[LOW..].iter().zip(&node[LOW..]).zip(&node[high..]) {
                let x = Lanes::load(simd, &x[lane..]);
                let gap = x - x.max(zero.constant(low[child])).min(zero.constant(high[child]));
                sum = gap.mul_add(gap, sum);
            }
            bits |= sum.lt(Lanes::load(simd, &self.keys[K - 1][lane..])).bits();
        }
        bits != 0
    }

    /// Offers the sites of a leaf to every list.
    #[inline(always)]
    fn meet<S: Simd>(&mut self, simd: S, leaf: usize) {
        let (other, zero) = (self.tree.node(0, leaf).0, Lanes::splat(simd, 0.0));
        for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
            let mut sums = [zero; FAN];
            for (own, other) in self.own[LOW..].iter().zip(&other[LOW..]) {
                let x = Lanes::load(simd, &own[lane..]);
                for (sum, &y) in sums.iter_mut().zip(other) {
                    let gap = x - zero.constant(y);
                    *sum = gap.mul_add(gap, *sum);
                }
            }
            let (mut keys, mut places) = ([zero; K], [zero; K]);
            for k in 0..K {
                keys[k] = Lanes::load(simd, &self.keys[k][lane..]);
                places[k] = Lanes::load(simd, &self.places[k][lane..]);
            }
            let mut wanted = 0u32;
            for (site, sum) in sums.iter().enumerate() {
                wanted |= u32::from(sum.lt(keys[K - 1]).bits() != 0) << site;
            }
            let groups = Lanes::load(simd, &self.own[GROUP][lane..]);
            while wanted != 0 {
                let site = wanted.trailing_zeros() as usize % FAN;
                wanted &= wanted - 1;
                let is_own = groups.equals(zero.constant(other[GROUP][site]));
                let key = sums[site] + zero.constant(other[SPREAD][site]);
                let mut key = is_own.select(zero.constant(f64::INFINITY), key);
                let mut place = zero.constant((leaf * FAN + site) as f64);
                for k in 0..K {
                    let is_nearer = key.lt(keys[k]);
                    (keys[k], key) = (key.min(keys[k]), key.max(keys[k]));
                    (places[k], place) =
                        (is_nearer.select(place, places[k]), is_nearer.select(places[k], place));
                }
            }
            for k in 0..K {
                keys[k].store(&mut self.keys[k][lane..]);
                places[k].store(&mut self.places[k][lane..]);
            }
        }
    }
}

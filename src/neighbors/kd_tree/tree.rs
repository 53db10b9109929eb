//! A k-d tree whose nodes have 16 children, so that a few vector operations bound them all.
//!
//! Level 0 holds the sites, and entry k of each higher level sums up node k of the level below: its
//! box, its least spread, its greatest ease, and its group if it has only one. The key's formula,
//! applied to those, is a lower bound on every key inside, and stays one after rounding because each
//! operation is monotone. A search costs O(log n) in few dimensions.

use super::descent::{Descent, FAN, Line};
use super::order;
use crate::neighbors::collector::Collector;
use crate::neighbors::{NONE, Query, Sites};
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, dispatch};

/// Queries between looks at the clock. At worst each of them meets every site.
const CHECKED_QUERIES: usize = 16;
const TASK_NODES: usize = 256;

/// The lines of a node. An empty place has infinite spread. Above level 0 the box's lower corner
/// is followed by its upper one.
pub const SPREAD: usize = 0;
const EASE: usize = 1;
pub const GROUP: usize = 2;
pub const LOW: usize = 3;
const MIXED: f64 = -1.0;

pub struct KdTree {
    width: usize,
    is_eased: bool,
    levels: Vec<Buffer<Line>>,
    /// The site in each place of level 0.
    pub ids: Vec<u32>,
}

impl KdTree {
    pub fn bytes(n: usize, width: usize) -> u64 {
        // The upper levels add a seventh at most, and sorting takes 16 bytes a site.
        ((n + 4 * FAN) * ((LOW + width) * 8 * 8 / 7 + 20)) as u64
    }

    pub fn new(ctx: Context<'_>, sites: Sites<'_>, mut ids: Vec<u32>) -> Result<Self> {
        order::sort(ctx, sites, &mut ids, FAN)?;
        let (width, lines) = (sites.width, LOW + sites.width);
        let mut nodes = ids.len().div_ceil(FAN).max(1);
        let mut leaves = Buffer::<Line>::zeroed(nodes * lines)?;
        leaves[(nodes - 1) * lines + SPREAD] = [f64::INFINITY; FAN];
        leaves[(nodes - 1) * lines + EASE] = [f64::MIN_POSITIVE; FAN];
        let ctx = ctx.for_work(ids.len() * 20);
        let parts = leaves.chunks_mut(TASK_NODES * lines).zip(ids.chunks(TASK_NODES * FAN));
        ctx.for_items(parts, |(leaves, ids)| {
            for (at, &id) in ids.iter().enumerate() {
                write_site(&mut leaves[at / FAN * lines..][..lines], at % FAN, &sites.query(id));
            }
            Ok(())
        })?;
        let mut levels = vec![leaves];
        while nodes > 1 {
            nodes = nodes.div_ceil(FAN);
            levels.push(Buffer::zeroed(nodes * (LOW + 2 * width))?);
        }
        let mut tree = Self { width, is_eased: sites.eases.is_some(), levels, ids };
        tree.sum_up(ctx, true)?;
        Ok(tree)
    }

    /// The lines in a node of this level, and the first line of the upper corner.
    #[inline(always)]
    fn shape(&self, level: usize) -> (usize, usize) {
        if level == 0 { (LOW + self.width, LOW) } else { (LOW + 2 * self.width, LOW + self.width) }
    }

    /// The lines of a node, and the first of its upper corner.
    #[inline(always)]
    pub fn node(&self, level: usize, node: usize) -> (&[Line], usize) {
        let (lines, high) = self.shape(level);
        (&self.levels[level][node * lines..][..lines], high)
    }

    #[inline(always)]
    pub fn top(&self) -> usize {
        self.levels.len() - 1
    }

    /// Recomputes the groups of the upper levels, and if asked their bounds too.
    fn sum_up(&mut self, ctx: Context<'_>, with_bounds: bool) -> Result<()> {
        for level in 1..self.levels.len() {
            let (below, lines) = (self.shape(level - 1), self.shape(level).0);
            let [children, parents] = &mut self.levels[level - 1..=level] else { unreachable!() };
            let step = TASK_NODES / FAN;
            let parts = parents.chunks_mut(step * lines).zip(children.chunks(TASK_NODES * below.0));
            ctx.for_items(parts, |(parents, children)| {
                let mut children = children.chunks(below.0);
                for parent in parents.chunks_mut(lines) {
                    for lane in 0..FAN {
                        match children.next() {
                            Some(child) => summarise(child, below.1, parent, lane, with_bounds),
                            None => {
                                (parent[SPREAD][lane], parent[EASE][lane]) =
                                    (f64::INFINITY, f64::MIN_POSITIVE);
                            }
                        }
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    pub fn regroup(&mut self, ctx: Context<'_>, groups: &[u32]) -> Result<()> {
        let (ctx, lines) = (ctx.for_work(self.ids.len() * 8), self.shape(0).0);
        let parts =
            self.levels[0].chunks_mut(TASK_NODES * lines).zip(self.ids.chunks(TASK_NODES * FAN));
        ctx.for_items(parts, |(leaves, ids)| {
            for (leaf, ids) in leaves.chunks_mut(lines).zip(ids.chunks(FAN)) {
                for (group, &id) in leaf[GROUP].iter_mut().zip(ids) {
                    *group = f64::from(groups[id as usize]);
                }
            }
            Ok(())
        })?;
        self.sum_up(ctx, false)
    }

    /// Replaces or removes the site in one place, and widens the nodes above it.
    pub fn set(&mut self, mut at: usize, site: Option<&Query<'_>>) {
        let lines = self.shape(0).0;
        let leaf = &mut self.levels[0][at / FAN * lines..][..lines];
        let Some(site) = site else {
            (leaf[SPREAD][at % FAN], self.ids[at]) = (f64::INFINITY, NONE);
            return;
        };
        write_site(leaf, at % FAN, site);
        for level in 1..self.levels.len() {
            at /= FAN;
            let (lines, high) = self.shape(level);
            let (node, lane) = (&mut self.levels[level][at / FAN * lines..][..lines], at % FAN);
            node[SPREAD][lane] = node[SPREAD][lane].min(site.spread);
            node[EASE][lane] = node[EASE][lane].max(site.ease);
            for (k, &x) in site.point.iter().enumerate() {
                node[LOW + k][lane] = node[LOW + k][lane].min(x);
                node[high + k][lane] = node[high + k][lane].max(x);
            }
        }
    }

    pub fn search<C: Collector>(
        &self,
        ctx: Context<'_>,
        queries: &[Query<'_>],
        collector: &mut C,
    ) -> Result<()> {
        for start in (0..queries.len()).step_by(CHECKED_QUERIES) {
            ctx.check()?;
            dispatch!(simd => for q in start..queries.len().min(start + CHECKED_QUERIES) {
                self.descend(simd, q, &queries[q], collector);
            });
        }
        Ok(())
    }

    /// Depth first, and within a node nearest first.
    #[inline(always)]
    fn descend<S: Simd, C: Collector>(
        &self,
        simd: S,
        q: usize,
        query: &Query<'_>,
        collector: &mut C,
    ) {
        let mut limit = collector.limit(q);
        let mut descent = Descent::from_root(self.top(), self.keys(simd, self.top(), 0, query));
        while let Some(lane) = descent.next(simd, limit, C::NARROWS) {
            let child = descent.node * FAN + lane;
            if descent.level == 0 {
                limit = collector.offer_exact(q, self.ids[child], descent.key(lane));
            } else {
                descent.open(child, self.keys(simd, descent.level - 1, child, query));
            }
        }
    }

    /// The keys from a query to the children of a node, or their lower bounds.
    #[inline(always)]
    fn keys<S: Simd>(&self, simd: S, level: usize, node: usize, query: &Query<'_>) -> Line {
        let (node, high) = self.node(level, node);
        let (lows, highs) = (&node[LOW..LOW + self.width], &node[high..high + self.width]);
        let zero = Lanes::splat(simd, 0.0);
        let mut keys = [0.0; FAN];
        for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
            let mut sum = zero;
            for ((&x, low), high) in query.point.iter().zip(lows).zip(highs) {
                let x = zero.constant(x);
                let gap = x - x
                    .max(Lanes::load(simd, &low[lane..]))
                    .min(Lanes::load(simd, &high[lane..]));
                sum = gap.mul_add(gap, sum);
            }
            sum = sum + (zero.constant(query.spread) + Lanes::load(simd, &node[SPREAD][lane..]));
            if self.is_eased {
                sum = sum / (zero.constant(query.ease) + Lanes::load(simd, &node[EASE][lane..]));
            }
            let is_own = Lanes::load(simd, &node[GROUP][lane..])
                .equals(zero.constant(f64::from(query.group)));
            is_own.select(zero.constant(f64::INFINITY), sum).store(&mut keys[lane..]);
        }
        keys
    }
}

fn write_site(leaf: &mut [Line], lane: usize, site: &Query<'_>) {
    leaf[SPREAD][lane] = site.spread;
    leaf[EASE][lane] = site.ease;
    leaf[GROUP][lane] = f64::from(site.group);
    for (line, &x) in leaf[LOW..].iter_mut().zip(site.point) {
        line[lane] = x;
    }
}

/// Writes what `child` holds into one lane of `parent`. Its upper corner starts at line `high`.
fn summarise(child: &[Line], high: usize, parent: &mut [Line], lane: usize, with_bounds: bool) {
    // Only the last node of a level has empty places, and they come last.
    let len =
        child[SPREAD].iter().rposition(|&spread| spread < f64::INFINITY).map_or(1, |last| last + 1);
    let groups = &child[GROUP][..len];
    parent[GROUP][lane] =
        if groups.iter().all(|&group| group == groups[0]) { groups[0] } else { MIXED };
    if with_bounds {
        let least = |line: usize| {
            child[line][..len].iter().fold(f64::INFINITY, |a, &b| if b < a { b } else { a })
        };
        let greatest = |line: usize| {
            child[line][..len].iter().fold(-f64::INFINITY, |a, &b| if b > a { b } else { a })
        };
        (parent[SPREAD][lane], parent[EASE][lane]) = (least(SPREAD), greatest(EASE));
        let width = (parent.len() - LOW) / 2;
        for k in 0..width {
            (parent[LOW + k][lane], parent[LOW + width + k][lane]) =
                (least(LOW + k), greatest(high + k));
        }
    }
}

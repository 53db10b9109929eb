//! Borůvka's algorithm: in each round, every component takes its shortest edge to the outside.
//!
//! Each item keeps a shortlist of its nearest items in other components. A component knows its
//! shortest edge when one that is listed is no longer than the bound of any list that has run out.
//! Rounds run on the lists alone while they can, and only then are the lists in the way searched
//! again. Ties are safe: a cycle of chosen edges has one length, and the edge that closes it is dropped.

use super::{Edge, Forest};
use crate::distance::{Coordinates, Matrix, Space, pair_count};
use crate::neighbors::{
    Index, NONE, Neighbor, Pairs, Query, Ranking, Sites, bound, nearest_of_all,
};
use crate::runtime::{Context, Result, filled, with_capacity};

/// The length of a list where a search is cheap, and where it is a pass over much of the data.
const SHORT_LIST: usize = 4;
pub(super) const LONG_LIST: usize = 8;
/// A search looks this many times as far as the key that it must beat.
const LOOK_AHEAD: f64 = 2.0;
const TASK_ITEMS: usize = 4096;
const LEAST_TASKS: usize = 8;
/// Tasks whose reports are held at a time.
const SURVEYED_TASKS: usize = 32;

pub fn bytes(n: usize) -> u64 {
    let lists_and_front = (LONG_LIST + 1) * size_of::<Neighbor>();
    let label_size_and_new_label = 3 * size_of::<u32>();
    let each = lists_and_front + label_size_and_new_label + size_of::<Exit>() + size_of::<Edge>();
    (n * each) as u64 + Forest::bytes(n)
}

/// Finds the nearest items in other components, for the lists that have run out.
pub trait Outsiders: Sync {
    /// Takes note of each item's component.
    fn regroup(&mut self, ctx: Context<'_>, labels: &[u32]) -> Result<()>;

    /// How many items to ask about at once. One at a time, each answer can shorten the next search.
    fn batch(&self) -> usize;

    /// Operations for one item, roughly.
    fn cost(&self) -> usize;

    /// Fills a shortlist for each of `items`, on this thread. Each comes filled with its limit.
    fn nearest(
        &self,
        ctx: Context<'_>,
        items: &[u32],
        labels: &[u32],
        lists: &mut [Neighbor],
    ) -> Result<()>;
}

/// The tree of `n` items from their first shortlists. It is fastest if near items have near numbers.
pub fn from_lists(
    ctx: Context<'_>,
    lists: Vec<Neighbor>,
    n: usize,
    outsiders: &mut dyn Outsiders,
) -> Result<Vec<Edge>> {
    Components::new(lists, n)?.join_all(ctx, 4, &mut |components| {
        outsiders.regroup(ctx, &components.labels)?;
        components.search(ctx, outsiders)
    })
}

struct Indexed<'a>(Index, Sites<'a>);

impl Outsiders for Indexed<'_> {
    fn regroup(&mut self, ctx: Context<'_>, labels: &[u32]) -> Result<()> {
        self.0.regroup(ctx, labels)
    }

    fn batch(&self) -> usize {
        if Index::is_tree_for(self.1.width) { 1 } else { self.0.batch() }
    }

    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn nearest(
        &self,
        ctx: Context<'_>,
        items: &[u32],
        labels: &[u32],
        lists: &mut [Neighbor],
    ) -> Result<()> {
        let Self(index, sites) = self;
        if let (&[item], None) = (items, sites.unmoved) {
            let query = Query { group: labels[item as usize], ..sites.query(item) };
            return index.nearest(ctx, *sites, &[query], lists);
        }
        let mut scratch = Vec::new();
        let mut queries = sites.queries(items, &mut scratch)?;
        for (query, &item) in queries.iter_mut().zip(items) {
            query.group = labels[item as usize];
        }
        index.nearest(ctx, *sites, &queries, lists)
    }
}

pub fn of_matrix(ctx: Context<'_>, matrix: &Matrix<'_>) -> Result<Vec<Edge>> {
    by_passes(ctx, Pairs::Given(matrix), matrix.rows)
}

/// Under any metric.
pub fn of_space(ctx: Context<'_>, space: &Space<'_, f64>) -> Result<Vec<Edge>> {
    let panels = space.pack(ctx, space.len(), |at| at)?;
    let mut edges = by_passes(ctx, Pairs::Computed(space, &panels), space.len())?;
    for edge in &mut edges {
        edge.length = space.distance_of(edge.length);
    }
    Ok(edges)
}

fn by_passes(ctx: Context<'_>, pairs: Pairs<'_>, n: usize) -> Result<Vec<Edge>> {
    let mut lists = filled(n * LONG_LIST, Neighbor::UNLIMITED)?;
    ctx.stage(0.4, pair_count(n));
    let extremes = nearest_of_all(ctx, pairs, Ranking::Plain, &mut lists, LONG_LIST)?;
    if let Pairs::Given(matrix) = pairs {
        matrix.judge(ctx, extremes)?;
    }
    Components::new(lists, n)?.join_all(ctx, 64, &mut |components| {
        components.start_lists(ctx, pairs)?;
        ctx.stage(0.5, pair_count(n));
        let ranking = Ranking::AcrossGroups(&components.labels);
        nearest_of_all(ctx, pairs, ranking, &mut components.lists, LONG_LIST)?;
        for (front, list) in components.fronts.iter_mut().zip(components.lists.chunks(LONG_LIST)) {
            *front = list[0];
        }
        Ok(())
    })
}

/// In a Euclidean space.
pub fn of_points(ctx: Context<'_>, points: &Coordinates<'_>) -> Result<Vec<Edge>> {
    let n = points.count();
    let mut index = Index::of_all(ctx, Sites::of(points))?;
    let originals = index.renumber(ctx)?;
    let is_tree = Index::is_tree_for(points.width());
    let renumbered = points.reordered(ctx, &originals)?;
    let sites = Sites::of(&renumbered);

    ctx.stage(0.5, n);
    let lists = if is_tree {
        index.nearest_to_all::<SHORT_LIST>(ctx, sites)?
    } else {
        index.nearest_to_all::<LONG_LIST>(ctx, sites)?
    };
    let mut edges = from_lists(ctx, lists, n, &mut Indexed(index, sites))?;
    for edge in &mut edges {
        (edge.a, edge.b) = (originals[edge.a as usize], originals[edge.b as usize]);
        edge.length = points.distance_of(edge.length);
    }
    Ok(edges)
}

/// What a component knows about its way out.
#[derive(Clone, Copy)]
struct Exit {
    /// The shortest edge in its lists.
    edge: Edge,
    /// The least bound of its lists that have run out.
    doubt: f64,
}

const NO_EXIT: Exit =
    Exit { edge: Edge { a: NONE, b: NONE, length: f64::INFINITY }, doubt: f64::INFINITY };

impl Exit {
    fn is_known(&self) -> bool {
        self.edge.length <= self.doubt && self.edge.b != NONE
    }

    #[inline]
    fn improve(&mut self, other: Self) {
        if other.edge.length < self.edge.length {
            self.edge = other.edge;
        }
        if other.doubt < self.doubt {
            self.doubt = other.doubt;
        }
    }
}

struct Components {
    lists: Vec<Neighbor>,
    k: usize,
    /// Each list's first entry that is still outside, which is all that most rounds read.
    fronts: Vec<Neighbor>,
    /// The component of each item. They are numbered from 0 after every round.
    labels: Vec<u32>,
    exits: Vec<Exit>,
    sizes: Vec<u32>,
    edges: Vec<Edge>,
}

impl Components {
    fn new(lists: Vec<Neighbor>, n: usize) -> Result<Self> {
        let mut labels = with_capacity(n)?;
        labels.extend(0..n as u32);
        let (k, exits, sizes) = (lists.len() / n, filled(n, NO_EXIT)?, filled(n, 1)?);
        let mut fronts = with_capacity(n)?;
        fronts.extend(lists.iter().step_by(k));
        Ok(Self { lists, k, fronts, labels, exits, sizes, edges: with_capacity(n)? })
    }

    /// Searches again once a round joins no more than one component in `patience`.
    fn join_all(
        mut self,
        ctx: Context<'_>,
        patience: usize,
        search: &mut dyn FnMut(&mut Self) -> Result<()>,
    ) -> Result<Vec<Edge>> {
        while self.exits.len() > 1 {
            self.survey(ctx)?;
            let known = self.exits.iter().filter(|exit| exit.is_known()).count();
            if known <= self.exits.len() / patience {
                search(&mut self)?;
                self.survey(ctx)?;
                if !self.exits.iter().any(Exit::is_known) {
                    self.join_at_infinity();
                    break;
                }
            }
            self.join(ctx)?;
        }
        Ok(self.edges)
    }

    /// Joins the components that no finite edge leaves. Only the largest has not been searched.
    fn join_at_infinity(&mut self) {
        let doubts = self.exits.iter().filter(|exit| exit.doubt < f64::INFINITY).count();
        assert!(doubts <= 1, "a search of Borůvka left its components in doubt");
        self.sizes[self.labels[0] as usize] = 0;
        for (b, &label) in (0..).zip(&self.labels) {
            if std::mem::take(&mut self.sizes[label as usize]) > 0 {
                self.edges.push(Edge { a: 0, b, length: f64::INFINITY });
            }
        }
    }

    /// Empties the lists but for one item far off in the order. A pass keeps the first of tied
    /// items, which lie in the next block, so on its own it would only double each group of ties.
    fn start_lists(&mut self, ctx: Context<'_>, pairs: Pairs<'_>) -> Result<()> {
        let (k, labels, n) = (self.k, &self.labels, self.labels.len());
        let parts = self.lists.chunks_mut(TASK_ITEMS / 16 * k).enumerate();
        ctx.for_work(100 * n).for_items(parts, |(part, lists)| {
            lists.fill(Neighbor::UNLIMITED);
            for (i, list) in (part * TASK_ITEMS / 16..).zip(lists.chunks_mut(k)) {
                let scattered = u64::from((i as u32).wrapping_mul(0x9e37_79b9));
                let j = ((scattered * n as u64) >> 32) as usize;
                if labels[i] != labels[j] {
                    list[0] = Neighbor::new(j as u32, pairs.entry(i, j));
                }
            }
            Ok(())
        })
    }

    /// Passes over the listed items that are now inside, and finds each component's exit.
    fn survey(&mut self, ctx: Context<'_>) -> Result<()> {
        let (k, labels) = (self.k, &self.labels);
        let ctx = ctx.for_work(8 * labels.len());
        self.exits.fill(NO_EXIT);
        // Neighbouring items mostly share a component, so a task reports on runs of them.
        let mut runs = vec![Vec::new(); SURVEYED_TASKS];
        let step = SURVEYED_TASKS * TASK_ITEMS;
        for ((lists, fronts), start) in
            self.lists.chunks(step * k).zip(self.fronts.chunks_mut(step)).zip((0..).step_by(step))
        {
            let parts = lists.chunks(TASK_ITEMS * k).zip(fronts.chunks_mut(TASK_ITEMS));
            ctx.for_items(parts.zip(&mut runs).enumerate(), |(part, ((lists, fronts), runs))| {
                let first = start + part * TASK_ITEMS;
                let mut run = (labels[first], NO_EXIT);
                for (at, (front, &label)) in fronts.iter_mut().zip(&labels[first..]).enumerate() {
                    let is_inside =
                        |entry: &Neighbor| entry.id != NONE && labels[entry.id as usize] == label;
                    if is_inside(front) {
                        let list = &lists[at * k..][..k];
                        let outside = list.iter().find(|entry| !is_inside(entry));
                        *front = outside.copied().unwrap_or(Neighbor::nobody(bound(list)));
                    }
                    if label != run.0 {
                        runs.push(std::mem::replace(&mut run, (label, NO_EXIT)));
                    }
                    run.1.improve(if front.id == NONE {
                        Exit { doubt: front.key, ..NO_EXIT }
                    } else {
                        Exit {
                            edge: Edge { a: (first + at) as u32, b: front.id, length: front.key },
                            ..NO_EXIT
                        }
                    });
                }
                runs.push(run);
                Ok(())
            })?;
            for (label, exit) in runs.iter_mut().flat_map(|runs| runs.drain(..)) {
                self.exits[label as usize].improve(exit);
            }
        }
        Ok(())
    }

    fn join(&mut self, ctx: Context<'_>) -> Result<()> {
        let mut forest = Forest::new(self.exits.len())?;
        for (label, exit) in self.exits.iter().enumerate() {
            if exit.is_known() {
                let (a, b) =
                    (forest.root(label as u32), forest.root(self.labels[exit.edge.b as usize]));
                if a != b {
                    forest.attach(a.max(b), a.min(b));
                    self.edges.push(exit.edge);
                }
            }
        }
        let (mut renamed, mut count) = (filled(self.exits.len(), 0)?, 0);
        for label in 0..renamed.len() {
            let (root, size) = (forest.root(label as u32) as usize, self.sizes[label]);
            if root == label {
                (renamed[label], self.sizes[count]) = (count as u32, size);
                count += 1;
            } else {
                renamed[label] = renamed[root];
                self.sizes[renamed[root] as usize] += size;
            }
        }
        assert!(count < renamed.len(), "a round of Borůvka joined nothing");
        self.exits.truncate(count);
        self.sizes.truncate(count);
        ctx.for_work(2 * self.labels.len()).for_items(
            self.labels.chunks_mut(16 * TASK_ITEMS),
            |labels| {
                for label in labels {
                    *label = renamed[*label as usize];
                }
                Ok(())
            },
        )
    }

    /// Searches for the items whose bound is below their component's shortest known edge, and no
    /// farther than that edge. The largest component is left out: the others will come to it.
    fn search(&mut self, ctx: Context<'_>, outsiders: &dyn Outsiders) -> Result<()> {
        let (k, labels, exits) = (self.k, &self.labels, &self.exits);
        let largest =
            (0..self.sizes.len()).max_by_key(|&label| self.sizes[label]).unwrap_or(0) as u32;
        let batch = outsiders.batch();
        let is_open = |front: &Neighbor, label: u32, limit: f64| {
            front.id == NONE && front.key < limit && label != largest
        };
        let step = if batch == 1 {
            TASK_ITEMS
        } else {
            // A task takes enough items to fill about two batches with those that are open.
            let open = self.fronts.iter().zip(labels).filter(|&(front, &label)| {
                is_open(front, label, exits[label as usize].edge.length)
            });
            labels.len().div_ceil(open.count().div_ceil(2 * batch).max(LEAST_TASKS))
        };
        ctx.stage(0.3, labels.len());
        let parts = self.lists.chunks_mut(step * k).zip(self.fronts.chunks_mut(step)).enumerate();
        ctx.for_work(labels.len().saturating_mul(outsiders.cost() / 4)).for_items(
            parts,
            |(part, (lists, fronts))| {
                // The shortest edge that this task has found, for the component that it met last.
                let mut recent = (NONE, f64::INFINITY);
                let (mut items, mut found) = (Vec::new(), Vec::new());
                let len = lists.len() / k;
                for at in 0..len {
                    let (item, first) = (part * step + at, fronts[at]);
                    let label = labels[item];
                    let limit = exits[label as usize].edge.length;
                    let limit = if recent.0 == label { limit.min(recent.1) } else { limit };
                    if is_open(&first, label, limit) {
                        items.push(item as u32);
                        // Looking a little farther than needed spares this item the next rounds.
                        found.extend(std::iter::repeat_n(Neighbor::nobody(limit * LOOK_AHEAD), k));
                    }
                    if items.len() == batch || (at + 1 == len && !items.is_empty()) {
                        outsiders.nearest(ctx, &items, labels, &mut found)?;
                        for (&item, list) in items.iter().zip(found.chunks(k)) {
                            let (at, label) = (item as usize - part * step, labels[item as usize]);
                            lists[at * k..][..k].copy_from_slice(list);
                            fronts[at] = list[0];
                            if list[0].id != NONE && (recent.0 != label || list[0].key < recent.1) {
                                recent = (label, list[0].key);
                            }
                        }
                        items.clear();
                        found.clear();
                    }
                }
                ctx.advance(len);
                Ok(())
            },
        )
    }
}

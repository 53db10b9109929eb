//! Prim's algorithm: grow one tree from item 0, by its shortest edge to the outside.
//!
//! The items outside stay packed in panels, which shrink by moving the last item into each gap.
//! Every pair is computed once: O(n²) time in O(n) memory. Of equally near items the one with the
//! lowest index joins first, as in SciPy.

use std::ops::Range;

use super::Edge;
use crate::distance::{Arithmetic, PANEL, Panels, Space, pair_count};
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled, for_vectors, with_capacity};

/// Items in one call of the kernel.
const TILE: usize = 16 * PANEL;
/// Operations in one task, a few microseconds. The helpers are awake, so that is worth sharing.
const TASK_WORK: usize = 40_000;

/// The least key among some items outside, and the lowest item that has it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Closest {
    key: f64,
    item: u32,
    place: usize,
}

const NOBODY: Closest = Closest { key: f64::INFINITY, item: u32::MAX, place: 0 };

/// The need of `Outside` beside its panels: an item, a key, a parent and a fresh key each.
pub fn bytes(n: usize) -> u64 {
    (n * (size_of::<u32>() + 3 * size_of::<f64>())) as u64
}

/// Writes the keys from a row to some points, as [`Space::keys`] does.
type Keys<'a> = &'a (dyn Fn(&[f64], &Panels<f64>, Range<usize>, &mut [f64]) + Sync);

/// Rows in C order, with the keys between them.
#[derive(Clone, Copy)]
pub struct CompleteGraph<'a> {
    pub values: &'a [f64],
    pub width: usize,
    /// Operations for one key, roughly.
    pub cost: usize,
    pub keys: Keys<'a>,
}

impl<'a> CompleteGraph<'a> {
    fn row(&self, item: u32) -> &'a [f64] {
        &self.values[item as usize * self.width..][..self.width]
    }
}

/// The items outside a growing set.
pub struct Outside<'a> {
    graph: CompleteGraph<'a>,
    items: Vec<u32>,
    panels: Panels<f64>,
    /// By place: the least key to the set, and the member that gives it. That is a float, so that
    /// the mask that picks a key picks it too.
    keys: Vec<f64>,
    parents: Vec<f64>,
    /// Scratch: the keys to the newest member, and what each task has found.
    fresh: Vec<f64>,
    closest: Vec<Closest>,
}

impl<'a> Outside<'a> {
    pub fn new(ctx: Context<'_>, graph: CompleteGraph<'a>, items: Vec<u32>) -> Result<Self> {
        let n = items.len();
        Ok(Self {
            graph,
            panels: Panels::pack(ctx, n, graph.width, |at| graph.row(items[at]))?,
            items,
            keys: filled(n, f64::INFINITY)?,
            parents: filled(n, 0.0)?,
            fresh: filled(n.next_multiple_of(PANEL), 0.0)?,
            closest: Vec::new(),
        })
    }

    pub fn keys(&self) -> &[f64] {
        &self.keys
    }

    /// Takes out the item at this place, and gives its edge from the set. The last takes its place.
    pub fn remove(&mut self, at: usize) -> Edge {
        self.panels.set(at, self.graph.row(self.items[self.items.len() - 1]));
        let (a, length) = (self.parents.swap_remove(at) as u32, self.keys.swap_remove(at));
        Edge { a, b: self.items.swap_remove(at), length }
    }

    /// Takes note of a new member of the set. Returns the place of the item that is now nearest.
    pub fn approach(&mut self, ctx: Context<'_>, member: u32) -> Result<Option<usize>> {
        let Self { graph, items, panels, keys, parents, fresh, closest } = self;
        let step = (TASK_WORK / graph.cost).clamp(1, 8 * TILE).next_multiple_of(PANEL);
        closest.resize(items.len().div_ceil(step), NOBODY);
        let scratch = closest.iter_mut().zip(fresh.chunks_mut(step));
        let parts = keys.chunks_mut(step).zip(parents.chunks_mut(step)).zip(scratch);
        ctx.for_items(parts.enumerate(), |(part, ((keys, parents), (closest, fresh)))| {
            let mut best = NOBODY;
            for (tile, (keys, parents)) in
                keys.chunks_mut(TILE).zip(parents.chunks_mut(TILE)).enumerate()
            {
                let start = part * step + tile * TILE;
                (graph.keys)(graph.row(member), panels, start..start + keys.len(), fresh);
                dispatch!(simd => {
                    let least = relax(simd, keys, parents, fresh, member);
                    if least <= best.key {
                        pick(simd, keys, least, (start, items), &mut best);
                    }
                });
            }
            *closest = best;
            Ok(())
        })?;
        let best = closest.iter().copied().reduce(|a, b| if b < a { b } else { a });
        Ok(best.map(|best| best.place))
    }

    /// The tree of all the items, grown from the one at the first place. Its lengths are keys.
    pub fn span(mut self, ctx: Context<'_>) -> Result<Vec<Edge>> {
        let n = self.items.len();
        let ctx = ctx.for_work(pair_count(n) / 16 * self.graph.cost);
        ctx.stage(1.0, pair_count(n));
        let (mut edges, mut newest) = (with_capacity(n)?, self.remove(0).b);
        while let Some(at) = self.approach(ctx, newest)? {
            ctx.advance(self.items.len());
            let edge = self.remove(at);
            edges.push(edge);
            newest = edge.b;
        }
        Ok(edges)
    }
}

pub fn prim(ctx: Context<'_>, space: &Space<'_, f64>, arithmetic: Arithmetic) -> Result<Vec<Edge>> {
    // Different keys can round to one distance, and SciPy's ties are between distances.
    let by_distance = arithmetic != Arithmetic::Fastest;
    let keys = &|row: &[f64], panels: &Panels<f64>, points: Range<usize>, out: &mut [f64]| {
        space.keys(&[row], panels, points.clone(), out);
        if by_distance {
            space.finish(&mut out[..points.len()]);
        }
    };
    let graph =
        CompleteGraph { values: space.values(), width: space.width(), cost: space.cost(), keys };
    let mut items = with_capacity(space.len())?;
    items.extend(0..space.len() as u32);
    let mut edges = Outside::new(ctx, graph, items)?.span(ctx)?;
    for edge in edges.iter_mut().filter(|_| !by_distance) {
        edge.length = space.distance_of(edge.length);
    }
    Ok(edges)
}

/// Lowers the keys that the newest item improves, and returns the least of all.
#[inline(always)]
fn relax<S: Simd>(
    simd: S,
    keys: &mut [f64],
    parents: &mut [f64],
    fresh: &[f64],
    newest: u32,
) -> f64 {
    let lanes = Lanes::<S, f64>::COUNT;
    let mut least = Lanes::splat(simd, f64::INFINITY);
    for_vectors!(span in 0..keys.len(), step lanes => {
        let old = Lanes::load_or(simd, &keys[span()], f64::INFINITY);
        let fresh = Lanes::load_or(simd, &fresh[span()], f64::INFINITY);
        let parent = Lanes::load_or(simd, &parents[span()], 0.0);
        fresh.lt(old).select(old.constant(f64::from(newest)), parent).store(&mut parents[span()]);
        old.min(fresh).store(&mut keys[span()]);
        least = least.min(old.min(fresh));
    });
    least.least()
}

#[inline(always)]
fn pick<S: Simd>(
    simd: S,
    keys: &[f64],
    least: f64,
    (start, items): (usize, &[u32]),
    closest: &mut Closest,
) {
    let lanes = Lanes::<S, f64>::COUNT;
    for (vector, keys) in keys.chunks(lanes).enumerate() {
        let mut hits =
            Lanes::load_or(simd, keys, f64::NAN).equals(Lanes::splat(simd, least)).bits();
        while hits != 0 {
            let at = start + vector * lanes + hits.trailing_zeros() as usize;
            hits &= hits - 1;
            let found = Closest { key: least, item: items[at], place: at };
            if found < *closest {
                *closest = found;
            }
        }
    }
}

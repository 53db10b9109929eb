//! The flips of a tree that give the shortest path through its leaves (Bar-Joseph et al., 2001).
//!
//! Leaves go by their place in the given order, so that each node is a range. For two leaves, the
//! *path* is the shortest one between them through all the leaves of their lowest common ancestor.
//! A node's paths are two min-plus products of its children's paths and the distances between them:
//! at most n³/3 steps in all. One square holds distances above its diagonal, and paths below.

use std::ops::Range;

use super::Tree;
use super::min_plus::Product;
use crate::distance::{Arithmetic, Data, Extended, Lookup, Panels, Space};
use crate::runtime::{Buffer, Context, Error, Result};

const TASK_ROWS: usize = 64;

/// Swaps the children in `out`, a copy of the tree's rows, wherever the shortest path needs it.
pub fn optimal_leaf_ordering(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    data: &Data<'_>,
    out: &mut [[f64; 4]],
) -> Result<()> {
    let n = tree.leaves();
    reserve_leaf_order(ctx, data)?;
    let layout = Layout { tree, starts: tree.starts(ctx)? };
    let mut square = distances(ctx, data, &tree.leaf_order(ctx)?)?;
    ctx.stage(1.0, (0..tree.merges()).map(|row| layout.work(row)).sum());
    for row in 0..tree.merges() {
        ctx.check()?;
        join(ctx, &layout, row, &mut square)?;
    }
    trace(ctx, &layout, Square { values: &square, n }, out)
}

/// States the need of an ordering, which can then be refused before its tree is built.
pub fn reserve_leaf_order(ctx: Context<'_>, data: &Data<'_>) -> Result<()> {
    let n = data.rows();
    // Beside the square: the products of one node, and a packed factor.
    let need = (n as u64).pow(2).saturating_mul(12);
    let need = need.saturating_add(2 * Panels::<f64>::bytes(n, data.width() + 64));
    ctx.reserve(need, "order a tree of fewer leaves")
}

/// Scores and infinite distances as finite costs, none negative, with the same shortest path.
/// Every path has n − 1 steps, so a shift changes none; an infinite step outweighs all the others.
struct Costs<'a>(Extended<'a>);

impl Lookup for Costs<'_> {
    fn count(&self) -> usize {
        self.0.matrix.rows
    }

    fn distances(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        let unit = self.0.finite.magnitude().max(f64::MIN_POSITIVE);
        let cost = |entry: f64| (self.0.read(entry) / unit + 1.0).min(2.0 * self.count() as f64);
        for (&from, out) in from.iter().zip(out.chunks_mut(to.len())) {
            for (out, &to) in out.iter_mut().zip(to) {
                *out = if to == from {
                    0.0
                } else {
                    cost(self.0.matrix.entry(from as usize, to as usize))
                };
            }
        }
    }

    fn cost(&self) -> usize {
        self.0.matrix.cost()
    }
}

struct Layout<'a> {
    tree: &'a Tree<'a>,
    starts: Vec<u32>,
}

impl Layout<'_> {
    fn span(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node] as usize + self.tree.size(node)
    }

    /// Pairs of ranges: a path through the node that starts in the first ends in the second.
    fn ends(&self, node: usize) -> Vec<[Range<usize>; 2]> {
        match self.tree.row_of(node).map(|row| self.tree.children(row)) {
            None => vec![[self.span(node), self.span(node)]],
            Some([a, b]) => vec![[self.span(a), self.span(b)], [self.span(b), self.span(a)]],
        }
    }

    /// Where a path through the node may end, if it starts at this place.
    fn opposite(&self, node: usize, place: usize) -> Range<usize> {
        let Some(row) = self.tree.row_of(node) else { return self.span(node) };
        let [left, right] = self.tree.children(row).map(|child| self.span(child));
        if left.contains(&place) { right } else { left }
    }

    fn work(&self, row: usize) -> usize {
        let [left, right] = self.tree.children(row);
        let paths = |node| self.ends(node).iter().map(|[a, b]| a.len() * b.len()).sum::<usize>();
        paths(left) * self.tree.size(right) + paths(right) * self.tree.size(left)
    }
}

#[derive(Clone, Copy)]
struct Square<'a> {
    values: &'a [f64],
    n: usize,
}

impl Square<'_> {
    #[inline]
    fn distance(self, earlier: usize, later: usize) -> f64 {
        self.values[earlier * self.n + later]
    }

    #[inline]
    fn path(self, a: usize, b: usize) -> f64 {
        self.values[a.max(b) * self.n + a.min(b)]
    }
}

/// A square with the distances between places above its diagonal, and zeros elsewhere.
fn distances(ctx: Context<'_>, data: &Data<'_>, order: &[u32]) -> Result<Buffer<f64>> {
    let n = order.len();
    let costs;
    let space = match (data.summable_space(ctx, Arithmetic::for_rows(n)), data) {
        (Err(Error::BadDistance { .. }), Data::Distances(matrix)) => {
            costs = Costs(matrix.check_extended(ctx)?);
            Space::of_items(&costs)?
        }
        (space, _) => space?,
    };
    let ctx = ctx.for_work(n * n / 2 * space.cost());
    let panels = space.pack(ctx, n, |place| order[place] as usize)?;
    let mut square = Buffer::zeroed(n * n)?;
    ctx.stage(0.2, n);
    let parts = square.chunks_mut(TASK_ROWS * n).zip((0..n).step_by(TASK_ROWS));
    ctx.for_items(parts, |(out, start)| {
        let leaves = &order[start..n.min(start + TASK_ROWS)];
        let rows: Vec<_> = leaves.iter().map(|&leaf| space.row(leaf as usize)).collect();
        space.sweep(ctx, &rows, &panels, start + 1..n, &mut |r, first, keys| {
            let skipped = (start + r + 1).saturating_sub(first);
            let Some(keys) = keys.get_mut(skipped..) else { return };
            space.finish(keys);
            out[r * n + first + skipped..][..keys.len()].copy_from_slice(keys);
        })?;
        ctx.advance(rows.len());
        Ok(())
    })?;
    Ok(square)
}

/// Finds the paths from each leaf u of the row's left child to each leaf w of its right. They leave
/// the left child at some m, and enter the right one at some k.
fn join(ctx: Context<'_>, layout: &Layout<'_>, row: usize, values: &mut [f64]) -> Result<()> {
    let (n, [left, right]) = (layout.tree.leaves(), layout.tree.children(row));
    for [us, ms] in layout.ends(left) {
        let square = Square { values, n };
        let entering = Product::new(
            ctx,
            [layout.span(right), us.clone(), ms.clone()],
            |k, m| square.distance(m, k),
            |u, m| square.path(u, m),
        )?;
        ctx.advance(layout.tree.size(right) * us.len() * ms.len());
        let entering = entering.entries();
        for [ws, ks] in layout.ends(right) {
            let (square, work) = (Square { values, n }, ws.len() * us.len() * ks.len());
            let ranges = [ws.clone(), us.clone(), ks];
            let paths = Product::new(ctx, ranges, |w, k| square.path(w, k), |u, k| entering(k, u))?;
            let paths = paths.entries();
            let lines = values[ws.start * n..ws.end * n].chunks_mut(TASK_ROWS * n);
            let parts = lines.zip(ws.clone().step_by(TASK_ROWS));
            ctx.for_work(4 * ws.len() * us.len()).for_items(parts, |(lines, first)| {
                for (line, w) in lines.chunks_mut(n).zip(first..) {
                    us.clone().for_each(|u| line[u] = paths(w, u));
                }
                Ok(())
            })?;
            ctx.advance(work);
        }
    }
    Ok(())
}

/// Follows the shortest path down from the root, whose children keep their sides.
fn trace(
    ctx: Context<'_>,
    layout: &Layout<'_>,
    square: Square<'_>,
    out: &mut [[f64; 4]],
) -> Result<()> {
    let tree = layout.tree;
    let Some(root) = tree.merges().checked_sub(1) else { return Ok(()) };
    let [left, right] = tree.children(root).map(|child| layout.span(child));
    let (w, u) = cheapest(ctx, right, left, |w, u| square.path(w, u))?;
    let mut pending = vec![(tree.leaves() + root, u, w)];
    while let Some((node, first, last)) = pending.pop() {
        let Some(row) = tree.row_of(node) else { continue };
        let ([left, right], u, w) = (tree.children(row), first.min(last), first.max(last));
        let (ms, ks) = (layout.opposite(left, u), layout.opposite(right, w));
        let onward: Vec<f64> = ks.clone().map(|k| square.path(k, w)).collect();
        let (m, k) = cheapest(ctx, ms, ks.clone(), |m, k| {
            square.path(u, m) + square.distance(m, k) + onward[k - ks.start]
        })?;
        if first < last {
            pending.extend([(left, u, m), (right, k, w)]);
        } else {
            out[row].swap(0, 1);
            pending.extend([(right, w, k), (left, m, u)]);
        }
    }
    Ok(())
}

/// The first pair of least cost.
fn cheapest(
    ctx: Context<'_>,
    outer: Range<usize>,
    inner: Range<usize>,
    cost: impl Fn(usize, usize) -> f64,
) -> Result<(usize, usize)> {
    let (mut least, mut pair) = (f64::INFINITY, (outer.start, inner.start));
    for i in outer {
        if i % TASK_ROWS == 0 {
            ctx.check()?;
        }
        for j in inner.clone() {
            let cost = cost(i, j);
            if cost < least {
                (least, pair) = (cost, (i, j));
            }
        }
    }
    Ok(pair)
}

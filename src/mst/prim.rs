//! Prim's algorithm: grow one tree from item 0, by its shortest edge to the outside.
//!
//! The items outside stay packed in panels, which shrink by moving the last item into each gap.
//! Every pair is computed once: O(n²) time in O(n) memory. Of equally near items the one with the
//! lowest index joins first, as in SciPy.

use super::Edge;
use crate::distance::{Arithmetic, PANEL, Space, pair_count};
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled, for_vectors, with_capacity};

/// Items in one call of the kernel.
const TILE: usize = 16 * PANEL;
/// Operations in one task, a few microseconds. The helpers are awake, so that is worth sharing.
const TASK_WORK: usize = 40_000;

/// The least key among some items outside, the lowest item that has it, and its place.
type Closest = (f64, u32, usize);
const NOBODY: Closest = (f64::INFINITY, u32::MAX, 0);

pub fn prim(ctx: Context<'_>, space: &Space<'_, f64>, arithmetic: Arithmetic) -> Result<Vec<Edge>> {
    let n = space.len();
    let mut items: Vec<u32> = with_capacity(n)?;
    items.extend(1..n as u32);
    let mut panels = space.pack(ctx, items.len(), |at| at + 1)?;
    // For each item outside, its least key to the tree and the item in the tree that gives it.
    let (mut keys, mut parents) = (filled(items.len(), f64::INFINITY)?, filled(items.len(), 0.0)?);
    let mut edges = with_capacity(items.len())?;
    // Different keys can round to one distance, and SciPy's ties are between distances.
    let by_distance = arithmetic == Arithmetic::AsScipy;
    let step = (TASK_WORK / space.cost()).clamp(1, 8 * TILE).next_multiple_of(PANEL);
    let ctx = ctx.for_work(pair_count(n) / 16 * space.cost());
    ctx.stage(1.0, pair_count(n));

    let (mut newest, mut closest) = (0u32, Vec::new());
    while !items.is_empty() {
        let len = items.len();
        closest.clear();
        closest.resize(len.div_ceil(step), NOBODY);
        let parts = keys[..len].chunks_mut(step).zip(parents.chunks_mut(step)).zip(&mut closest);
        ctx.for_items(parts.enumerate(), |(part, ((keys, parents), closest))| {
            let mut fresh = [0.0; TILE];
            for (tile, (keys, parents)) in
                keys.chunks_mut(TILE).zip(parents.chunks_mut(TILE)).enumerate()
            {
                let start = part * step + tile * TILE;
                space.keys(
                    &[space.row(newest as usize)],
                    &panels,
                    start..start + keys.len(),
                    &mut fresh,
                );
                if by_distance {
                    space.finish(&mut fresh[..keys.len()]);
                }
                dispatch!(simd => {
                    let least = relax(simd, keys, parents, &fresh, newest);
                    if least <= closest.0 {
                        pick(simd, keys, least, (start, &items), closest);
                    }
                });
            }
            Ok(())
        })?;
        let (key, item, at) =
            closest.iter().fold(NOBODY, |best, &next| if next < best { next } else { best });
        let length = if by_distance { key } else { space.distance_of(key) };
        edges.push(Edge { a: parents[at] as u32, b: item, length });
        (keys[at], parents[at]) = (keys[len - 1], parents[len - 1]);
        panels.set(at, space.row(items[len - 1] as usize));
        items.swap_remove(at);
        newest = item;
        ctx.advance(len);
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
        let mut hits = Lanes::load_or(simd, keys, -1.0).equals(Lanes::splat(simd, least)).bits();
        while hits != 0 {
            let at = start + vector * lanes + hits.trailing_zeros() as usize;
            hits &= hits - 1;
            if (least, items[at], at) < *closest {
                *closest = (least, items[at], at);
            }
        }
    }
}

//! Each point's two nearest medoids, and from them the price of a swap.
//!
//! A candidate at distance d changes a point's loss by min(d − nearest, 0), whichever medoid leaves.
//! If the point's own medoid leaves, it also costs d − nearest, with d held between its two nearest.

use super::distances::Distances;
use crate::distance::{PANEL, first_minimum};
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, dispatch, filled};

const TASK_POINTS: usize = 256;

#[derive(Clone, Copy)]
pub struct Near {
    pub first: u32,
    second: u32,
    nearest: f64,
    next: f64,
}

impl Near {
    const NONE: Self =
        Self { first: 0, second: u32::MAX, nearest: f64::INFINITY, next: f64::INFINITY };

    #[inline(always)]
    fn offer(&mut self, label: u32, distance: f64) {
        if distance < self.nearest {
            *self =
                Self { first: label, second: self.first, nearest: distance, next: self.nearest };
        } else if distance < self.next {
            (self.second, self.next) = (label, distance);
        }
    }
}

pub struct Assignment {
    pub medoids: Vec<usize>,
    pub near: Vec<Near>,
}

impl Assignment {
    /// Among equally near medoids, a point takes the first.
    pub fn new(ctx: Context<'_>, distances: &Distances<'_>, medoids: Vec<usize>) -> Result<Self> {
        let mut state = Self { medoids, near: filled(distances.len(), Near::NONE)? };
        state.reassign(ctx, distances, &(0..distances.len()).collect::<Vec<_>>())?;
        Ok(state)
    }

    pub fn loss(&self) -> f64 {
        self.near.iter().map(|near| near.nearest).sum()
    }

    fn reassign(
        &mut self,
        ctx: Context<'_>,
        distances: &Distances<'_>,
        points: &[usize],
    ) -> Result<()> {
        let (space, medoids, k) = (distances.space, &self.medoids, self.medoids.len());
        let panels = space.pack(ctx, k, |label| medoids[label])?;
        let mut found = filled(points.len(), Near::NONE)?;
        let parts = points.chunks(TASK_POINTS).zip(found.chunks_mut(TASK_POINTS));
        ctx.for_work(4 * points.len() * k * space.cost()).for_items(parts, |(points, found)| {
            let rows: Vec<_> = points.iter().map(|&point| space.row(point)).collect();
            space.sweep(ctx, &rows, &panels, 0..k, &mut |r, first, keys| {
                space.finish(keys);
                let (mut near, medoids) = (found[r], &medoids[first..][..keys.len()]);
                for at in 0..keys.len() {
                    let distance = if medoids[at] == points[r] { 0.0 } else { keys[at] };
                    near.offer((first + at) as u32, distance);
                }
                found[r] = near;
            })
        })?;
        for (&point, near) in points.iter().zip(found) {
            self.near[point] = near;
        }
        Ok(())
    }

    /// For the 32 candidates from `first` on, the change in the loss by the best swap.
    pub fn screen(
        &self,
        ctx: Context<'_>,
        distances: &Distances<'_>,
        first: usize,
    ) -> Result<[f64; PANEL]> {
        let mut buffer = Buffer::<f64>::zeroed((PANEL + 1 + self.medoids.len()) * PANEL)?;
        let Some((tile, sums)) = buffer.as_chunks_mut().0.split_first_chunk_mut() else {
            unreachable!("the buffer begins with a tile")
        };
        let (gains, costs) = sums.split_at_mut(1);
        for (part, near) in self.near.chunks(PANEL).enumerate() {
            ctx.check()?;
            dispatch!(simd => {
                distances.tile(part * PANEL, first, tile);
                accumulate(simd, tile, near, &mut gains[0], costs);
            });
        }
        let least = |c: usize| costs.iter().map(|costs| costs[c]).fold(f64::INFINITY, f64::min);
        Ok(std::array::from_fn(|c| gains[0][c] + least(c)))
    }

    /// The medoid best given up for a candidate with these distances, and the change in the loss.
    pub fn price(&self, row: &[f64]) -> (usize, f64) {
        let (mut gain, mut costs) = (0.0, vec![0.0; self.medoids.len()]);
        for (near, &distance) in self.near.iter().zip(row) {
            let (nearer, farther) = ordered(distance, near.nearest);
            gain += nearer - near.nearest;
            costs[near.first as usize] += ordered(farther, near.next).0 - near.nearest;
        }
        let (label, cost) = first_minimum(&costs);
        (label, gain + cost)
    }

    /// Gives a label to the candidate with these distances.
    pub fn swap(
        &mut self,
        ctx: Context<'_>,
        distances: &Distances<'_>,
        label: usize,
        candidate: usize,
        row: &[f64],
    ) -> Result<()> {
        self.medoids[label] = candidate;
        let (label, mut stale) = (label as u32, Vec::new());
        for (point, near) in self.near.iter_mut().enumerate() {
            if near.first == label || near.second == label {
                if row[point] > near.next {
                    stale.push(point);
                    continue;
                }
                if near.first == label {
                    (near.first, near.nearest) = (near.second, near.next);
                }
                near.next = f64::INFINITY;
            }
            near.offer(label, row[point]);
        }
        self.reassign(ctx, distances, &stale)
    }
}

/// The lesser and the greater, without a branch.
#[inline(always)]
fn ordered(a: f64, b: f64) -> (f64, f64) {
    (if a < b { a } else { b }, if a > b { a } else { b })
}

#[inline(always)]
fn accumulate<S: Simd>(
    simd: S,
    tile: &[[f64; PANEL]; PANEL],
    near: &[Near],
    gains: &mut [f64; PANEL],
    costs: &mut [[f64; PANEL]],
) {
    let lanes = Lanes::<S, f64>::COUNT;
    for p in 0..near.len().min(PANEL) {
        let (nearest, next) =
            (Lanes::splat(simd, near[p].nearest), Lanes::splat(simd, near[p].next));
        let costs = &mut costs[near[p].first as usize];
        for vector in 0..PANEL / lanes {
            let (at, distance) = (vector * lanes, Lanes::load(simd, &tile[p][vector * lanes..]));
            let gain = Lanes::load(simd, &gains[at..]) + (distance.min(nearest) - nearest);
            let cost =
                Lanes::load(simd, &costs[at..]) + (distance.max(nearest).min(next) - nearest);
            gain.store(&mut gains[at..]);
            cost.store(&mut costs[at..]);
        }
    }
}

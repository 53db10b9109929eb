//! The arithmetic of one row's line of bounds.

use std::sync::OnceLock;

use crate::distance::squared_distances_to_rows;
use crate::kmeans::points::Points;
use crate::kmeans::rounded::{Bounds, DOWN, Rounding, Targets, UP};
use crate::neighbors::PANEL_SITES;
use crate::runtime::{Lanes, Mask, Real, Result, Simd};

/// A term that outweighs the underflow of float32.
pub const TINY: f32 = 1e-30;
/// Bounds in a cache line. Each row's bounds fill whole lines.
pub const LINE: usize = PANEL_SITES;

/// How the bounds are used. The labels are the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pruning {
    /// Every distance is measured.
    None,
    /// Only two bounds a row are kept. The others come from a product whenever they are needed.
    Lean,
    /// All bounds are kept, with room for this many more centres.
    Full { spare: usize },
}

#[derive(Clone, Copy)]
pub enum Job<'a> {
    /// Nothing is known yet.
    Start,
    /// The centres have moved by at most these shifts.
    Follow(&'a [f32]),
    FindSecond,
}

/// A row's centre, at least the distance to it, and at most the distance to any other.
#[derive(Clone, Copy)]
pub struct Standing {
    pub label: u32,
    pub upper: f32,
    pub lower: f32,
}

/// What all the rows share in one pass.
pub struct Step<'a, T> {
    pub points: Points<'a, T>,
    pub centers: &'a [T],
    pub k: usize,
    pub stride: usize,
    pub paths: &'a [f32],
    pub scale: f64,
    pub pruning: Pruning,
    pub job: Job<'a>,
    /// The rounded centres, which are made by the first task that needs them.
    pub targets: OnceLock<Result<Targets>>,
}

impl<T: Real> Step<'_, T> {
    /// How the rows are rounded, unless some centre is so far out that its unit would vanish.
    pub fn rounding(&self) -> Option<&Rounding> {
        self.points.rounding.filter(|rounding| rounding.unit() * self.scale > f64::from(TINY))
    }

    pub fn targets(&self, rounding: &Rounding) -> Result<&Targets> {
        let make = || rounding.targets(self.centers.chunks_exact(self.points.d));
        self.targets.get_or_init(make).as_ref().map_err(Clone::clone)
    }

    pub fn keeps_bounds(&self) -> bool {
        matches!(self.pruning, Pruning::Full { .. })
    }

    /// A centre that is farther than this has a greater key than one that is at most `upper` away.
    #[inline(always)]
    pub fn reach_of(&self, upper: f32) -> f32 {
        upper * (1.0 + self.points.margin()) as f32 * UP
    }

    #[inline(always)]
    pub fn upper_bound(&self, key: T) -> f32 {
        (self.points.upper_bound(key.to_f64()) * self.scale) as f32 * UP + TINY
    }

    /// The bound to store for this key to this centre.
    #[inline(always)]
    pub fn stored_bound(&self, key: T, label: usize) -> f32 {
        let lower = self.points.lower_bound(key.to_f64()) - Points::<T>::least_distance();
        ((lower * self.scale) as f32 - TINY + self.paths[label]) * DOWN
    }

    /// The least bound of a line, and how many are within `reach`.
    #[inline(always)]
    pub fn survey<S: Simd>(&self, simd: S, line: &[f32], reach: f32) -> (f32, usize) {
        let (lanes, reach) = (Lanes::<S, f32>::COUNT, Lanes::splat(simd, reach));
        let (mut least, mut count) = (Lanes::splat(simd, f32::INFINITY), 0);
        let (line, paths) = (line.as_chunks::<LINE>().0, self.paths.as_chunks::<LINE>().0);
        for at in 0..line.len().min(paths.len()) {
            for v in 0..LINE / lanes {
                let lower = Lanes::load(simd, &line[at][v * lanes..])
                    - Lanes::load(simd, &paths[at][v * lanes..]);
                least = least.min(lower);
                count += lower.lt(reach).bits().count_ones() as usize;
            }
        }
        (least.least() * DOWN, count)
    }

    /// Measures the centres whose bounds are within `reach`, and renews those bounds. Returns the
    /// least key and the first centre that has it.
    #[inline(always)]
    pub fn nearest_within<S: Simd>(
        &self,
        simd: S,
        row: &[T],
        reach: f32,
        line: &mut [f32],
        rivals: &mut Vec<u32>,
        keys: &mut [T],
    ) -> (T, u32) {
        let (lanes, reach) = (Lanes::<S, f32>::COUNT, Lanes::splat(simd, reach));
        let (bounds, paths) = (line.as_chunks::<LINE>().0, self.paths.as_chunks::<LINE>().0);
        rivals.clear();
        for at in 0..bounds.len().min(paths.len()) {
            let mut bits = 0;
            for v in 0..LINE / lanes {
                let lower = Lanes::load(simd, &bounds[at][v * lanes..])
                    - Lanes::load(simd, &paths[at][v * lanes..]);
                bits |= lower.lt(reach).bits() << (v * lanes);
            }
            while bits != 0 {
                rivals.push((at * LINE) as u32 + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
        let mut nearest = (T::INFINITY, u32::MAX);
        if !rivals.is_empty() {
            squared_distances_to_rows(row, self.centers, rivals, keys);
        }
        for at in 0..rivals.len() {
            line[rivals[at] as usize] = self.stored_bound(keys[at], rivals[at] as usize);
            nearest = if keys[at] < nearest.0 { (keys[at], rivals[at]) } else { nearest };
        }
        nearest
    }

    /// Writes a line of bounds from those of a product, whose unit is `ratio` of ours. Returns the
    /// standing that the row would have with the centre of the least.
    #[inline(always)]
    pub fn renew<S: Simd>(
        &self,
        simd: S,
        bounds: Bounds<'_>,
        ratio: f32,
        line: &mut [f32],
    ) -> Standing {
        let (lanes, far) = (Lanes::<S, f32>::COUNT, Lanes::splat(simd, f32::INFINITY));
        let (ratios, down) = (Lanes::splat(simd, ratio), Lanes::splat(simd, DOWN));
        let (mut least, mut second, mut firsts) = (far, far, Lanes::splat(simd, 0f32));
        for vector in 0..line.len() / lanes {
            let first = vector * lanes;
            if first >= bounds.places() {
                far.store(&mut line[first..first + lanes]);
                continue;
            }
            let lower = bounds.lower(simd, first) * ratios;
            firsts = lower.lt(least).select(Lanes::splat(simd, first as f32), firsts);
            (least, second) = (least.min(lower), second.min(least.max(lower)));
            let path = Lanes::load(simd, &self.paths[first..first + lanes]);
            ((lower + path) * down).store(&mut line[first..first + lanes]);
        }
        let lane = least.equals(Lanes::splat(simd, least.least())).bits().trailing_zeros();
        let label = firsts.as_slice()[lane as usize] as u32 + lane;
        let underflow = (Points::<T>::least_distance() * self.scale) as f32 + TINY;
        Standing {
            label,
            upper: (bounds.upper(label as usize) * ratio + underflow) * UP,
            lower: Mask::from_bits(simd, 1 << lane).select(second, least).least() * DOWN,
        }
    }
}

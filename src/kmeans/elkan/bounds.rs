//! The arithmetic of one row's line of bounds.

use std::sync::OnceLock;

use crate::distance::{Strips, squared_distances_to_rows};
use crate::kmeans::points::Points;
use crate::kmeans::screen::{SCREEN_FLOOR, Screen};
use crate::runtime::{Lanes, Real, Result, Simd};

/// Factors that outweigh the rounding of two operations in float32, and a term for its underflow.
pub const UP: f32 = 1.0 + 2.0 * f32::EPSILON;
pub const DOWN: f32 = 1.0 - 2.0 * f32::EPSILON;
pub const TINY: f32 = 1e-30;
/// Bounds in a cache line. Each row's bounds fill whole lines.
pub const LINE: usize = Strips::<f32>::WIDTH;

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

/// The centres, ready for products with the rows.
pub struct Product<T> {
    pub screen: Screen<T>,
    pub strips: Strips<f32>,
    /// The screen's norms, and infinity where there is no centre.
    pub norms: Vec<f32>,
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
    /// Made by the first task that needs it.
    pub product: OnceLock<Result<Product<T>>>,
}

impl<T: Real> Step<'_, T> {
    pub fn product(&self) -> Result<&Product<T>> {
        let make = || {
            let (d, screen) = (self.points.d, Screen::new(&self.points, self.centers));
            let (mut strips, mut norms) = (Strips::zeroed(self.k, d)?, screen.norms.clone());
            for (strip, centers) in screen.centers.chunks(LINE * d).enumerate() {
                strips.set(strip, &centers.chunks(d).collect::<Vec<_>>());
            }
            norms.resize(self.stride, f32::INFINITY);
            Ok(Product { screen, strips, norms })
        };
        self.product.get_or_init(make).as_ref().map_err(Clone::clone)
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

    /// Writes a line of bounds from a row's squared length and its products with the centres.
    /// Returns the centre of the least.
    #[inline(always)]
    pub fn renew<S: Simd>(
        &self,
        simd: S,
        product: &Product<T>,
        norm: f32,
        dots: &[f32],
        line: &mut [f32],
    ) -> u32 {
        let (lanes, zero) = (Lanes::<S, f32>::COUNT, Lanes::splat(simd, 0.0));
        let base = zero.constant(f64::from(norm) * (1.0 - product.screen.error) - SCREEN_FLOOR);
        // A ratio that vanished would turn the infinities into NaN. `TINY` covers the difference.
        let ratio = zero.constant((self.scale / product.screen.scale).max(1e-36) * f64::from(DOWN));
        let (mut least, mut nearest, mut labels) =
            (zero.constant(f64::INFINITY), zero, Lanes::numbered(simd));
        for vector in 0..line.len() / lanes {
            let span = || vector * lanes..(vector + 1) * lanes;
            let squares =
                Lanes::load(simd, &dots[span()]) + Lanes::load(simd, &product.norms[span()]) + base;
            (nearest, least) = (squares.lt(least).select(labels, nearest), least.min(squares));
            labels = labels + zero.constant(lanes as f64);
            let lower =
                squares.max(zero).sqrt().mul_add(ratio, Lanes::load(simd, &self.paths[span()]));
            (lower * Lanes::splat(simd, DOWN)).store(&mut line[span()]);
        }
        least.equals(Lanes::splat(simd, least.least())).select(nearest, zero).greatest() as u32
    }
}

//! The rows being clustered, and the arithmetic of distances and bounds under their objective.
//!
//! A *key* is what the tile kernel computes: a squared distance, or for medians the distance
//! itself. A point belongs to the centre with the least key, and among equals to the first.

use std::ops::Range;

use super::Objective;
use crate::distance::{Panels, absolute_distances, squared_distances};
use crate::runtime::{Context, Real, Result, dispatch, prefetch, times_power_of_two};

/// Values that one task of a pass over the rows reads.
const TASK_VALUES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub struct Points<'a, T> {
    pub values: &'a [T],
    pub n: usize,
    pub d: usize,
    /// Below 2. Rows of weight zero take no part, and are labelled at the end.
    pub weights: Option<&'a [f64]>,
    pub objective: Objective,
    /// No coordinate is larger than this.
    pub reach: f64,
}

impl<'a, T: Real> Points<'a, T> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [T] {
        &self.values[row * self.d..][..self.d]
    }

    #[inline(always)]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// Calls `visit(place, row)` for scattered rows, and has the next ones fetched meanwhile.
    #[inline(always)]
    pub fn gather(&self, rows: &[u32], mut visit: impl FnMut(usize, &'a [T])) {
        const AHEAD: usize = 4;
        let line = 64 / size_of::<T>();
        for (place, &row) in rows.iter().enumerate() {
            if self.d >= line
                && let Some(&next) = rows.get(place + AHEAD)
            {
                for column in (0..self.d).step_by(line) {
                    prefetch(self.values, next as usize * self.d + column);
                }
            }
            visit(place, self.row(row as usize));
        }
    }

    #[inline(always)]
    pub fn is_squared(&self) -> bool {
        self.objective != Objective::Medians
    }

    /// The keys from `rows` to `points`, laid out as by [`squared_distances`].
    pub fn keys(&self, rows: &[&[T]], panels: &Panels<T>, points: Range<usize>, out: &mut [T]) {
        let fill = if self.is_squared() { squared_distances } else { absolute_distances };
        fill(rows, panels, points, out);
    }

    #[inline(always)]
    pub fn distance_of(&self, key: f64) -> f64 {
        if self.is_squared() { key.sqrt() } else { key }
    }

    #[inline(always)]
    pub fn key_of(&self, distance: f64) -> f64 {
        if self.is_squared() { distance * distance } else { distance }
    }

    /// The key between two centres, in float64.
    #[inline(always)]
    pub fn key_between(&self, a: &[T], b: &[T]) -> f64 {
        a.iter().zip(b).map(|(a, b)| self.key_of((a.to_f64() - b.to_f64()).abs())).sum()
    }

    /// More than twice the relative error of a computed distance.
    #[inline(always)]
    pub fn margin(&self) -> f64 {
        (self.d + 8) as f64 * T::EPSILON
    }

    /// A distance above which underflow in the squares is within the margin.
    #[inline(always)]
    pub fn least_distance() -> f64 {
        times_power_of_two(4.0, -(T::EXPONENT_BIAS as i32) / 2)
    }

    /// At least the true distance of a pair with this computed key.
    #[inline(always)]
    pub fn upper_bound(&self, key: f64) -> f64 {
        self.distance_of(key) * (1.0 + self.margin()) + Self::least_distance()
    }

    /// At most the true distance of a pair with this computed key.
    #[inline(always)]
    pub fn lower_bound(&self, key: f64) -> f64 {
        self.distance_of(key) * (1.0 - self.margin())
    }

    /// The weighted variance of the columns, averaged over them.
    pub fn mean_variance(&self, ctx: Context<'_>) -> Result<f64> {
        let total = self.weights.map_or(self.n as f64, |weights| weights.iter().sum());
        let sums = self.moments(ctx, &vec![0.0; self.d], false)?;
        let means: Vec<f64> = sums.iter().map(|sum| sum / total).collect();
        Ok(self.moments(ctx, &means, true)?.iter().sum::<f64>() / total / self.d as f64)
    }

    /// For each column, the weighted sum of the gaps from `origin`, or of their squares.
    fn moments(&self, ctx: Context<'_>, origin: &[f64], squares: bool) -> Result<Vec<f64>> {
        let step = (TASK_VALUES / self.d).max(256);
        let parts = ctx.for_work(self.n * self.d).map(self.n.div_ceil(step), |part| {
            let mut sums = vec![0.0; self.d];
            dispatch!(_simd => for row in part * step..self.n.min((part + 1) * step) {
                let weight = self.weight(row);
                for ((sum, x), origin) in sums.iter_mut().zip(self.row(row)).zip(origin) {
                    let gap = x.to_f64() - origin;
                    *sum += weight * gap * if squares { gap } else { 1.0 };
                }
            });
            Ok(sums)
        })?;
        Ok((0..self.d).map(|column| parts.iter().map(|sums| sums[column]).sum()).collect())
    }
}

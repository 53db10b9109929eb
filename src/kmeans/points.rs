//! The rows being clustered, and the arithmetic of distances and bounds under their objective.
//!
//! A *key* is what the kernel computes: a squared distance, or for medians the distance
//! itself. A point belongs to the centre with the least key, and among equals to the first.

use std::ops::Range;

use super::Objective;
use super::rounding::Rounding;
use crate::distance::{PANEL, Panels, absolute_distances, squared_distances};
use crate::runtime::{Context, Real, Result, dispatch, prefetch, times_power_of_two};

/// Values that one task of a pass over the rows reads.
pub const TASK_VALUES: usize = 1 << 16;
/// A table of this size stays in the second-level cache.
const CACHED_BYTES: usize = 512 << 10;
/// Along a longer row, the processor fetches ahead by itself.
const MOST_FETCHED_LINES: usize = 16;
/// From this many columns, a row is measured with lanes along it, and has a bound for each centre.
const LEAST_WIDE_COLUMNS: usize = 64;
/// Those bounds take at most this many times the memory of float32 rows.
const MOST_CENTERS_PER_COLUMN: usize = 4;

/// Whether a fit with k centres keeps a bound for each row and centre.
pub fn is_wide(objective: Objective, d: usize, k: usize) -> bool {
    objective != Objective::Medians && d >= LEAST_WIDE_COLUMNS && k <= MOST_CENTERS_PER_COLUMN * d
}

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
    /// For wide rows, unless every distance is to be measured.
    pub rounding: Option<&'a Rounding>,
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

    /// Asks for a row that will soon be read. A cluster's rows are scattered over the table, so
    /// without this each would wait for memory in turn.
    #[inline(always)]
    fn fetch(&self, row: u32) {
        let (first, line) = (row as usize * self.d, 64 / size_of::<T>());
        for column in 0..self.d.div_ceil(line).min(MOST_FETCHED_LINES) {
            prefetch(self.values, first + column * line);
        }
        prefetch(self.values, first + self.d - 1);
    }

    /// Asks for all of a wide row.
    #[inline(always)]
    pub fn fetch_whole(&self, row: usize) {
        let line = 64 / size_of::<T>();
        for column in 0..self.d.div_ceil(line).min(4 * MOST_FETCHED_LINES) {
            prefetch(self.values, row * self.d + column * line);
        }
    }

    /// Fetches the rows that follow batch number `batch`, and for the first batch that one too.
    #[inline(always)]
    pub fn fetch_ahead(&self, rows: &[u32], batch: usize) {
        let first = if batch == 0 { 0 } else { (batch + 1) * PANEL };
        if size_of_val(self.values) > CACHED_BYTES {
            for at in first..rows.len().min((batch + 2) * PANEL) {
                self.fetch(rows[at]);
            }
        }
    }

    /// Puts at most a panel of rows at the start of `panel`.
    #[inline(always)]
    pub fn gather(&self, rows: &[u32], panel: &mut Panels<T>) {
        let mut slices: [&[T]; PANEL] = [&[]; PANEL];
        for at in 0..rows.len() {
            slices[at] = self.row(rows[at] as usize);
        }
        panel.set_first(&slices[..rows.len()]);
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
        let term = |(a, b): (&T, &T)| self.key_of((a.to_f64() - b.to_f64()).abs());
        if a.len() < LEAST_WIDE_COLUMNS {
            return a.iter().zip(b).map(term).sum();
        }
        // Several sums, so that no addition waits for the last.
        let ((a, a_rest), (b, b_rest), mut sums) =
            (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
        for at in 0..a.len().min(b.len()) {
            for lane in 0..8 {
                sums[lane] += term((&a[at][lane], &b[at][lane]));
            }
        }
        a_rest.iter().zip(b_rest).map(term).chain(sums).sum()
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
            let origin = &origin[..self.d];
            dispatch!(_simd => for at in part * step..self.n.min((part + 1) * step) {
                let (weight, row, sums) = (self.weight(at), self.row(at), &mut sums[..self.d]);
                for column in 0..self.d {
                    let gap = row[column].to_f64() - origin[column];
                    sums[column] += weight * gap * if squares { gap } else { 1.0 };
                }
            });
            Ok(sums)
        })?;
        Ok((0..self.d).map(|column| parts.iter().map(|sums| sums[column]).sum()).collect())
    }
}

//! Points rounded to small integers, and what their products prove about their distances.
//!
//! A point is taken from an origin and rounded to a whole multiple of its own *quantum* in every
//! column. Let a and b be two points so taken, â and b̂ their roundings, and e and f upper bounds on
//! |a − â| and |b − b̂|. The distance δ = |â − b̂| follows from the two lengths and one exact integer
//! product. By the triangle inequality,
//!
//! ```text
//! δ − (e + f)  ≤  |a − b|  ≤  δ + (e + f).
//! ```
//!
//! That is [`Rounded::distance_range`]. It takes a root, so most pairs are dismissed by a weaker
//! test first. For any t > 0, 2xy ≤ t x² + y² / t, and (e + f)² ≤ 2 (e² + f²). Therefore
//!
//! ```text
//! δ²  ≤  (|a − b| + e + f)²  ≤  (1 + t) |a − b|² + 2 (1 + 1/t) (e² + f²).
//! ```
//!
//! With the *base* of a point defined as |â|² − 2 (1 + 1/t) e², this says that the two bases less
//! 2 â·b̂ are at most (1 + t) |a − b|²: one product and one sum for each pair.
//!
//! The errors are measured, not assumed, so the bounds hold for any data. Bad data, such as one
//! column that dwarfs the others, only makes them loose.

use super::products::{HALF_RUN_LENGTH, Layout, STEP_COLUMNS};
use crate::distance::Point;
use crate::runtime::{Lanes, Simd, dispatch, for_vectors};

/// The t above, for 8 bits and for 16. The test is tightest where t is the errors' share of the
/// distance.
const SLACK: f64 = 1.0 / 32.0;
const FINE_SLACK: f64 = 1.0 / 512.0;
/// The share of each term that is given up for the `f32` arithmetic of the weaker test, which
/// rounds fewer than ten times by 2⁻²⁴.
const TEST_MARGIN: f64 = 1.0 / (1 << 19) as f64;
/// What the error of each column may exceed its measure by, as a share of the layout's peak. A value
/// is rounded three times to `f32` on its way, which makes 1.8 · 10⁻⁷. The rest covers the `f64`
/// arithmetic of δ, and of the exact distance that the bounds are compared with.
const UNMEASURED_ERROR: f32 = 1e-6;
/// Between these, no square in the test overflows or vanishes in `f32`.
const LEAST_QUANTUM: f32 = 1e-12;
const GREATEST_QUANTUM: f32 = 1e12;
const GREATEST_SPREAD: f64 = 1e30;
/// Adding 1.5 · 2²³ rounds a small `f32` to an integer, and leaves that in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// What is kept of a point beside its integers, in the units of its [`Rounder`].
#[derive(Clone, Copy, Default)]
pub struct Rounded {
    pub squared_length: f64,
    pub quantum: f32,
    pub error: f32,
}

impl Rounded {
    /// A point too far out for `f32`. It passes every test.
    const UNBOUNDED: Self = Self { squared_length: 0.0, quantum: 0.0, error: f32::INFINITY };

    /// The least and the greatest distance to another point, given the product of their integers.
    #[inline(always)]
    pub fn distance_range(self, other: Self, product: i32) -> (f64, f64) {
        let dot = f64::from(self.quantum) * f64::from(other.quantum) * f64::from(product);
        let between = (self.squared_length + other.squared_length - 2.0 * dot).abs().sqrt();
        let error = f64::from(self.error) + f64::from(other.error);
        (if between > error { between - error } else { 0.0 }, between + error)
    }
}

/// Rounds points of one width.
#[derive(Clone, Copy)]
pub struct Rounder {
    pub layout: Layout,
    /// The length that counts as 1, and its inverse: powers of two near the typical distance.
    pub unit: f64,
    per_unit: f64,
    slack: f64,
}

impl Rounder {
    pub fn new(layout: Layout, unit: f64) -> Self {
        let slack = if layout.is_fine { FINE_SLACK } else { SLACK };
        Self { layout, unit, per_unit: 1.0 / unit, slack }
    }

    /// Room for [`Rounder::round`] to work in.
    pub fn scratch(self) -> Vec<f32> {
        vec![0.0; self.layout.columns() / if self.layout.is_fine { 2 } else { 1 }]
    }

    /// Writes the integers of `point` − `origin` to `out`, which is `layout.columns()` long.
    pub fn round(
        self,
        point: Point<'_>,
        origin: &[f64],
        scratch: &mut [f32],
        out: &mut [i8],
    ) -> Rounded {
        point.write_relative(origin, self.per_unit, scratch);
        let rounded = dispatch!(simd => {
            let quantum = self.quantum(simd, scratch);
            if quantum <= GREATEST_QUANTUM { Some(self.round_to(simd, quantum, scratch, out)) } else { None }
        });
        rounded.unwrap_or_else(|| {
            out.fill(0);
            Rounded::UNBOUNDED
        })
    }

    /// The least quantum with which the integers keep to the limits of the layout.
    #[inline(always)]
    fn quantum<S: Simd>(self, simd: S, values: &[f32]) -> f32 {
        let (zero, run_columns) = (Lanes::splat(simd, 0f32), self.layout.run_columns());
        let (mut peaks, mut longest, mut total) = (zero, 0f32, 0.0);
        for run in 0..values.len().div_ceil(run_columns) {
            let run = &values[run * run_columns..values.len().min((run + 1) * run_columns)];
            let mut squares = zero;
            for_vectors!(span in 0..run.len(), step Lanes::<S, f32>::COUNT => {
                let x = Lanes::load_or(simd, &run[span()], 0.0);
                (peaks, squares) = (peaks.max(x.abs()), x.mul_add(x, squares));
            });
            // The levels that have short sums have whole steps in a vector.
            let mut halves = [0.0; 2];
            for lane in 0..Lanes::<S, f32>::COUNT {
                halves[lane % STEP_COLUMNS / 2] += squares.as_slice()[lane];
            }
            longest = longest.max(halves[0]).max(halves[1]);
            total += halves[0] + halves[1];
        }
        if self.layout.is_fine {
            // There is one run, and the sum of its squares may be a little too small.
            return (total.sqrt() / self.layout.peak * (1.0 + values.len() as f32 * f32::EPSILON))
                .max(LEAST_QUANTUM);
        }
        let quantum = (peaks.greatest() / self.layout.peak).max(LEAST_QUANTUM);
        if !self.layout.has_short_sums {
            return quantum;
        }
        // Rounding lengthens half a run by at most half a quantum in each of its columns.
        let lengthening = 0.51 * (run_columns as f32 / 2.0).sqrt();
        quantum.max(longest.sqrt() / (HALF_RUN_LENGTH - lengthening))
    }

    /// A point's base, with its spread. A pair's key can be below a limit only if the two bases
    /// less 2 â·b̂ are below the limit's [`Rounder::reach`] times the sum of the two eases.
    #[inline(always)]
    pub fn base(self, point: Rounded, spread: f64) -> f32 {
        let spread = (spread * self.per_unit * self.per_unit).min(GREATEST_SPREAD);
        let doubt =
            2.0 * (1.0 + 1.0 / self.slack) * (f64::from(point.error) * f64::from(point.error));
        let size = point.squared_length + (1.0 + self.slack) * spread;
        (size * (1.0 - TEST_MARGIN) - doubt * (1.0 + TEST_MARGIN)) as f32
    }

    /// A limit on keys, as the weaker test needs it. Nothing is within a limit of zero.
    #[inline(always)]
    pub fn reach(self, limit: f64) -> f32 {
        if limit <= 0.0 {
            return f32::NEG_INFINITY;
        }
        let reach =
            limit * self.per_unit * self.per_unit * ((1.0 + self.slack) * (1.0 + TEST_MARGIN));
        (reach as f32).max(f32::MIN_POSITIVE)
    }

    #[inline(always)]
    fn round_to<S: Simd>(self, simd: S, quantum: f32, values: &[f32], out: &mut [i8]) -> Rounded {
        let (per_quantum, mut squares) = (1.0 / quantum, 0i32);
        if self.layout.is_fine {
            let out = &mut out.as_chunks_mut().0[..values.len()];
            for at in 0..values.len() {
                let integer = nearest_integer(values[at] * per_quantum);
                out[at] = bytemuck::cast::<i16, [i8; 2]>(integer as i16);
                squares = squares.wrapping_add(integer.wrapping_mul(integer));
            }
        } else {
            let out = &mut out[..values.len()];
            for at in 0..values.len() {
                let integer = nearest_integer(values[at] * per_quantum);
                out[at] = integer as i8;
                squares = squares.wrapping_add(integer.wrapping_mul(integer));
            }
        }
        let (mut misses, rounder) = (Lanes::splat(simd, 0f32), Lanes::splat(simd, ROUNDER));
        for_vectors!(span in 0..values.len(), step Lanes::<S, f32>::COUNT => {
            let x = Lanes::load_or(simd, &values[span()], 0.0) * Lanes::splat(simd, per_quantum);
            let miss = x - ((x + rounder) - rounder);
            misses = miss.mul_add(miss, misses);
        });
        let columns = values.len() as f32;
        // A sum of so many terms is too small by less than that many roundings.
        let measured = (misses.sum() * (1.0 + (columns + 32.0) * f32::EPSILON)).sqrt();
        Rounded {
            squared_length: f64::from(squares) * (f64::from(quantum) * f64::from(quantum)),
            quantum,
            error: quantum * (measured + UNMEASURED_ERROR * self.layout.peak * columns.sqrt()),
        }
    }
}

#[inline(always)]
fn nearest_integer(value: f32) -> i32 {
    (value + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
}

//! Wide rows in 16-bit integers, whose products bound their distances to the centres.
//!
//! The rounding and its bound are those of the neighbour search: the distance between two roundings
//! is within the sum of their errors of the true one. That is about 10⁻⁴ of a row's length, so the
//! bounds alone settle nearly every row, from half the bytes of float32 and at twice its rate.

use super::points::{Points, TASK_VALUES};
pub use super::rounding::Rounding;
use super::rounding::Size;
use crate::distance::{Floats, Point};
use crate::neighbors::{GROUP, Layout, PANEL_SITES, Rounder};
use crate::runtime::{
    Buffer, Context, Lanes, Real, Result, Simd, binary_exponent, filled, prefetch,
    times_power_of_two,
};

/// Factors that outweigh the rounding of two operations in float32.
pub const UP: f32 = 1.0 + 2.0 * f32::EPSILON;
pub const DOWN: f32 = 1.0 - 2.0 * f32::EPSILON;
/// The share of two squared lengths that covers the seven roundings in a squared distance.
const MARGIN: f32 = 8.0 * f32::EPSILON;
/// The unit is this many binary orders below the largest coordinate, which may be a wild one.
const UNIT_DEPTH: i32 = 30;
/// The origin is the median of this many rows.
const ORIGIN_ROWS: usize = 15;

/// Rounded points in panels. A place that has none is infinitely far from everything.
pub struct Targets {
    panels: Buffer<i8>,
    squares: Vec<f32>,
    quanta: Vec<f32>,
    errors: Vec<f32>,
}

/// A few rows, and their products with some targets.
pub struct Group<'a> {
    rounding: &'a Rounding,
    targets: &'a Targets,
    scratch: Vec<f32>,
    integers: Vec<i8>,
    sizes: [Size; GROUP],
    products: Buffer<i32>,
}

impl Rounding {
    /// What keeping the rounded rows takes.
    pub fn bytes(n: usize, d: usize) -> u64 {
        n as u64 * (2 * d + 2 + size_of::<Size>()) as u64
    }

    /// Unless it `keeps` them, rows are rounded whenever they are needed.
    pub fn new<T: Real>(ctx: Context<'_>, points: Points<'_, T>, keeps: bool) -> Result<Self> {
        let (n, d, count) = (points.n, points.d, ORIGIN_ROWS.min(points.n));
        let sample: Vec<_> =
            (0..count).map(|at| points.row((2 * at + 1) * n / (2 * count))).collect();
        let (mut origin, mut column) = (filled(d, 0.0)?, vec![0.0; count]);
        for (k, origin) in origin.iter_mut().enumerate() {
            column.iter_mut().zip(&sample).for_each(|(x, row)| *x = row[k].to_f64());
            *origin = *column.select_nth_unstable_by(count / 2, f64::total_cmp).1;
        }
        let unit = times_power_of_two(1.0, binary_exponent(points.reach) - UNIT_DEPTH);
        let rounder = Rounder::new(Layout::fine(d), unit);
        let this = Self {
            rounder,
            origin,
            zeros: filled(d, 0.0)?,
            integers: Buffer::zeroed(0)?,
            sizes: Vec::new(),
        };
        if !keeps {
            return Ok(this);
        }
        ctx.note("rounded_rows");
        let (stride, step) = (this.stride(), TASK_VALUES.div_ceil(d));
        let (mut integers, mut sizes) = (Buffer::zeroed(n * stride)?, filled(n, Size::default())?);
        let parts = integers.chunks_mut(step * stride).zip(sizes.chunks_mut(step)).enumerate();
        ctx.for_work(4 * n * d).for_items(parts, |(part, (integers, sizes))| {
            let mut scratch = rounder.scratch();
            for (at, (out, size)) in integers.chunks_mut(stride).zip(sizes).enumerate() {
                *size = this.round(points.row(part * step + at), &mut scratch, out);
            }
            Ok(())
        })?;
        Ok(Self { integers, sizes, ..this })
    }

    /// The length that counts as 1 in the bounds.
    pub fn unit(&self) -> f64 {
        self.rounder.unit
    }

    pub fn keeps_rows(&self) -> bool {
        !self.sizes.is_empty()
    }

    /// The bytes of a rounded row.
    #[inline(always)]
    fn stride(&self) -> usize {
        self.rounder.layout.columns()
    }

    fn round<T: Real>(&self, row: &[T], scratch: &mut [f32], out: &mut [i8]) -> Size {
        let point = match Floats::of(row) {
            Floats::F32(values) => Point::Shifted { values, origin: &self.zeros },
            Floats::F64(values) => Point::Stored(values),
        };
        let rounded = self.rounder.round(point, &self.origin, scratch, out);
        let square = rounded.squared_length as f32 * (1.0 - MARGIN);
        Size { square, quantum: rounded.quantum, error: rounded.error * UP }
    }

    /// Asks for a row that will soon be in a group.
    #[inline(always)]
    pub fn fetch<T: Real>(&self, points: &Points<'_, T>, row: usize) {
        if !self.keeps_rows() {
            return points.fetch_whole(row);
        }
        let (stride, integers) = (self.stride(), &self.integers[..]);
        for line in 0..stride.div_ceil(64).min(32) {
            prefetch(integers, row * stride + 64 * line);
        }
    }

    pub fn targets<'t, T: Real>(
        &self,
        points: impl ExactSizeIterator<Item = &'t [T]>,
    ) -> Result<Targets> {
        let (layout, places) = (self.rounder.layout, points.len().next_multiple_of(PANEL_SITES));
        let mut targets = Targets {
            panels: Buffer::zeroed(places / PANEL_SITES * layout.panel_bytes())?,
            squares: filled(places, f32::INFINITY)?,
            quanta: filled(places, 0.0)?,
            errors: filled(places, 0.0)?,
        };
        let (mut scratch, mut integers) = (self.rounder.scratch(), vec![0; self.stride()]);
        for (at, point) in points.enumerate() {
            let Size { square, quantum, error } = self.round(point, &mut scratch, &mut integers);
            layout.store_site(&integers, &mut targets.panels, at);
            (targets.squares[at], targets.quanta[at], targets.errors[at]) =
                (square, quantum, error);
        }
        Ok(targets)
    }
}

impl<'a> Group<'a> {
    pub fn new(rounding: &'a Rounding, targets: &'a Targets) -> Result<Self> {
        let (scratch, integers) = if rounding.keeps_rows() {
            Default::default()
        } else {
            (rounding.rounder.scratch(), vec![0; GROUP * rounding.stride()])
        };
        let products = Buffer::zeroed(GROUP * targets.squares.len())?;
        Ok(Self { rounding, targets, scratch, integers, sizes: [Size::default(); GROUP], products })
    }

    /// Takes the products of up to [`GROUP`] rows, which are counted from `first`.
    #[inline(never)]
    pub fn multiply<T: Real>(&mut self, points: &Points<'_, T>, first: usize, rows: &[usize]) {
        let (rounding, stride) = (self.rounding, self.rounding.stride());
        let mut queries: [&[i8]; GROUP] = [&[]; GROUP];
        if rounding.keeps_rows() {
            let integers = &rounding.integers[..];
            for r in 0..rows.len() {
                queries[r] = &integers[(first + rows[r]) * stride..][..stride];
                self.sizes[r] = rounding.sizes[first + rows[r]];
            }
        } else {
            for (r, out) in self.integers.chunks_mut(stride).take(rows.len()).enumerate() {
                self.sizes[r] = rounding.round(points.row(first + rows[r]), &mut self.scratch, out);
                queries[r] = out;
            }
        }
        rounding.rounder.layout.products(
            &queries[..rows.len()],
            &self.targets.panels,
            &mut self.products,
        );
    }

    /// What the products prove about row `r` of the group.
    #[inline(always)]
    pub fn bounds(&self, r: usize) -> Bounds<'_> {
        let Targets { squares, quanta, errors, .. } = self.targets;
        let products = &self.products[r * squares.len()..][..squares.len()];
        Bounds { size: self.sizes[r], products, squares, quanta, errors }
    }
}

/// The bounds on one row's distances to the targets.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    size: Size,
    products: &'a [i32],
    squares: &'a [f32],
    quanta: &'a [f32],
    errors: &'a [f32],
}

impl Bounds<'_> {
    /// The targets, and the empty places of their last panel.
    #[inline(always)]
    pub fn places(&self) -> usize {
        self.products.len()
    }

    /// At most the distances to one vector of targets.
    #[inline(always)]
    pub fn lower<S: Simd>(&self, simd: S, first: usize) -> Lanes<S, f32> {
        let (lanes, zero) = (Lanes::<S, f32>::COUNT, Lanes::splat(simd, 0f32));
        let (mut dots, products) = (zero, &self.products[first..first + lanes]);
        for lane in 0..lanes {
            dots.as_mut_slice()[lane] = products[lane] as f32;
        }
        let Size { square, quantum, error } = self.size;
        let squares = Lanes::load(simd, &self.squares[first..]) + Lanes::splat(simd, square);
        let between = (dots * Lanes::load(simd, &self.quanta[first..]))
            .mul_add(Lanes::splat(simd, -2.0 * quantum), squares);
        let errors = Lanes::load(simd, &self.errors[first..]) + Lanes::splat(simd, error);
        (between.max(zero).sqrt() * Lanes::splat(simd, DOWN) - errors).max(zero)
    }

    /// At least the distance to one target.
    #[inline(always)]
    pub fn upper(&self, target: usize) -> f32 {
        let squares = (self.squares[target] + self.size.square) * (1.0 + 3.0 * MARGIN);
        let dot = self.products[target] as f32 * self.quanta[target] * self.size.quantum;
        ((squares - 2.0 * dot).abs().sqrt() + (self.errors[target] + self.size.error)) * UP
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmeans::Objective;
    use crate::runtime::{Call, Random, dispatch};

    #[test]
    fn the_bounds_enclose_every_distance_and_are_close_for_ordinary_rows() {
        let (n, d, call, mut random) = (40, 67, Call::default(), Random::new(1, 0));
        let mut values: Vec<f64> = (0..n * d).map(|_| 100.0 + random.uniform()).collect();
        for k in 0..d {
            (values[d + k], values[2 * d + k]) = (values[k], values[k] + 1e-7);
            values[3 * d + k] *= 1e6;
        }
        let (objective, reach) = (Objective::Means, 2e8);
        let points =
            Points { values: &values, n, d, weights: None, objective, reach, rounding: None };
        for keeps in [false, true] {
            let rounding = Rounding::new(call.context(), points, keeps).unwrap();
            let targets = rounding.targets(values.chunks(d)).unwrap();
            let mut group = Group::new(&rounding, &targets).unwrap();
            for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
                group.multiply(&points, i, &[0]);
                let lower =
                    dispatch!(simd => group.bounds(0).lower(simd, j / 16 * 16).as_slice()[0]);
                let [lower, upper] =
                    [lower, group.bounds(0).upper(j)].map(|x| f64::from(x) * rounding.unit());
                let distance = |j| points.key_between(points.row(i), points.row(j)).sqrt();
                assert!(lower <= distance(j / 16 * 16) && distance(j) <= upper, "{i}, {j}");
                if i.min(j) > 3 && i != j && j % 16 == 0 {
                    assert!(upper - lower < 1e-3 * distance(j));
                }
            }
        }
    }
}

//! Internal units, in which squares neither overflow nor vanish and offsets cost no precision.
//!
//! Both steps are exact, so differences keep their bits: a column is shifted only where no value is
//! rounded by it, as when all are within a factor of two, and all are scaled by one power of two.

use super::Table;
use crate::runtime::{Buffer, Context, Error, Real, Result, binary_exponent, times_power_of_two};

/// Fewer rows than this are clustered on their differences, and are not searched for an offset.
const OFFSET_ROWS: usize = 256;

/// A value x of column k is stored as (x − `origin[k]`) / 2^`exponent`.
#[derive(Clone, Debug)]
pub struct Frame {
    pub origin: Vec<f64>,
    pub exponent: i32,
    /// The least and the greatest value of each column, in the caller's units.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
}

impl Frame {
    /// One frame for tables of equal width, to be stored as `T`. Fails on values that are not finite.
    pub fn of<T: Real>(ctx: Context<'_>, tables: &[Table<'_>]) -> Result<Self> {
        let (mut low, mut high) = tables[0].column_ranges(ctx)?;
        for table in &tables[1..] {
            let (more_low, more_high) = table.column_ranges(ctx)?;
            for k in 0..low.len() {
                (low[k], high[k]) = (low[k].min(more_low[k]), high[k].max(more_high[k]));
            }
        }
        let mut frame = Self::spanning::<T>(low, high);
        for k in (0..frame.origin.len()).filter(|_| tables[0].rows > OFFSET_ROWS) {
            if frame.origin[k] == 0.0 {
                frame.origin[k] = offset_of_most(ctx, tables, k)?;
            }
        }
        frame.exponent = Self::exponent_for::<T>(frame.reach());
        Ok(frame)
    }

    /// The frame for columns with these ranges.
    pub fn spanning<T: Real>(low: Vec<f64>, high: Vec<f64>) -> Self {
        let origin = low.iter().zip(&high).map(|(&low, &high)| match () {
            () if low > high => 0.0,
            () if low > 0.0 && high <= 2.0 * low => low,
            () if high < 0.0 && low >= 2.0 * high => high,
            () => 0.0,
        });
        let mut frame = Self { origin: origin.collect(), exponent: 0, low, high };
        frame.exponent = Self::exponent_for::<T>(frame.reach());
        frame
    }

    /// The frame for metrics that depend on where zero is.
    #[must_use]
    pub fn unshifted<T: Real>(mut self) -> Self {
        self.origin.fill(0.0);
        self.exponent = Self::exponent_for::<T>(self.reach());
        self
    }

    /// The power of two to divide by, when the largest magnitude is `largest`. It is 0 for ordinary
    /// values. Others go to the top of the safe range, which leaves the most room below them.
    pub fn exponent_for<T: Real>(largest: f64) -> i32 {
        let exponent = binary_exponent(largest);
        let ordinary = -T::SAFE_EXPONENT / 4..=T::SAFE_EXPONENT;
        if ordinary.contains(&exponent) { 0 } else { exponent - T::SAFE_EXPONENT }
    }

    /// The largest magnitude in column k after the shift, in the caller's units.
    pub fn column_reach(&self, k: usize) -> f64 {
        (self.high[k] - self.origin[k]).max(self.origin[k] - self.low[k]).max(0.0)
    }

    /// The same over all the columns.
    pub fn reach(&self) -> f64 {
        (0..self.origin.len()).map(|k| self.column_reach(k)).fold(0.0, f64::max)
    }

    pub fn is_identity(&self) -> bool {
        self.exponent == 0 && self.origin.iter().all(|&origin| origin == 0.0)
    }

    /// From the caller's units to ours.
    #[inline]
    pub fn enter(&self, row: &mut [f64]) {
        for (x, origin) in row.iter_mut().zip(&self.origin) {
            *x -= origin;
        }
        if self.exponent != 0 {
            for x in row {
                *x = times_power_of_two(*x, -self.exponent);
            }
        }
    }

    /// From our units to the caller's.
    pub fn leave(&self, row: &mut [f64]) {
        for (x, origin) in row.iter_mut().zip(&self.origin) {
            *x = times_power_of_two(*x, self.exponent) + origin;
        }
    }

    /// A copy of the table in this frame.
    pub fn convert<T: Real>(&self, ctx: Context<'_>, table: Table<'_>) -> Result<Buffer<T>> {
        convert_rows(ctx, &[table], table.columns, &|row, out| {
            self.enter(row);
            narrow(row, out);
        })
    }
}

/// An offset that most of column k shares, as timestamps do that have a zero for a missing one.
/// It is zero if there is none, or if taking it off would round any value.
fn offset_of_most(ctx: Context<'_>, tables: &[Table<'_>], k: usize) -> Result<f64> {
    let value = |table: &Table<'_>, row: usize| table.values.get(row * table.columns + k);
    let mut sample: [f64; 7] =
        std::array::from_fn(|at| value(&tables[0], (2 * at + 1) * tables[0].rows / 14));
    sample.sort_unstable_by(f64::total_cmp);
    let (offset, spread) = (sample[3], sample[5] - sample[1]);
    if !(spread > 0.0 && spread * 1024.0 < offset.abs()) {
        return Ok(0.0);
    }
    // Taking a sum off again recovers both of its terms only if it was exact.
    let is_exact = |x: f64| (x - offset) + offset == x && x - (x - offset) == offset;
    for table in tables {
        ctx.check()?;
        if (0..table.rows).map(|row| value(table, row)).any(|x| !x.is_nan() && !is_exact(x)) {
            return Ok(0.0);
        }
    }
    Ok(offset)
}

/// Fails if scaling a huge value down has left two rows too small for their squared distance.
/// `size` gives the greatest magnitude in a row.
pub(super) fn require_squares<T: Real>(
    ctx: Context<'_>,
    tables: &[Table<'_>],
    size: &dyn Fn(usize) -> f64,
) -> Result<()> {
    let least = times_power_of_two(1.0, T::FRACTION_BITS as i32 / 2 - T::EXPONENT_BIAS as i32 / 2);
    let (mut largest, mut small_rows, mut vanishes) = ((0.0, 0), 0, false);
    for i in 0..tables.iter().map(|table| table.rows).sum() {
        ctx.check()?;
        let size = size(i);
        largest = if size > largest.0 { (size, i) } else { largest };
        small_rows += usize::from(size < least);
        vanishes |= 0.0 < size && size < least;
    }
    let places = tables.iter().flat_map(|t| (0..t.rows).map(|row| (t.argument, row)));
    match places.skip(largest.1).find(|_| vanishes && small_rows > 1) {
        Some((argument, row)) => Err(Error::Invalid(format!(
            "In {argument}, row {row} is so much larger than some others that float{} cannot \
                 hold both its squared distances and theirs. If it is a placeholder for a missing \
                 or an infinite value, drop it or clip it.",
            T::BITS
        ))),
        None => Ok(()),
    }
}

pub(super) fn narrow<T: Real>(row: &[f64], out: &mut [T]) {
    for (out, &x) in out.iter_mut().zip(row) {
        *out = T::from_f64(x);
    }
}

/// Receives a copy of a row, which it may change, and writes what is stored for it.
pub(super) type Convert<'a, T> = &'a (dyn Fn(&mut [f64], &mut [T]) + Sync);

/// The rows of all the tables, one after another, each converted into `width` values.
pub(super) fn convert_rows<T: Real>(
    ctx: Context<'_>,
    tables: &[Table<'_>],
    width: usize,
    convert: Convert<'_, T>,
) -> Result<Buffer<T>> {
    let mut rows = Buffer::zeroed(tables.iter().map(|table| table.rows * width).sum())?;
    let mut rest = &mut rows[..];
    for table in tables.iter().filter(|_| width > 0) {
        let out = rest.split_off_mut(..table.rows * width).unwrap_or_default();
        let step = table.rows_per_task().min(1024);
        let ctx = ctx.for_work(4 * table.rows * table.columns);
        ctx.for_items(out.chunks_mut(step * width).enumerate(), |(part, out)| {
            let mut row = vec![0.0; table.columns];
            for (offset, out) in out.chunks_exact_mut(width).enumerate() {
                table.read_row(part * step + offset, &mut row);
                convert(&mut row, out);
            }
            Ok(())
        })?;
    }
    Ok(rows)
}

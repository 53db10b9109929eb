//! The caller's numbers, borrowed in the precision that they came in.

use std::ops::Range;

use crate::runtime::{Context, Error, Real, Result, dispatch};

/// Values that one task of a pass over a table reads.
const TASK_VALUES: usize = 1 << 16;

#[derive(Clone, Copy, Debug)]
pub enum Floats<'a> {
    F32(&'a [f32]),
    F64(&'a [f64]),
}

impl<'a> Floats<'a> {
    pub fn of<T: Real>(values: &'a [T]) -> Self {
        match T::BITS {
            32 => Self::F32(bytemuck::cast_slice(values)),
            _ => Self::F64(bytemuck::cast_slice(values)),
        }
    }

    /// The values themselves, if they are of type `T`.
    #[inline]
    pub fn as_slice<T: Real>(self) -> Option<&'a [T]> {
        match (self, T::BITS) {
            (Self::F32(values), 32) => Some(bytemuck::cast_slice(values)),
            (Self::F64(values), 64) => Some(bytemuck::cast_slice(values)),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> f64 {
        match self {
            Self::F32(values) => f64::from(values[index]),
            Self::F64(values) => values[index],
        }
    }

    #[must_use]
    #[inline(always)]
    pub fn slice(self, range: Range<usize>) -> Self {
        match self {
            Self::F32(values) => Self::F32(&values[range]),
            Self::F64(values) => Self::F64(&values[range]),
        }
    }

    /// Writes `map` of each value to `out`.
    #[inline(always)]
    pub fn map_into<T: Real>(self, out: &mut [T], map: impl Fn(f64) -> f64) {
        match self {
            Self::F32(values) => {
                for k in 0..out.len().min(values.len()) {
                    out[k] = T::from_f64(map(f64::from(values[k])));
                }
            }
            Self::F64(values) => {
                for k in 0..out.len().min(values.len()) {
                    out[k] = T::from_f64(map(values[k]));
                }
            }
        }
    }
}

/// Observations in C order, with the name of the argument that they came in.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    pub argument: &'a str,
    pub values: Floats<'a>,
    pub rows: usize,
    pub columns: usize,
}

impl<'a> Table<'a> {
    /// A table of whole rows. There must be at least one column.
    pub fn new<T: Real>(argument: &'a str, values: &'a [T], columns: usize) -> Self {
        Self { argument, values: Floats::of(values), rows: values.len() / columns, columns }
    }

    #[inline(always)]
    pub fn read_row(&self, row: usize, out: &mut [f64]) {
        self.values.slice(row * self.columns..(row + 1) * self.columns).map_into(out, |x| x);
    }

    pub fn rows_per_task(&self) -> usize {
        (TASK_VALUES / self.columns.max(1)).max(1)
    }

    /// The least and the greatest value of each column. Fails on a value that is not finite.
    pub fn column_ranges(&self, ctx: Context<'_>) -> Result<(Vec<f64>, Vec<f64>)> {
        let d = self.columns;
        // Few enough parts that their ranges are small beside the table.
        let step = self.rows_per_task().max(64);
        let parts = ctx.for_work(self.rows * d).map(self.rows.div_ceil(step), |part| {
            let rows = part * step..self.rows.min((part + 1) * step);
            Ok(dispatch!(_simd => self.ranges_of(rows)))
        })?;
        let (mut low, mut high) = (vec![f64::INFINITY; d], vec![f64::NEG_INFINITY; d]);
        for part in parts {
            let (part_low, part_high) = part.ok_or_else(|| self.first_not_finite())?;
            for (k, (part_low, part_high)) in part_low.into_iter().zip(part_high).enumerate() {
                low[k % d] = low[k % d].min(part_low);
                high[k % d] = high[k % d].max(part_high);
            }
        }
        Ok((low, high))
    }

    /// Narrow rows are read several at a time, to fill the vectors: entry k is of column k mod d.
    #[inline(always)]
    fn ranges_of(&self, rows: Range<usize>) -> Option<(Vec<f64>, Vec<f64>)> {
        let d = self.columns.max(1);
        let width = d * 64usize.div_ceil(d);
        let (mut low, mut high) = (vec![f64::INFINITY; width], vec![f64::NEG_INFINITY; width]);
        let mut values = vec![0.0f64; width];
        let (end, mut finite) = (rows.end * self.columns, true);
        for start in (rows.start * self.columns..end).step_by(width) {
            let values = &mut values[..width.min(end - start)];
            self.values.slice(start..start + values.len()).map_into(values, |x| x);
            let (low, high) = (&mut low[..values.len()], &mut high[..values.len()]);
            for k in 0..values.len() {
                let x = values[k];
                finite &= x.abs() < f64::INFINITY;
                low[k] = if x < low[k] { x } else { low[k] };
                high[k] = if x > high[k] { x } else { high[k] };
            }
        }
        low.truncate(width / d * self.columns);
        finite.then_some((low, high))
    }

    fn first_not_finite(&self) -> Error {
        let mut places = 0..self.rows * self.columns;
        let at = places.find(|&at| !self.values.get(at).is_finite()).unwrap_or(0);
        Error::NotFinite {
            argument: self.argument.to_owned(),
            row: at / self.columns,
            column: at % self.columns,
            value: self.values.get(at),
        }
    }
}

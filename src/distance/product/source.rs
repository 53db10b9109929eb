//! The caller's rows, read where they lie, and brought to unit length on the way if need be.

use std::ops::Range;

use crate::distance::{Floats, NarrowRows, Point, Table};
use crate::runtime::{Lanes, Real, Simd, dispatch, for_vectors, prefetch};

/// Values that are summed in one go. Sums of such sums keep the rounding error small.
pub const SUMMED: usize = 256;
/// Squared lengths within this factor of 1 neither overflow nor vanish.
const ORDINARY_SQUARES: f64 = 1e120;
/// A row whose squared mean is this many times its variance would lose digits to its mean.
const MOST_SQUARED_MEAN: f64 = 1e4;

/// What is done to each row before distances are taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Normalization {
    None,
    /// Unit length, for cosine distances.
    Length,
    /// Zero mean and unit length, for correlation distances.
    MeanAndLength,
}

/// A value x of one row is read as (x − `mean`) · `scale`.
#[derive(Clone, Copy)]
pub struct Scaling {
    pub mean: f64,
    pub scale: f64,
}

impl Scaling {
    pub const NONE: Self = Self { mean: 0.0, scale: 1.0 };

    /// Writes the scaled values, less those of the `origin`.
    #[inline(always)]
    fn read<T: Real>(self, values: Floats<'_>, origin: &[f64], out: &mut [T]) {
        #[inline(always)]
        fn convert<V: Real, T: Real>(
            scaling: Scaling,
            values: &[V],
            origin: &[f64],
            out: &mut [T],
        ) {
            let (origin, out) = (&origin[..values.len()], &mut out[..values.len()]);
            let Scaling { mean, scale } = scaling;
            if mean == 0.0 && scale == 1.0 {
                for k in 0..values.len() {
                    out[k] = T::from_f64(values[k].to_f64() - origin[k]);
                }
            } else {
                for k in 0..values.len() {
                    out[k] = T::from_f64((values[k].to_f64() - mean) * scale - origin[k]);
                }
            }
        }
        match values {
            Floats::F32(values) => convert(self, values, origin, out),
            Floats::F64(values) => convert(self, values, origin, out),
        }
    }
}

#[derive(Clone, Copy)]
enum Rows<'a> {
    Tables([Table<'a>; 2]),
    Narrow(&'a NarrowRows<'a>),
}

/// The rows of one or two tables of equal width, one table after the other, or in a given order.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    rows: Rows<'a>,
    order: Option<&'a [u32]>,
    pub normalization: Normalization,
    pub len: usize,
    pub width: usize,
}

impl<'a> Source<'a> {
    pub fn new(
        tables: &[Table<'a>],
        order: Option<&'a [u32]>,
        normalization: Normalization,
    ) -> Self {
        let len = order.map_or_else(|| tables.iter().map(|table| table.rows).sum(), <[u32]>::len);
        let rows = Rows::Tables([tables[0], tables[tables.len() - 1]]);
        Self { rows, order, normalization, len, width: tables[0].columns }
    }

    /// The points that these rows stand for, with the bits of their stored copy.
    pub fn of_narrow(rows: &'a NarrowRows<'a>, order: Option<&'a [u32]>) -> Self {
        let (len, width) = (order.map_or(rows.count(), <[u32]>::len), rows.width());
        Self { rows: Rows::Narrow(rows), order, normalization: Normalization::None, len, width }
    }

    #[inline(always)]
    fn row_at(&self, place: usize) -> usize {
        self.order.map_or(place, |order| order[place] as usize)
    }

    /// The values as they lie in the caller's table.
    #[inline(always)]
    pub fn values(&self, place: usize, columns: Range<usize>) -> Floats<'a> {
        let row = self.row_at(place);
        let (table, row) = match &self.rows {
            Rows::Narrow(rows) => return Floats::F32(&rows.values_of(row)[columns]),
            Rows::Tables([first, _]) if row < first.rows => (first, row),
            Rows::Tables([first, second]) => (second, row - first.rows),
        };
        table.values.slice(row * self.width + columns.start..row * self.width + columns.end)
    }

    /// Writes some columns of a row, scaled, less those of the `origin`.
    #[inline(always)]
    pub fn write<T: Real>(
        &self,
        place: usize,
        columns: Range<usize>,
        scaling: Scaling,
        origin: &[f64],
        out: &mut [T],
    ) {
        let Rows::Narrow(rows) = self.rows else {
            return scaling.read(self.values(place, columns), origin, out);
        };
        let len = columns.len();
        let (origin, out) = (&origin[..len], &mut out[..len]);
        match rows.point(self.row_at(place)) {
            Point::Shifted { values, origin: shifts } => {
                let (values, shifts) =
                    (&values[columns.start..][..len], &shifts[columns.start..][..len]);
                for k in 0..len {
                    out[k] = T::from_f64(f64::from(values[k]) - shifts[k] - origin[k]);
                }
            }
            Point::Normalized { values, mean, length } => {
                let values = &values[columns.start..][..len];
                for k in 0..len {
                    out[k] = T::from_f64((f64::from(values[k]) - mean) / length - origin[k]);
                }
            }
            Point::Stored(_) => unreachable!("narrow rows are computed as they are read"),
        }
    }

    /// Writes a whole row, before any normalisation.
    #[inline(never)]
    pub fn read_plain(&self, place: usize, row: &mut [f64]) {
        match self.rows {
            Rows::Narrow(rows) => rows.point(self.row_at(place)).write_to(row),
            Rows::Tables(_) => {
                dispatch!(_simd => self.values(place, 0..self.width).map_into(row, |x| x));
            }
        }
    }

    /// Asks for values that will soon be read.
    #[inline(always)]
    pub fn prefetch(&self, place: usize, columns: Range<usize>) {
        let bytes: &[u8] = match self.values(place, columns) {
            Floats::F32(values) => bytemuck::cast_slice(values),
            Floats::F64(values) => bytemuck::cast_slice(values),
        };
        for line in 0..bytes.len().div_ceil(64) {
            prefetch(bytes, line * 64);
        }
    }

    /// Writes the normalised row, and returns its scaling. There is none for a row that is of
    /// extreme size, not finite, zero or nearly constant, where the normalisation asks about that.
    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, place: usize, row: &mut [f64]) -> Option<Scaling> {
        self.read_plain(place, row);
        if self.normalization == Normalization::None {
            return Some(Scaling::NONE);
        }
        let mut mean = 0.0;
        if self.normalization == Normalization::MeanAndLength {
            mean = sum_over(
                simd,
                row,
                row,
                #[inline(always)]
                |sum, x, _| sum + x,
            ) / self.width as f64;
            for x in row.iter_mut() {
                *x -= mean;
            }
        }
        let squares = squared_length(simd, row);
        let scale = 1.0 / squares.sqrt();
        for x in row.iter_mut() {
            *x *= scale;
        }
        let is_varied = mean * mean * self.width as f64 <= MOST_SQUARED_MEAN * squares;
        (is_ordinary(squares) && is_varied).then_some(Scaling { mean, scale })
    }
}

/// Whether a sum of squares is far from overflow and from underflow.
#[inline(always)]
pub fn is_ordinary(squares: f64) -> bool {
    (1.0 / ORDINARY_SQUARES..ORDINARY_SQUARES).contains(&squares)
}

#[inline(always)]
pub fn squared_length<S: Simd>(simd: S, row: &[f64]) -> f64 {
    sum_over(
        simd,
        row,
        row,
        #[inline(always)]
        |sum, x, _| x.mul_add(x, sum),
    )
}

#[inline(always)]
pub fn squared_gap<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    sum_over(
        simd,
        a,
        b,
        #[inline(always)]
        |sum, a, b| (a - b).mul_add(a - b, sum),
    )
}

/// A sum over the columns of two rows, to which two zeros add nothing. No term passes through more
/// than `SUMMED` / 4 + 6 additions, and one more for each `SUMMED` columns.
#[inline(always)]
fn sum_over<S: Simd>(
    simd: S,
    a: &[f64],
    b: &[f64],
    add: impl Fn(Lanes<S, f64>, Lanes<S, f64>, Lanes<S, f64>) -> Lanes<S, f64>,
) -> f64 {
    let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
    let mut total = zero;
    for block in 0..a.len().div_ceil(SUMMED) {
        let columns = block * SUMMED..a.len().min((block + 1) * SUMMED);
        let (mut a, mut b) = (&a[columns.clone()], &b[columns]);
        let (mut sums, mut last) = ([zero; 4], zero);
        while a.len() >= 4 * lanes && b.len() >= 4 * lanes {
            for v in 0..4 {
                let at = v * lanes;
                sums[v] = add(sums[v], Lanes::load(simd, &a[at..]), Lanes::load(simd, &b[at..]));
            }
            (a, b) = (&a[4 * lanes..], &b[4 * lanes..]);
        }
        for_vectors!(span in 0..a.len(), step lanes => {
            let a = Lanes::load_or(simd, &a[span()], 0.0);
            last = add(last, a, Lanes::load_or(simd, &b[span()], 0.0));
        });
        total = total + (((sums[0] + sums[1]) + (sums[2] + sums[3])) + last);
    }
    total.sum()
}

//! Rows that list only their entries, and the walks along two of them.

use std::cmp::Ordering;

use crate::distance::Frame;
use crate::runtime::{
    Context, Real, Result, binary_exponent, filled, sort_by_key, times_power_of_two, with_capacity,
};

/// Entries between looks at whether to stop.
const CHECKED_ENTRIES: usize = 1 << 16;
/// A row that is this many times as long as another is searched, and not walked along.
const SEARCHED_RATIO: usize = 8;

/// The caller's rows. Within a row the columns ascend, and the values are finite and not zero.
#[derive(Clone, Copy, Debug)]
pub struct Csr<'a> {
    pub starts: &'a [i64],
    pub columns: &'a [i64],
    pub values: &'a [f64],
    pub width: usize,
}

impl Csr<'_> {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct SparseRow<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl SparseRow<'_> {
    #[inline(always)]
    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    /// Visits in order each column that either row has, with the two values.
    #[inline(always)]
    pub fn walk(self, other: SparseRow<'_>, mut visit: impl FnMut(u32, f64, f64)) {
        let (mut i, mut j) = (0, 0);
        // Which row is ahead cannot be predicted, so it decides no branch.
        let masked = |value: f64, keeps: bool| {
            f64::from_bits(value.to_bits() & u64::from(keeps).wrapping_neg())
        };
        while i < self.columns.len() && j < other.columns.len() {
            let (a, b) = (self.columns[i], other.columns[j]);
            visit(a.min(b), masked(self.values[i], a <= b), masked(other.values[j], b <= a));
            (i, j) = (i + usize::from(a <= b), j + usize::from(b <= a));
        }
        self.entries().skip(i).for_each(|(column, a)| visit(column as u32, a, 0.0));
        other.entries().skip(j).for_each(|(column, b)| visit(column as u32, 0.0, b));
    }

    /// The sum of `term` over the two values of each column, in the order of the columns.
    #[inline(always)]
    pub fn sum_with(self, other: SparseRow<'_>, term: impl Fn(f64, f64) -> f64) -> f64 {
        let mut sum = 0.0;
        self.walk(other, |_, a, b| sum += term(a, b));
        sum
    }

    pub fn squared_distance(self, other: SparseRow<'_>) -> f64 {
        self.sum_with(other, |a, b| (a - b) * (a - b))
    }

    pub fn squared_length(self) -> f64 {
        self.values.iter().fold(0.0, |sum, x| sum + x * x)
    }

    pub fn dot(self, other: Self) -> f64 {
        let is_shorter = self.columns.len() <= other.columns.len();
        let (short, long) = if is_shorter { (self, other) } else { (other, self) };
        if short.columns.len() * SEARCHED_RATIO > long.columns.len() {
            return self.sum_with(other, |a, b| a * b);
        }
        let found = short.columns.iter().map(|column| long.columns.binary_search(column));
        found
            .zip(short.values)
            .fold(0.0, |sum, (at, x)| sum + at.map_or(0.0, |at| x * long.values[at]))
    }

    /// The order of the same rows written out in full.
    pub fn order(self, other: SparseRow<'_>) -> Ordering {
        let mut order = Ordering::Equal;
        self.walk(other, |_, a, b| order = order.then(a.partial_cmp(&b).unwrap_or(order)));
        order
    }
}

/// Rows whose columns are numbered without those that are empty.
pub struct SparseRows {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    /// The caller's number for each column. They ascend.
    pub originals: Vec<i64>,
}

impl SparseRows {
    /// A copy of these rows.
    pub(super) fn gather(
        ctx: Context<'_>,
        csr: Csr<'_>,
        numbers: impl Iterator<Item = usize> + Clone,
    ) -> Result<Self> {
        let span = |row: usize| csr.starts[row] as usize..csr.starts[row + 1] as usize;
        let len = numbers.clone().map(|row| span(row).len()).sum();
        let mut starts = with_capacity(numbers.clone().count() + 1)?;
        let (mut given, mut values) = (with_capacity(len)?, with_capacity(len)?);
        starts.push(0);
        for row in numbers {
            given.extend_from_slice(&csr.columns[span(row)]);
            values.extend_from_slice(&csr.values[span(row)]);
            starts.push(values.len());
            ctx.check()?;
        }
        let (columns, originals) = renumber(ctx, &given, csr.width)?;
        Ok(Self { starts, columns, values, originals })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn width(&self) -> usize {
        self.originals.len()
    }

    pub fn entry_count(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> SparseRow<'_> {
        let span = self.starts[row]..self.starts[row + 1];
        SparseRow { columns: &self.columns[span.clone()], values: &self.values[span] }
    }

    /// Changes the values of each row in place.
    pub fn convert(
        &mut self,
        ctx: Context<'_>,
        convert: impl Fn(&[u32], &mut [f64]),
    ) -> Result<()> {
        for ends in self.starts.windows(2) {
            convert(&self.columns[ends[0]..ends[1]], &mut self.values[ends[0]..ends[1]]);
            ctx.check()?;
        }
        Ok(())
    }

    /// The frame of the columns. Only a column without a zero can have an origin.
    pub(super) fn frame<T: Real>(&self, ctx: Context<'_>) -> Result<Frame> {
        let d = self.width();
        let (mut low, mut high) = (filled(d, f64::INFINITY)?, filled(d, f64::NEG_INFINITY)?);
        let mut counts = filled(d, 0)?;
        for row in 0..self.len() {
            for (k, value) in self.row(row).entries() {
                (low[k], high[k]) = (low[k].min(value), high[k].max(value));
                counts[k] += 1;
            }
            ctx.check()?;
        }
        for k in (0..d).filter(|&k| counts[k] < self.len()) {
            (low[k], high[k]) = (low[k].min(0.0), high[k].max(0.0));
        }
        Ok(Frame::spanning::<T>(low, high))
    }

    pub(super) fn enter(&mut self, ctx: Context<'_>, frame: &Frame) -> Result<()> {
        if frame.is_identity() {
            return Ok(());
        }
        self.convert(ctx, |columns, values| {
            for (value, &k) in values.iter_mut().zip(columns) {
                *value = times_power_of_two(*value - frame.origin[k as usize], -frame.exponent);
            }
        })
    }

    /// Scales each row by a power of two, for measures that ignore its length.
    pub fn to_ordinary_size(&mut self, ctx: Context<'_>) -> Result<()> {
        self.convert(ctx, |_, values| {
            let exponent = binary_exponent(values.iter().fold(0.0, |size, x| x.abs().max(size)));
            if exponent.abs() > f64::SAFE_EXPONENT / 4 {
                for x in values {
                    *x = times_power_of_two(*x, -exponent);
                }
            }
        })
    }

    /// Gives each row that has entries a length of 1.
    pub fn normalize(&mut self, ctx: Context<'_>) -> Result<()> {
        self.to_ordinary_size(ctx)?;
        self.convert(ctx, |columns, values| {
            let length = SparseRow { columns, values }.squared_length().sqrt();
            for x in values {
                *x /= length;
            }
        })
    }

    /// For each row, the first that is equal to it.
    pub fn first_copies(&self, ctx: Context<'_>) -> Result<Vec<u32>> {
        let mix = |hash: u64, (column, value): (usize, f64)| {
            (hash.rotate_left(29) ^ column as u64 ^ value.to_bits().rotate_left(32))
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let (mut hashed, mut firsts) = (with_capacity(self.len())?, filled(self.len(), 0)?);
        for row in 0..self.len() {
            hashed.push((self.row(row).entries().fold(1, mix), row));
            ctx.check()?;
        }
        sort_by_key(ctx.for_work(40 * self.len()), &mut hashed, |entry| entry.0)?;
        for run in hashed.chunk_by(|a, b| a.0 == b.0) {
            for &(_, row) in run {
                let is_copy = self.row(row) == self.row(run[0].1);
                firsts[row] = if is_copy { run[0].1 } else { row } as u32;
                ctx.check()?;
            }
        }
        Ok(firsts)
    }
}

/// The rank of each of these columns among the distinct ones, and those in order.
fn renumber(ctx: Context<'_>, given: &[i64], width: usize) -> Result<(Vec<u32>, Vec<i64>)> {
    // A table with a place for every column serves unless it would outweigh the entries.
    let mut ranks = filled(if width <= 2 * given.len() { width } else { 0 }, u32::MAX)?;
    let mut originals = with_capacity(given.len().min(if ranks.is_empty() { !0 } else { width }))?;
    if ranks.is_empty() {
        originals.extend_from_slice(given);
        sort_by_key(ctx.for_work(40 * given.len()), &mut originals, |&column| column as u64)?;
        originals.dedup();
        originals.shrink_to_fit();
    } else {
        for given in given.chunks(CHECKED_ENTRIES) {
            for &column in given {
                ranks[column as usize] = 0;
            }
            ctx.check()?;
        }
        for (column, rank) in ranks.iter_mut().enumerate().filter(|(_, rank)| **rank == 0) {
            *rank = originals.len() as u32;
            originals.push(column as i64);
        }
    }
    let mut columns = filled(given.len(), 0)?;
    let parts = columns.chunks_mut(CHECKED_ENTRIES).zip(given.chunks(CHECKED_ENTRIES));
    ctx.for_work(10 * given.len()).for_items(parts, |(columns, given)| {
        for (rank, &column) in columns.iter_mut().zip(given) {
            let search = || originals.partition_point(|&other| other < column) as u32;
            *rank = ranks.get(column as usize).copied().unwrap_or_else(search);
        }
        Ok(())
    })?;
    Ok((columns, originals))
}

//! An inverted index: for each column, the rows that have it, and their values.
//!
//! What one more row shares with all of them then costs only the entries in that row's columns.

use super::SparseRow;
use crate::runtime::{Context, Lanes, Result, Simd, filled, with_capacity};

/// A column that one row in this many has is stored in full, and added by whole vectors.
const FULL_SHARE: usize = 5;

pub struct InvertedIndex {
    places: usize,
    /// For each column, where its values start, and where their holders do. A full one has none.
    starts: Vec<(usize, usize)>,
    values: Vec<f64>,
    holders: Vec<u32>,
}

impl InvertedIndex {
    /// The rows are padded to a multiple of this, which is whole vectors of any level.
    pub const PADDING: usize = 8;

    pub fn new<'r>(
        ctx: Context<'_>,
        rows: impl ExactSizeIterator<Item = SparseRow<'r>> + Clone,
        width: usize,
    ) -> Result<Self> {
        let mut counts = filled(width, 0usize)?;
        for row in rows.clone() {
            row.columns.iter().for_each(|&column| counts[column as usize] += 1);
            ctx.check()?;
        }
        let places = rows.len().next_multiple_of(Self::PADDING);
        let (mut starts, mut end) = (with_capacity(width + 1)?, (0, 0));
        for count in counts.iter_mut().map(std::mem::take) {
            starts.push(end);
            let is_full = count * FULL_SHARE >= places;
            end = if is_full { (end.0 + places, end.1) } else { (end.0 + count, end.1 + count) };
        }
        starts.push(end);
        let (mut values, mut holders) = (filled(end.0, 0.0)?, filled(end.1, 0)?);
        for (place, row) in rows.enumerate() {
            for (column, value) in row.entries() {
                let (start, count) = (starts[column], &mut counts[column]);
                if start.1 == starts[column + 1].1 {
                    values[start.0 + place] = value;
                } else {
                    (values[start.0 + *count], holders[start.1 + *count]) = (value, place as u32);
                    *count += 1;
                }
            }
            ctx.check()?;
        }
        Ok(Self { places, starts, values, holders })
    }

    /// The most that an index of so many entries takes.
    pub fn bytes(entries: usize, width: usize) -> u64 {
        (8 * FULL_SHARE * entries + 24 * width) as u64
    }

    /// The rows, with their padding.
    pub fn places(&self) -> usize {
        self.places
    }

    /// The steps that it took to build.
    pub fn size(&self) -> usize {
        self.values.len() + self.starts.len()
    }

    /// Adds to each place the row's dot product with it, or with `IS_ABSOLUTE` the overlap of the
    /// two. Either way a key is the sum of the two rows' sizes, less twice this.
    #[inline(always)]
    pub fn add_shared<S: Simd, const IS_ABSOLUTE: bool>(
        &self,
        simd: S,
        row: SparseRow<'_>,
        sums: &mut [f64],
    ) {
        let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
        for entry in 0..row.columns.len() {
            let (column, own) = (row.columns[entry] as usize, row.values[entry]);
            let (start, end) = (self.starts[column], self.starts[column + 1]);
            let values = &self.values[start.0..end.0];
            if start.1 == end.1 {
                let (sums, sign) = (&mut sums[..values.len()], zero.constant(own.signum()));
                for vector in 0..values.len() / lanes {
                    let other = Lanes::load(simd, &values[vector * lanes..][..lanes]);
                    let out = &mut sums[vector * lanes..][..lanes];
                    let sum = Lanes::load(simd, out);
                    if IS_ABSOLUTE {
                        (sum + (other * sign).max(zero).min(zero.constant(own.abs()))).store(out);
                    } else {
                        zero.constant(own).mul_add(other, sum).store(out);
                    }
                }
            } else {
                let holders = &self.holders[start.1..][..values.len()];
                for at in 0..values.len() {
                    sums[holders[at] as usize] += if IS_ABSOLUTE {
                        (values[at] * own.signum()).max(0.0).min(own.abs())
                    } else {
                        own * values[at]
                    };
                }
            }
        }
    }
}

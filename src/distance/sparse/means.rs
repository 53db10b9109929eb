//! The means of groups of sparse rows. Together they never have more entries than the rows.

use std::sync::{Mutex, PoisonError};

use super::{Center, Norm, SparseRows};
use crate::runtime::{Context, Result, add_exactly, dispatch, filled, quotient, with_capacity};

/// Each task needs sums for all the columns, so there are only this many.
const MOST_TASKS: usize = 16;
const CHECKED_ROWS: usize = 256;

/// Each column's sum and its rounding error, and a bit for each column that is in use.
struct Sums {
    columns: Vec<(f64, f64)>,
    is_used: Vec<u64>,
}

/// The rows of each of `k` labels, in order. A row whose label is `None` is left out.
pub fn members(
    (n, k): (usize, usize),
    label: impl Fn(usize) -> Option<usize>,
) -> Result<Vec<Vec<u32>>> {
    let mut sizes = filled(k, 0)?;
    (0..n).filter_map(&label).for_each(|label| sizes[label] += 1);
    let mut members = sizes.into_iter().map(with_capacity).collect::<Result<Vec<_>>>()?;
    for row in 0..n {
        if let Some(label) = label(row) {
            members[label].push(row as u32);
        }
    }
    Ok(members)
}

/// What [`means`] needs beside its result.
pub fn means_bytes(width: usize, k: usize) -> u64 {
    (17 * width * k.min(MOST_TASKS)) as u64
}

/// The weighted mean of each group that has rows. It has an entry in each column that they have.
pub fn means(
    ctx: Context<'_>,
    rows: &SparseRows,
    weights: Option<&[f64]>,
    groups: &[Vec<u32>],
) -> Result<Vec<Option<Center>>> {
    let (mut means, spares) = (vec![None; groups.len()], Mutex::new(Vec::new()));
    let spare = || spares.lock().unwrap_or_else(PoisonError::into_inner);
    let step = groups.len().div_ceil(MOST_TASKS).max(1);
    let tasks = groups.chunks(step).zip(means.chunks_mut(step));
    ctx.for_work(8 * rows.entry_count()).for_items(tasks, |(groups, means)| {
        let sums = spare().pop();
        let mut sums = sums.map_or_else(|| Sums::new(rows.width()), Ok)?;
        for (group, mean) in groups.iter().zip(means).filter(|(group, _)| !group.is_empty()) {
            let mut total = (0.0, 0.0);
            for part in group.chunks(CHECKED_ROWS) {
                dispatch!(_simd => sums.add(rows, weights, part, &mut total));
                ctx.check()?;
            }
            *mean = Some(dispatch!(_simd => sums.take_mean(total))?);
        }
        spare().push(sums);
        Ok(())
    })?;
    Ok(means)
}

impl Sums {
    fn new(width: usize) -> Result<Self> {
        Ok(Self { columns: filled(width, (0.0, 0.0))?, is_used: filled(width.div_ceil(64), 0)? })
    }

    #[inline(always)]
    fn add(
        &mut self,
        rows: &SparseRows,
        weights: Option<&[f64]>,
        part: &[u32],
        total: &mut (f64, f64),
    ) {
        for &number in part {
            let row = rows.row(number as usize);
            let weight = if let Some(weights) = weights { weights[number as usize] } else { 1.0 };
            for entry in 0..row.columns.len() {
                let (column, value) = (row.columns[entry] as usize, row.values[entry]);
                let ((sum, error), term) = (&mut self.columns[column], weight * value);
                add_exactly(sum, error, term);
                *error += weight.mul_add(value, -term);
                self.is_used[column / 64] |= 1 << (column % 64);
            }
            add_exactly(&mut total.0, &mut total.1, weight);
        }
    }

    /// Leaves the sums at zero.
    #[inline(always)]
    fn take_mean(&mut self, total: (f64, f64)) -> Result<Center> {
        let len = self.is_used.iter().map(|bits| bits.count_ones() as usize).sum();
        let (mut columns, mut values) = (with_capacity(len)?, with_capacity(len)?);
        for word in 0..self.is_used.len() {
            let mut bits = std::mem::take(&mut self.is_used[word]);
            while bits != 0 {
                let column = 64 * word + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                columns.push(column as u32);
                values.push(quotient(std::mem::take(&mut self.columns[column]), total));
            }
        }
        Ok(Center::new(columns, values, Norm::Squares))
    }
}

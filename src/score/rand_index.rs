//! Exact counts of the pairs that two labellings put together, and the adjusted Rand index of
//! Hubert and Arabie (1985).

use super::contingency::{Contingency, Labels};
use crate::runtime::{Context, Result, filled};

fn pairs(count: u32) -> u64 {
    u64::from(count) * u64::from(count.saturating_sub(1)) / 2
}

/// Of all pairs of items, how many share a label in both labellings, in the first and in the second.
pub struct PairCounts {
    pub all: u64,
    pub in_both: u64,
    pub in_first: u64,
    pub in_second: u64,
}

impl PairCounts {
    pub fn of(table: &Contingency) -> Self {
        let mut in_both = 0;
        table.for_each_cell(|_, _, count| in_both += pairs(count));
        let [in_first, in_second] =
            [&table.row_sums, &table.column_sums].map(|sums| sums.iter().copied().map(pairs).sum());
        Self { all: pairs(table.items as u32), in_both, in_first, in_second }
    }

    pub fn adjusted_rand(&self) -> f64 {
        let [all, both, a, b] =
            [self.all, self.in_both, self.in_first, self.in_second].map(i128::from);
        let possible = a * (all - b) + b * (all - a);
        // Nothing is possible only if both are one cluster, or both all singletons.
        if possible == 0 { 1.0 } else { 2.0 * (all * both - a * b) as f64 / possible as f64 }
    }
}

fn compare(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<f64> {
    Ok(PairCounts::of(&Contingency::of(ctx, a, b)?).adjusted_rand())
}

/// For two labellings of equal length, below 2³².
pub fn adjusted_rand(ctx: Context<'_>, a: &[i64], b: &[i64]) -> Result<f64> {
    compare(ctx, Labels::new(ctx, a)?, Labels::new(ctx, b)?)
}

/// The index of each pair of labellings, which are the rows of `n` values, as a square matrix.
pub fn adjusted_rand_matrix(ctx: Context<'_>, labellings: &[i64], n: usize) -> Result<Vec<f64>> {
    let rows = labellings.chunks(n).map(|row| Labels::new(ctx, row)).collect::<Result<Vec<_>>>()?;
    let m = rows.len();
    let mut matrix = filled(m * m, 1.0)?;
    ctx.for_work(2 * m * m * n).for_items(
        matrix.chunks_mut(m.max(1)).enumerate(),
        |(i, line)| {
            (0..i).try_for_each(|j| compare(ctx, rows[i], rows[j]).map(|index| line[j] = index))
        },
    )?;
    for (i, j) in (0..m).flat_map(|i| (0..i).map(move |j| (i, j))) {
        matrix[j * m + i] = matrix[i * m + j];
    }
    Ok(matrix)
}

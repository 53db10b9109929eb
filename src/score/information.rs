//! The entropies and the mutual information of two labellings, in nats, and the mutual information
//! that chance alone would give (Vinh, Epps and Bailey, 2010).

use std::collections::BTreeMap;

use super::contingency::Contingency;
use crate::runtime::{Context, Result};

/// A count that is less likely than the likeliest by this factor adds nothing to a sum in `f64`.
const NEGLIGIBLE: f64 = 1e-20;

pub struct Information {
    pub mutual: f64,
    pub entropies: [f64; 2],
    /// The clusters of each labelling, and the occupied cells of their table.
    pub clusters: [usize; 2],
    pub cells: usize,
}

impl Information {
    pub fn of(table: &Contingency) -> Self {
        let (n, mut mutual, mut cells) = (table.items as f64, Sum::default(), 0);
        table.for_each_cell(|row, column, count| {
            let [a, b] = [table.row_sums[row], table.column_sums[column]].map(f64::from);
            mutual.add(term(f64::from(count), a, b, n));
            cells += 1;
        });
        let sizes = [&table.row_sums, &table.column_sums].map(|sums| cluster_sizes(sums));
        let entropy = |sizes: &Vec<(f64, f64)>| {
            sizes.iter().map(|&(size, times)| times * term(size, size, size, n)).sum()
        };
        Self {
            mutual: mutual.total.max(0.0),
            entropies: sizes.each_ref().map(entropy),
            clusters: sizes.map(|sizes| sizes.iter().map(|size| size.1).sum::<f64>() as usize),
            cells,
        }
    }
}

/// The mean of the mutual information over all tables with these row and column sums.
///
/// A cell's share depends only on its two sums, and n items have fewer than √(2n) distinct ones.
pub fn expected_information(ctx: Context<'_>, table: &Contingency) -> Result<f64> {
    let (rows, columns) = (cluster_sizes(&table.row_sums), cluster_sizes(&table.column_sums));
    ctx.stage(1.0, rows.len());
    let parts = ctx.for_work(1000 * rows.len() * columns.len()).map(rows.len(), |row| {
        let (a, times) = rows[row];
        let expected = |&(b, times): &(f64, f64)| times * expected_term(a, b, table.items as f64);
        let sum = times * columns.iter().map(expected).sum::<f64>();
        ctx.advance(1);
        Ok(sum)
    })?;
    Ok(parts.into_iter().sum())
}

/// Each distinct size of a cluster, and how many clusters have it.
fn cluster_sizes(sums: &[u32]) -> Vec<(f64, f64)> {
    let mut times = BTreeMap::new();
    for &size in sums.iter().filter(|&&size| size > 0) {
        *times.entry(size).or_insert(0.0) += 1.0;
    }
    times.into_iter().map(|(size, times)| (f64::from(size), times)).collect()
}

/// What a cell with this count adds, in a row of `a` and a column of `b` items, out of `n`.
fn term(count: f64, a: f64, b: f64, n: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count / n * (n * count / (a * b)).ln() }
}

/// The mean of `term` over the hypergeometric distribution of the count. Probabilities are taken
/// relative to that of the likeliest count, each from its neighbour's, so no factorial is needed.
fn expected_term(a: f64, b: f64, n: f64) -> f64 {
    let likeliest = ((a + 1.0) * (b + 1.0) / (n + 2.0)).floor().clamp(a + b - n, a.min(b));
    // The probability of k + 1 over that of k.
    let ratio = |k: f64| (a - k) * (b - k) / ((k + 1.0) * (n - a - b + k + 1.0));
    let (mut sum, mut total) = (term(likeliest, a, b, n), 1.0);
    for step in [1.0, -1.0] {
        let (mut count, mut weight) = (likeliest, 1.0);
        while weight > NEGLIGIBLE && ((a + b - n).max(0.0)..=a.min(b)).contains(&(count + step)) {
            weight *= if step > 0.0 { ratio(count) } else { 1.0 / ratio(count - 1.0) };
            count += step;
            (sum, total) = (sum + weight * term(count, a, b, n), total + weight);
        }
    }
    sum / total
}

/// Kahan's summation, since millions of equal terms would all round the same way.
#[derive(Default)]
struct Sum {
    total: f64,
    excess: f64,
}

impl Sum {
    fn add(&mut self, value: f64) {
        let (value, before) = (value - self.excess, self.total);
        self.total += value;
        self.excess = self.total - before - value;
    }
}

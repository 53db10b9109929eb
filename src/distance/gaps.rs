//! Tables in which NaN marks a missing value: their ranges, and whether every pair can be compared.

use std::collections::HashSet;

use super::{Frame, Table};
use crate::runtime::{Context, Error, Real, Result, filled};

/// Patterns that one task compares with all the others.
const TASK_PATTERNS: usize = 16;

/// The frame of the values that are present, and whether any is missing. Fails on an infinity, and
/// on two rows with no column in common: any two of one table, or else one from each table.
pub(super) fn frame<T: Real>(
    ctx: Context<'_>,
    tables: &[Table<'_>],
    metric: &str,
) -> Result<(Frame, bool)> {
    let d = tables[0].columns;
    let (mut low, mut high) = (vec![f64::INFINITY; d], vec![f64::NEG_INFINITY; d]);
    let (words, mut is_complete) = (d.div_ceil(64).max(1), vec![true; d]);
    let (mut row, mut present) = (vec![0.0; d], Vec::new());
    for table in tables {
        let mut bits = filled(table.rows * words, 0u64)?;
        for (i, bits) in bits.chunks_mut(words).enumerate() {
            if i % table.rows_per_task() == 0 {
                ctx.check()?;
            }
            table.read_row(i, &mut row);
            for (k, &value) in row.iter().enumerate() {
                if value.is_infinite() {
                    let argument = table.argument.to_owned();
                    return Err(Error::NotFinite { argument, row: i, column: k, value });
                }
                (low[k], high[k]) = (low[k].min(value), high[k].max(value));
                is_complete[k] &= !value.is_nan();
                bits[k / 64] |= u64::from(!value.is_nan()) << (k % 64);
            }
        }
        present.push(bits);
    }
    if !is_complete.contains(&true) {
        require_overlap(ctx, tables, &present, words, metric)?;
    }
    Ok((Frame::spanning::<T>(low, high), is_complete.contains(&false)))
}

/// Each distinct set of present columns, with the first row that has it.
fn patterns(present: &[u64], words: usize) -> Vec<(usize, &[u64])> {
    let mut seen = HashSet::new();
    // The first two rows always stay, so that a table of empty rows has a pair.
    present.chunks(words).enumerate().filter(|&(i, bits)| seen.insert(bits) || i == 1).collect()
}

fn require_overlap(
    ctx: Context<'_>,
    tables: &[Table<'_>],
    present: &[Vec<u64>],
    words: usize,
    metric: &str,
) -> Result<()> {
    let (last, d) = (tables.len() - 1, tables[0].columns);
    let (firsts, mut seconds) = (patterns(&present[0], words), patterns(&present[last], words));
    // Two rows with more than d values between them share a column.
    let count = |bits: &[u64]| bits.iter().map(|word| word.count_ones() as usize).sum::<usize>();
    seconds.sort_by_cached_key(|&(_, bits)| count(bits));
    let ctx = ctx.for_work(firsts.len() * seconds.len());
    let faults = ctx.map(firsts.len().div_ceil(TASK_PATTERNS), |part| {
        Ok(firsts[part * TASK_PATTERNS..].iter().take(TASK_PATTERNS).find_map(|&(i, a)| {
            let sparse = &seconds[..seconds.partition_point(|(_, b)| count(a) + count(b) <= d)];
            let apart = sparse.iter().filter(|(_, b)| a.iter().zip(*b).all(|(a, b)| a & b == 0));
            apart.map(|&(j, _)| (i, j)).filter(|&(i, j)| last > 0 || i < j).min()
        }))
    })?;
    let Some((i, j)) = faults.into_iter().flatten().next() else { return Ok(()) };
    let (a, b) = (tables[0].argument, tables[last].argument);
    let rows = match last {
        0 => format!("In {a}, rows {i} and {j}"),
        _ => format!("Row {i} of {a} and row {j} of {b}"),
    };
    Err(Error::Invalid(format!(
        "{rows} have no column in common where neither is NaN, so they have no {metric} \
         distance. Drop one of them, or fill in some of their values."
    )))
}

//! The adjusted Rand index (Hubert and Arabie, 1985), from exact counts of pairs.
//!
//! Labels of a narrow range index a table directly. Others are numbered first, and if the table
//! would still outgrow the input, its occupied cells are found by sorting.

use std::collections::HashMap;

use crate::runtime::{Context, Result, dispatch, filled, sort_by_key, with_capacity};

/// Labels in one task.
const TASK_LABELS: usize = 1 << 18;
/// Each task fills a table of its own up to this size.
const SMALL_TABLE: u128 = 1 << 14;

fn pairs(count: u32) -> i128 {
    i128::from(u64::from(count) * u64::from(count.saturating_sub(1)) / 2)
}

/// Labels, and the range that they lie in.
#[derive(Clone, Copy)]
struct Labels<'a> {
    values: &'a [i64],
    least: i64,
    span: u128,
}

impl<'a> Labels<'a> {
    fn new(ctx: Context<'_>, values: &'a [i64]) -> Result<Self> {
        let parts = ctx.for_work(values.len()).map(values.len().div_ceil(TASK_LABELS), |part| {
            let values = &values[part * TASK_LABELS..values.len().min((part + 1) * TASK_LABELS)];
            let (mut least, mut most) = (i64::MAX, i64::MIN);
            dispatch!(_simd => for &value in values {
                (least, most) = (least.min(value), most.max(value));
            });
            Ok((least, most))
        })?;
        let least = parts.iter().map(|part| part.0).min().unwrap_or(0);
        let most = parts.iter().map(|part| part.1).max().unwrap_or(0);
        Ok(Self { values, least, span: u128::from(most.abs_diff(least)) + 1 })
    }

    fn is_sparse(&self) -> bool {
        self.span > self.values.len() as u128
    }

    #[inline(always)]
    fn code(&self, at: usize) -> usize {
        self.values[at].wrapping_sub(self.least) as usize
    }

    /// The pairs that share a label. The range must not be sparse.
    fn pairs(&self) -> Result<i128> {
        let mut sizes = filled(self.span as usize, 0u32)?;
        (0..self.values.len()).for_each(|at| sizes[self.code(at)] += 1);
        Ok(sizes.into_iter().map(pairs).sum())
    }
}

/// The labels as 0, 1, … in order of appearance, and how many there are.
pub fn number_labels(ctx: Context<'_>, values: &[i64]) -> Result<(Vec<i64>, usize)> {
    let labels = Labels::new(ctx, values)?;
    let (mut numbers, mut count) = (with_capacity(values.len())?, 0);
    let mut table = filled(if labels.is_sparse() { 0 } else { labels.span as usize }, u32::MAX)?;
    let mut map = HashMap::new();
    for (at, &value) in values.iter().enumerate() {
        if at % TASK_LABELS == 0 {
            ctx.check()?;
        }
        let known = table.get_mut(labels.code(at));
        let number = known.unwrap_or_else(|| map.entry(value).or_insert(u32::MAX));
        if *number == u32::MAX {
            (*number, count) = (count, count + 1);
        }
        numbers.push(i64::from(*number));
    }
    Ok((numbers, count as usize))
}

/// The pairs that are together in both, in `a`, and in `b`.
fn count_by_table(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<[i128; 3]> {
    let (n, width, cells) = (a.values.len(), b.span as usize, (a.span * b.span) as usize);
    let step = if cells as u128 <= SMALL_TABLE { TASK_LABELS } else { n.div_ceil(4) };
    let mut tables = ctx.for_work(4 * n).map(n.div_ceil(step), |part| {
        let mut table = filled(cells, 0u32)?;
        for first in (part * step..n.min((part + 1) * step)).step_by(TASK_LABELS) {
            ctx.check()?;
            for at in first..n.min((part + 1) * step).min(first + TASK_LABELS) {
                table[a.code(at) * width + b.code(at)] += 1;
            }
        }
        Ok(table)
    })?;
    let mut table = tables.pop().unwrap_or_default();
    for part in tables {
        table.iter_mut().zip(part).for_each(|(total, count)| *total += count);
    }
    let (mut columns, mut in_a) = (filled(width, 0u32)?, 0);
    for row in table.chunks(width) {
        columns.iter_mut().zip(row).for_each(|(total, count)| *total += count);
        in_a += pairs(row.iter().sum());
    }
    Ok([table.into_iter().map(pairs).sum(), in_a, columns.into_iter().map(pairs).sum()])
}

fn count_by_sorting(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<[i128; 3]> {
    let mut cells: Vec<u64> = with_capacity(a.values.len())?;
    cells.extend(
        (0..a.values.len()).map(|at| a.code(at) as u64 * b.span as u64 + b.code(at) as u64),
    );
    sort_by_key(ctx, &mut cells, |&cell| cell)?;
    let both = cells.chunk_by(u64::eq).map(|cell| pairs(cell.len() as u32)).sum();
    Ok([both, a.pairs()?, b.pairs()?])
}

fn compare(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<f64> {
    let n = a.values.len();
    if n < 2 {
        return Ok(1.0);
    }
    if a.is_sparse() || b.is_sparse() {
        ctx.reserve(40 * n as u64, "pass labels that count from 0")?;
        let numbered =
            ctx.for_work(32 * n).map(2, |side| number_labels(ctx, [a, b][side].values))?;
        let side = |side: usize| Labels {
            values: &numbered[side].0,
            least: 0,
            span: numbered[side].1 as u128,
        };
        return compare(ctx, side(0), side(1));
    }
    let [both, in_a, in_b] = if a.span * b.span <= (n as u128).max(SMALL_TABLE.min(16 * n as u128))
    {
        ctx.reserve(16 * (a.span * b.span) as u64 + n as u64 / 4, "compare a sample")?;
        count_by_table(ctx, a, b)?
    } else {
        ctx.reserve(20 * n as u64, "compare a sample")?;
        count_by_sorting(ctx, a, b)?
    };
    let all = pairs(n as u32);
    let possible = in_a * (all - in_b) + in_b * (all - in_a);
    // Nothing is possible only if both are one cluster, or both all singletons.
    Ok(if possible == 0 { 1.0 } else { 2.0 * (all * both - in_a * in_b) as f64 / possible as f64 })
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

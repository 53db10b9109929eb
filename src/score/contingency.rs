//! The contingency table of two labellings: how many rows have each pair of labels.
//!
//! Labels of a narrow range index a table directly. Others are numbered first, and if the table
//! would still outgrow the input, its occupied cells are found by sorting.

use std::collections::HashMap;

use crate::runtime::{Context, Result, dispatch, filled, sort_by_key, with_capacity};

/// Labels in one task.
const TASK_LABELS: usize = 1 << 18;
/// Each task fills a table of its own up to this size.
const SMALL_TABLE: u128 = 1 << 14;

/// Labels, and the range that they lie in.
#[derive(Clone, Copy)]
pub struct Labels<'a> {
    values: &'a [i64],
    least: i64,
    span: u128,
}

impl<'a> Labels<'a> {
    pub fn new(ctx: Context<'_>, values: &'a [i64]) -> Result<Self> {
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

    /// How many rows have each code. The range must not be sparse.
    fn sizes(&self) -> Result<Vec<u32>> {
        let mut sizes = filled(self.span as usize, 0u32)?;
        (0..self.values.len()).for_each(|at| sizes[self.code(at)] += 1);
        Ok(sizes)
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

enum Cells {
    /// The count of every cell, row by row.
    Table(Vec<u32>),
    /// For each labelled item, the position of its cell in such a table, in ascending order.
    Sorted(Vec<u64>),
}

/// A row stands for a label of the first labelling, and a column for one of the second. Some may be
/// empty. Labels that count from 0 without gaps are their own rows and columns.
pub struct Contingency {
    pub items: usize,
    pub row_sums: Vec<u32>,
    pub column_sums: Vec<u32>,
    cells: Cells,
}

impl Contingency {
    /// For two labellings of equal length, below 2³².
    pub fn of(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<Self> {
        let n = a.values.len();
        if n == 0 {
            let cells = Cells::Sorted(Vec::new());
            return Ok(Self { items: 0, row_sums: Vec::new(), column_sums: Vec::new(), cells });
        }
        if a.is_sparse() || b.is_sparse() {
            ctx.reserve(44 * n as u64, "pass labels that count from 0")?;
            let numbered =
                ctx.for_work(32 * n).map(2, |side| number_labels(ctx, [a, b][side].values))?;
            let side = |side: usize| Labels {
                values: &numbered[side].0,
                least: 0,
                span: numbered[side].1 as u128,
            };
            return Self::of(ctx, side(0), side(1));
        }
        if a.span * b.span <= (n as u128).max(SMALL_TABLE.min(16 * n as u128)) {
            ctx.reserve(16 * (a.span * b.span) as u64 + n as u64 / 4, "compare a sample")?;
            Self::by_table(ctx, a, b)
        } else {
            ctx.reserve(20 * n as u64, "compare a sample")?;
            Self::by_sorting(ctx, a, b)
        }
    }

    fn by_table(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<Self> {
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
        let (mut row_sums, mut column_sums) = (with_capacity(a.span as usize)?, filled(width, 0)?);
        for row in table.chunks(width) {
            column_sums.iter_mut().zip(row).for_each(|(total, count)| *total += count);
            row_sums.push(row.iter().sum());
        }
        Ok(Self { items: n, row_sums, column_sums, cells: Cells::Table(table) })
    }

    fn by_sorting(ctx: Context<'_>, a: Labels<'_>, b: Labels<'_>) -> Result<Self> {
        let items = a.values.len();
        let mut cells: Vec<u64> = with_capacity(items)?;
        cells.extend((0..items).map(|at| a.code(at) as u64 * b.span as u64 + b.code(at) as u64));
        sort_by_key(ctx, &mut cells, |&cell| cell)?;
        let cells = Cells::Sorted(cells);
        Ok(Self { items, row_sums: a.sizes()?, column_sums: b.sizes()?, cells })
    }

    /// Calls `visit(row, column, count)` for each occupied cell, row by row.
    #[inline]
    pub fn for_each_cell(&self, mut visit: impl FnMut(usize, usize, u32)) {
        let width = self.column_sums.len() as u64;
        let mut visit = |at: u64, count| visit((at / width) as usize, (at % width) as usize, count);
        match &self.cells {
            Cells::Table(table) => {
                (0..)
                    .zip(table)
                    .filter(|cell| *cell.1 > 0)
                    .for_each(|(at, &count)| visit(at, count));
            }
            Cells::Sorted(cells) => {
                cells.chunk_by(u64::eq).for_each(|run| visit(run[0], run.len() as u32));
            }
        }
    }
}

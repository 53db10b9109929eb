//! The min-plus product of two matrices, on the tile kernel.

use std::ops::Range;

use crate::distance::{PANEL, Panels, least_sums};
use crate::runtime::{Buffer, Context, Result, filled};

/// With fewer lines than this on one side, packing would cost as much as the product.
const LEAST_PACKED: usize = 4;
/// Rows between looks at the stop flag.
const CHECKED_ROWS: usize = 256;

/// Entry (i, j) is the least a(i, k) + b(j, k) over k.
pub struct Product {
    /// For each panel of columns, all the rows.
    values: Buffer<f64>,
    rows: Range<usize>,
    first_column: usize,
    /// Columns in a panel, as a power of two.
    shift: u32,
}

impl Product {
    pub fn new(
        ctx: Context<'_>,
        [rows, columns, inner]: [Range<usize>; 3],
        a: impl Fn(usize, usize) -> f64 + Sync,
        b: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<Self> {
        let (height, depth) = (rows.len(), inner.len());
        let ctx = ctx.for_work(height * columns.len() * depth);
        let width = if height.min(columns.len()) < LEAST_PACKED { 1 } else { PANEL };
        let mut values = Buffer::zeroed(height * columns.len().next_multiple_of(width))?;
        let parts = values.chunks_mut(height * width).zip(columns.clone().step_by(width));
        if width == 1 {
            let least = |i, j| inner.clone().map(|k| a(i, k) + b(j, k)).fold(f64::INFINITY, lesser);
            for (out, j) in parts {
                out.iter_mut().zip(rows.clone()).for_each(|(out, i)| *out = least(i, j));
            }
        } else {
            let mut left = Buffer::zeroed(height * depth)?;
            let blocks = left.chunks_mut(PANEL * depth).zip(rows.clone().step_by(PANEL));
            ctx.for_items(blocks, |(block, first)| {
                read(block, first, &inner, &a);
                Ok(())
            })?;
            let left: Vec<&[f64]> = left.chunks(depth).collect();
            ctx.for_items(parts, |(out, first)| {
                let len = PANEL.min(columns.end - first);
                let mut block = filled(len * depth, 0.0)?;
                read(&mut block, first, &inner, &b);
                let panel =
                    Panels::pack(ctx.for_work(0), len, depth, |j| &block[j * depth..][..depth])?;
                for (left, out) in
                    left.chunks(CHECKED_ROWS).zip(out.chunks_mut(CHECKED_ROWS * PANEL))
                {
                    least_sums(left, &panel, 0..len, out);
                    ctx.check()?;
                }
                Ok(())
            })?;
        }
        Ok(Self { values, rows, first_column: columns.start, shift: width.ilog2() })
    }

    /// Reads entries by their row and column.
    #[inline]
    pub fn entries(&self) -> impl Fn(usize, usize) -> f64 + Sync {
        let values: &[f64] = &self.values;
        move |i, j| {
            let (i, j) = (i - self.rows.start, j - self.first_column);
            let line = (j >> self.shift) * self.rows.len() + i;
            values[(line << self.shift) + (j & ((1 << self.shift) - 1))]
        }
    }
}

#[inline]
fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

/// Copies the lines from `first` on. Short runs of each suit a source in either orientation.
fn read(
    block: &mut [f64],
    first: usize,
    inner: &Range<usize>,
    entry: impl Fn(usize, usize) -> f64,
) {
    const RUN: usize = 8;
    for start in (0..inner.len()).step_by(RUN) {
        for (line, i) in block.chunks_mut(inner.len()).zip(first..) {
            for (value, k) in line[start..].iter_mut().take(RUN).zip(inner.start + start..) {
                *value = entry(i, k);
            }
        }
    }
}

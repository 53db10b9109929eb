//! A batch of samples of one shape, and the distances within one of them.
//!
//! The values are finite and of about unit size: the caller has checked and rescaled them.

use std::ops::Range;

use crate::distance::{PANEL, Panels, periodic_squared_distances, squared_distances};
use crate::runtime::{Context, Result};

/// The rows and the points of a tile. Its 16 kB stay in the first-level cache.
pub const TILE: (usize, usize) = (4, 512);
/// The coordinates of a tile's points, which must stay in the second-level cache.
const TILE_VALUES: usize = 1 << 15;

#[derive(Clone, Copy)]
pub struct Samples<'a> {
    pub values: &'a [f64],
    pub count: usize,
    pub n: usize,
    pub d: usize,
    /// The sides of the box, if its opposite faces are joined.
    pub period: Option<&'a [f64]>,
}

impl<'a> Samples<'a> {
    /// The results of `measure` on each sample, with its number. Each costs about `work`.
    pub(super) fn map<R: Send>(
        self,
        ctx: Context<'_>,
        work: usize,
        measure: impl Fn(Context<'_>, usize, Sample<'a>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let ctx = ctx.for_work(work.saturating_mul(self.count));
        if self.count == 1 {
            return Ok(vec![measure(ctx, 0, self.get(0))?]);
        }
        ctx.stage(1.0, self.count);
        ctx.map(self.count, |index| {
            let result = measure(ctx.silent(), index, self.get(index));
            ctx.advance(1);
            result
        })
    }

    /// Whether an index beats the tiles at this many searches, among at least as many points.
    ///
    /// Measured on uniform points, they break even near 1,000 in up to 3 columns, 1,600 in 5, 5,000
    /// in 8 and over 10,000 beyond. The index knows no periodic box.
    pub(super) fn is_worth_an_index(self, searches: usize) -> bool {
        let break_even = 1000.0 * 1.4f64.powi(self.d.clamp(3, 10) as i32 - 3);
        self.period.is_none() && searches as f64 > break_even
    }

    pub(super) fn get(self, index: usize) -> Sample<'a> {
        let Self { n, d, period, .. } = self;
        Sample { values: &self.values[index * n * d..][..n * d], n, d, period }
    }
}

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub values: &'a [f64],
    pub n: usize,
    pub d: usize,
    pub period: Option<&'a [f64]>,
}

impl<'a> Sample<'a> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [f64] {
        &self.values[row * self.d..][..self.d]
    }

    pub fn pack(&self, ctx: Context<'_>) -> Result<Panels<f64>> {
        Panels::pack(ctx, self.n, self.d, |row| self.row(row))
    }

    /// Squared distances in this sample's geometry, laid out as by [`squared_distances`].
    #[inline]
    pub fn squares(
        &self,
        rows: &[&[f64]],
        panels: &Panels<f64>,
        points: Range<usize>,
        out: &mut [f64],
    ) {
        match self.period {
            Some(sides) => periodic_squared_distances(rows, panels, points, sides, out),
            None => squared_distances(rows, panels, points, out),
        }
    }

    /// Calls `visit(row, start, squares)` with the squared distances from each of `rows` to the
    /// points of `panels` from `start` on, a stretch at a time and in order. Stretches that end
    /// before point `first_needed(row)`, which must not fall as the row grows, may be left out.
    #[inline]
    pub fn sweep(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        panels: &Panels<f64>,
        first_needed: impl Fn(usize) -> usize,
        mut visit: impl FnMut(usize, usize, &mut [f64]),
    ) -> Result<()> {
        let mut out = [0.0; TILE.0 * TILE.1];
        let step = (TILE_VALUES / self.d.max(1)).clamp(1, TILE.1).next_multiple_of(PANEL);
        for block in (0..panels.len()).step_by(step) {
            ctx.check()?;
            let end = panels.len().min(block + step);
            for first in rows.clone().step_by(TILE.0) {
                let start = block.max(first_needed(first) / PANEL * PANEL);
                if start >= end {
                    break;
                }
                let height = TILE.0.min(rows.end - first);
                let mut tile = [self.row(first); TILE.0];
                for r in 1..height {
                    tile[r] = self.row(first + r);
                }
                self.squares(&tile[..height], panels, start..end, &mut out);
                let stride = (end - start).next_multiple_of(PANEL);
                for r in 0..height {
                    visit(first + r, start, &mut out[r * stride..][..end - start]);
                }
            }
        }
        Ok(())
    }
}

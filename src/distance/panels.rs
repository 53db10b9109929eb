//! Points stored for the tile kernel: in panels of 32, column by column, so that one vector holds
//! the same coordinate of several points.

use super::transpose::transpose;
use crate::runtime::{Buffer, Context, Real, Result};

/// Points in a panel: four AVX-512 vectors of `f64`.
pub const PANEL: usize = 32;

pub struct Panels<T> {
    values: Buffer<T>,
    len: usize,
    width: usize,
}

impl<T: Real> Panels<T> {
    pub fn bytes(len: usize, width: usize) -> u64 {
        (len.next_multiple_of(PANEL) * width * size_of::<T>()) as u64
    }

    /// Room for `len` points of `width` values, all zero.
    pub fn zeroed(len: usize, width: usize) -> Result<Self> {
        Ok(Self { values: Buffer::zeroed(len.next_multiple_of(PANEL) * width)?, len, width })
    }

    /// The points `row(0)`, …, `row(len - 1)`.
    pub fn pack<'r>(
        ctx: Context<'_>,
        len: usize,
        width: usize,
        row: impl Fn(usize) -> &'r [T] + Sync,
    ) -> Result<Self> {
        let mut panels = Self::zeroed(len, width)?;
        let step = PANEL * 1024usize.div_ceil(width.max(1));
        let parts = panels.values.chunks_mut((step * width).max(1)).enumerate();
        ctx.for_work(4 * len * width).for_items(parts, |(part, values)| {
            for at in 0..step.min(len - part * step) {
                write(values, at, row(part * step + at));
            }
            Ok(())
        })?;
        Ok(panels)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn set(&mut self, at: usize, row: &[T]) {
        write(&mut self.values, at, &row[..self.width]);
    }

    /// Sets the first points to these rows, of which there are at most a panel. The rest of the
    /// first panel may change.
    pub fn set_first(&mut self, rows: &[&[T]]) {
        transpose(rows, &mut self.values.as_chunks_mut::<PANEL>().0[..self.width]);
    }

    /// The panel that holds point `at`: a line of 32 values for each column.
    #[inline(always)]
    pub fn panel_of(&self, at: usize) -> &[[T; PANEL]] {
        &self.values.as_chunks().0[at / PANEL * self.width..][..self.width]
    }
}

#[inline]
fn write<T: Real>(values: &mut [T], at: usize, row: &[T]) {
    let lines = &mut values.as_chunks_mut::<PANEL>().0[at / PANEL * row.len()..];
    for (line, &x) in lines.iter_mut().zip(row) {
        line[at % PANEL] = x;
    }
}

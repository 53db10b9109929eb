//! Where the centroids are kept.
//!
//! Over `f32` observations, a cluster of one row is read from the caller's array, and only merged
//! clusters get a row of `f64`. Each of those has two observations or more, so they never take more
//! room than the observations do.

use std::ops::Range;

use crate::distance::{Coordinates, NarrowRows};
use crate::neighbors::{NONE, Sites, Unmoved};
use crate::runtime::{Buffer, Context, Result, filled, with_capacity};

pub struct CentroidRows<'a> {
    values: Buffer<f64>,
    width: usize,
    count: usize,
    narrow: Option<Narrow<'a>>,
}

struct Narrow<'a> {
    rows: &'a NarrowRows<'a>,
    /// Each slot's row of `values`, or `NONE` if it has none.
    homes: Vec<u32>,
    /// The unused rows of `values`. The lowest is taken first, so that most pages stay untouched.
    vacant: Vec<u32>,
    scratch: Vec<f64>,
}

impl<'a> CentroidRows<'a> {
    pub fn bytes(n: usize, width: usize, is_narrow: bool) -> u64 {
        let row = width * size_of::<f64>();
        if !is_narrow {
            return (n * row) as u64;
        }
        (n / 2 * row + 2 * n * size_of::<u32>()) as u64 + NarrowRows::bytes(n, width)
    }

    /// The first `count` rows of `values`.
    pub fn stored(values: Buffer<f64>, width: usize, count: usize) -> Self {
        Self { values, width, count, narrow: None }
    }

    pub fn narrow(rows: &'a NarrowRows<'a>) -> Result<Self> {
        let (count, width) = (rows.count(), rows.width());
        let mut vacant = with_capacity(count / 2)?;
        vacant.extend((0..count as u32 / 2).rev());
        let narrow =
            Narrow { rows, homes: filled(count, NONE)?, vacant, scratch: vec![0.0; width] };
        Ok(Self { values: Buffer::zeroed(count / 2 * width)?, width, count, narrow: Some(narrow) })
    }

    /// Takes the stored rows out of the coordinates, or borrows the narrow ones. Also returns the
    /// coordinates, which still turn keys into distances.
    pub fn take<'c: 'a>(
        ctx: Context<'_>,
        coordinates: &'a mut Coordinates<'c>,
    ) -> Result<(Self, &'a Coordinates<'a>)> {
        let (width, count) = (coordinates.width(), coordinates.count());
        let values = match coordinates {
            Coordinates::Stored(space) => space.take_rows(ctx)?,
            Coordinates::Narrow(_) => Buffer::zeroed(0)?,
        };
        let rows = match &*coordinates {
            Coordinates::Stored(_) => Self::stored(values, width, count),
            Coordinates::Narrow(rows) => Self::narrow(rows)?,
        };
        Ok((rows, coordinates))
    }

    /// The centroids as plain points.
    #[inline]
    pub fn sites(&self) -> Sites<'_> {
        let Some(Narrow { rows, homes, .. }) = &self.narrow else {
            return Sites::plain(&self.values[..self.count * self.width], self.width);
        };
        Sites { unmoved: Some(Unmoved { rows, homes }), ..Sites::plain(&self.values, self.width) }
    }

    /// The stored rows of some slots, where none is narrow.
    pub fn rows_mut(&mut self, slots: Range<usize>) -> &mut [f64] {
        debug_assert!(self.narrow.is_none());
        &mut self.values[slots.start * self.width..slots.end * self.width]
    }

    /// Moves the centroid in `kept` by a share of the way to that in `gone`, which is then void.
    #[inline]
    pub fn merge(&mut self, gone: usize, kept: usize, share: f64) {
        let width = self.width;
        let span = |row: usize| row * width..(row + 1) * width;
        let (own, other) = if let Some(narrow) = &mut self.narrow {
            match std::mem::replace(&mut narrow.homes[gone], NONE) {
                NONE => narrow.rows.point(gone).write_to(&mut narrow.scratch),
                home => {
                    narrow.scratch.copy_from_slice(&self.values[span(home as usize)]);
                    narrow.vacant.push(home);
                }
            }
            if narrow.homes[kept] == NONE {
                narrow.homes[kept] = narrow.vacant.pop().expect("a row for every two points");
                let own = &mut self.values[span(narrow.homes[kept] as usize)];
                narrow.rows.point(kept).write_to(own);
            }
            (&mut self.values[span(narrow.homes[kept] as usize)], &narrow.scratch[..])
        } else {
            let (before, after) = self.values.split_at_mut(kept * width);
            (&mut after[..width], &before[span(gone)])
        };
        // In this form equal coordinates stay exactly equal.
        for (own, other) in own.iter_mut().zip(other) {
            *own += share * (other - *own);
        }
    }
}

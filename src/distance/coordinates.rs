//! The rows of a method that treats them as points, in whichever form takes less memory.

use super::formula::Formula;
use super::narrow::NarrowRows;
use super::point::Point;
use super::space::Rows;
use super::{Arithmetic, Data, Panels, Space, Sweeper};
use crate::runtime::{Buffer, Context, Result};

/// In this many columns or fewer, a copy is small, and the k-d tree needs one.
const COPIED_COLUMNS: usize = 8;

pub enum Coordinates<'a> {
    Stored(Space<'a, f64>),
    Narrow(NarrowRows<'a>),
}

impl<'a> Coordinates<'a> {
    /// Whether `new` will try to do without a copy.
    pub fn may_be_narrow(data: &Data<'_>) -> bool {
        matches!(data, Data::Observations(table, metric)
            if table.columns > COPIED_COLUMNS && NarrowRows::may_serve(table, *metric))
    }

    /// The need of one copy, on the assumption that rows which may be narrow are.
    pub fn bytes(data: &Data<'_>) -> u64 {
        if Self::may_be_narrow(data) {
            NarrowRows::bytes(data.rows(), data.width())
        } else {
            Panels::<f64>::bytes(data.rows(), data.width())
        }
    }

    /// For data with Euclidean keys. Fails as [`Data::space`] does. If the rows turn out to need
    /// storing after all, so many `copies` of them are reserved beside the `planned` need.
    pub fn new(ctx: Context<'a>, data: &'a Data<'_>, planned: u64, copies: u64) -> Result<Self> {
        if let (Data::Observations(table, metric), true) = (data, Self::may_be_narrow(data)) {
            if let Some(rows) = NarrowRows::new(ctx, table, *metric)? {
                ctx.note("narrow_rows");
                return Ok(Self::Narrow(rows));
            }
            let stored = Panels::<f64>::bytes(data.rows(), data.width());
            ctx.reserve(planned + copies * stored, "pass fewer rows or columns")?;
        }
        Ok(Self::Stored(data.space(ctx, Arithmetic::Fastest)?))
    }

    /// The same points in another order.
    pub fn reordered(&self, ctx: Context<'_>, order: &[u32]) -> Result<Self> {
        Ok(match self {
            Self::Stored(space) => {
                let (count, width) = (order.len(), space.width());
                let values =
                    Buffer::gathered(ctx, (space.values(), width), count, |at| order[at] as usize)?;
                let rows = Space::from_rows(Rows::Owned(values), count, width, Formula::Squares);
                Self::Stored(Space { finish: space.finish, exponent: space.exponent, ..rows })
            }
            Self::Narrow(rows) => {
                let mut rows = rows.clone();
                rows.retain(order);
                Self::Narrow(rows)
            }
        })
    }

    /// The space of the rows, which are stored from now on.
    pub fn widen(&mut self, ctx: Context<'_>) -> Result<&Space<'a, f64>> {
        if let Self::Narrow(rows) = self {
            let (count, width) = (rows.count(), rows.width());
            let mut values = Buffer::zeroed(count * width)?;
            for (index, row) in values.chunks_mut(width).enumerate() {
                rows.point(index).write_to(row);
                ctx.check()?;
            }
            let space = Space::from_rows(Rows::Owned(values), count, width, Formula::Squares);
            *self = Self::Stored(Space { finish: rows.finish, ..space });
        }
        let Self::Stored(space) = self else { unreachable!() };
        Ok(space)
    }

    /// Runs `job` on the rows, or on these of them. They are stored only if products do not serve.
    pub fn with_sweeper<R>(
        &mut self,
        ctx: Context<'_>,
        order: Option<&[u32]>,
        job: impl FnOnce(&Sweeper<'_, f64>) -> Result<R>,
    ) -> Result<R> {
        if let Self::Narrow(rows) = &*self
            && let Some(sweeper) = Sweeper::of_narrow(ctx, rows, order)?
        {
            return job(&sweeper);
        }
        job(&Sweeper::of_space(ctx, self.widen(ctx)?, order, 0)?)
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Stored(space) => space.len(),
            Self::Narrow(rows) => rows.count(),
        }
    }

    pub fn width(&self) -> usize {
        match self {
            Self::Stored(space) => space.width(),
            Self::Narrow(rows) => rows.width(),
        }
    }

    #[inline]
    pub fn point(&self, index: usize) -> Point<'_> {
        match self {
            Self::Stored(space) => Point::Stored(space.row(index)),
            Self::Narrow(rows) => rows.point(index),
        }
    }

    /// Keeps the rows with these indices, which must ascend.
    pub fn retain(&mut self, ctx: Context<'_>, indices: &[u32]) -> Result<()> {
        match self {
            Self::Stored(space) => space.retain(ctx, indices)?,
            Self::Narrow(rows) => rows.retain(indices),
        }
        Ok(())
    }

    /// As [`Space::distance_of`].
    #[inline]
    pub fn distance_of(&self, key: f64) -> f64 {
        match self {
            Self::Stored(space) => space.distance_of(key),
            Self::Narrow(rows) => rows.finish.of(key),
        }
    }

    /// As [`Space::exponent`].
    pub fn exponent(&self) -> i32 {
        match self {
            Self::Stored(space) => space.exponent(),
            Self::Narrow(_) => 0,
        }
    }
}

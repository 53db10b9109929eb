//! The input of a method that works under any metric: rows with a metric, or their distances.

use super::finish::{Finish, SHRINKAGE};
use super::{Arithmetic, Matrix, Metric, Space, Sweeper, Table};
use crate::runtime::{Context, Error, Real, Result, times_power_of_two};

#[derive(Clone, Copy)]
pub enum Data<'a> {
    Observations(Table<'a>, Metric<'a>),
    Distances(Matrix<'a>),
}

impl Data<'_> {
    pub fn rows(&self) -> usize {
        match self {
            Self::Observations(table, _) => table.rows,
            Self::Distances(matrix) => matrix.rows,
        }
    }

    /// The most values in one row of the space. Its rows and its panels each hold that many.
    pub fn width(&self) -> usize {
        match self {
            Self::Observations(table, _) => table.columns + 1,
            Self::Distances(_) => 1,
        }
    }

    /// Whether this error is about a given entry that [`Matrix::check_extended`] lets pass.
    pub fn is_score_or_infinity(&self, error: &Error) -> bool {
        matches!((self, error), (Self::Distances(_), Error::BadDistance { value, .. })
            if *value > f64::NEG_INFINITY)
    }

    /// The space of the data, after checking that every distance is finite and not negative.
    pub fn space<'s, T: Real>(
        &'s self,
        ctx: Context<'s>,
        arithmetic: Arithmetic,
    ) -> Result<Space<'s, T>> {
        match self {
            Self::Observations(table, metric) => {
                let space = Space::new(ctx, &[*table], *metric, arithmetic)?;
                space.require_defined(ctx, table.argument)?;
                Ok(space)
            }
            Self::Distances(matrix) => {
                matrix.check(ctx)?;
                Space::of_items(matrix)
            }
        }
    }

    /// The same, but a given distance may be infinite, for a pair that never joins.
    pub fn space_with_infinities<'s>(
        &'s self,
        ctx: Context<'s>,
        arithmetic: Arithmetic,
    ) -> Result<Space<'s, f64>> {
        match self {
            Self::Distances(matrix) if !matrix.check_extended(ctx)?.has_scores() => {
                Space::of_items(matrix)
            }
            _ => self.space(ctx, arithmetic),
        }
    }

    /// Runs `job` on the rows, or on these of them, without a copy of them where that serves.
    /// Distances are checked and scaled as by [`Self::summable_space`].
    pub fn with_sweeper<R>(
        &self,
        ctx: Context<'_>,
        arithmetic: Arithmetic,
        order: Option<&[u32]>,
        job: impl FnOnce(&Sweeper<'_, f64>) -> Result<R>,
    ) -> Result<R> {
        if let Self::Observations(table, metric) = *self
            && let Some(sweeper) = Sweeper::of_tables(ctx, &[table], metric, arithmetic, order)?
        {
            return job(&sweeper);
        }
        job(&Sweeper::of_space(ctx, &self.summable_space(ctx, arithmetic)?, order, 0)?)
    }

    /// As [`Self::space`], but given distances too are scaled down if their sums could overflow.
    pub fn summable_space<'s>(
        &'s self,
        ctx: Context<'s>,
        arithmetic: Arithmetic,
    ) -> Result<Space<'s, f64>> {
        let Self::Distances(matrix) = self else { return self.space(ctx, arithmetic) };
        let is_huge = matrix.check(ctx)?.greatest > times_power_of_two(f64::MAX, -SHRINKAGE);
        let (finish, exponent) =
            if is_huge { (Finish::Shrink, SHRINKAGE) } else { (Finish::Same, 0) };
        Ok(Space { finish, exponent, ..Space::of_items(matrix)? })
    }
}

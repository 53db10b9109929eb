//! From the caller's sparse rows to a space.

use std::sync::Arc;

use super::{Csr, Measure, SparseKernel, SparseRows};
use crate::distance::counts::Coefficient;
use crate::distance::finish::Finish;
use crate::distance::frame::require_squares;
use crate::distance::space::Undefined;
use crate::distance::{Arithmetic, Frame, MetricKind, Space, Table};
use crate::runtime::{Context, Error, Real, Result};

fn places<'t>(tables: &'t [Table<'_>]) -> impl Iterator<Item = (&'t Table<'t>, usize)> + Clone {
    tables.iter().flat_map(|table| (0..table.rows).map(move |row| (table, row)))
}

impl SparseRows {
    /// A copy of the rows that the tables number, one table after another.
    pub fn of_tables(ctx: Context<'_>, tables: &[Table<'_>], csr: Csr<'_>) -> Result<Self> {
        Self::gather(ctx, csr, places(tables).map(|(table, row)| table.values.get(row) as usize))
    }

    /// Brings the rows of these tables into internal units, and returns their frame.
    pub fn enter_frame<T: Real>(
        &mut self,
        ctx: Context<'_>,
        tables: &[Table<'_>],
        is_squared: bool,
    ) -> Result<Frame> {
        let frame = self.frame::<T>(ctx)?;
        self.enter(ctx, &frame)?;
        if is_squared && frame.exponent > 0 {
            let size = |row| self.row(row).values.iter().fold(0.0, |size, x| x.abs().max(size));
            require_squares::<T>(ctx, tables, &size)?;
        }
        Ok(frame)
    }

    /// Fails if a row of these tables is empty.
    pub fn require_directions(&self, tables: &[Table<'_>]) -> Result<()> {
        let empty = (0..self.len()).find(|&row| self.row(row).values.is_empty());
        empty.and_then(|row| places(tables).nth(row)).map_or(Ok(()), |(table, row)| {
            Err(Error::Invalid(format!(
                "In {}, row {row} has zero length, so it has no direction and no cosine \
                 distance. Drop that row, or choose another metric.",
                table.argument
            )))
        })
    }
}

/// The space of the rows that the tables number. Each of its rows holds the number of the first
/// that is equal to it, so that copies are equal in the space too.
pub fn sparse_space<'a, T: Real>(
    ctx: Context<'_>,
    tables: &[Table<'_>],
    (csr, kind): (Csr<'_>, MetricKind),
    arithmetic: Arithmetic,
) -> Result<Space<'a, T>> {
    let mut rows = SparseRows::of_tables(ctx, tables, csr)?;
    let as_scipy = arithmetic != Arithmetic::Fastest;
    let (mut exponent, mut undefined) = (0, Undefined::Never);
    let (measure, finish) = match kind {
        MetricKind::Euclidean | MetricKind::SqEuclidean | MetricKind::Cityblock => {
            let frame = rows.enter_frame::<T>(ctx, tables, kind != MetricKind::Cityblock)?;
            exponent = frame.exponent * if kind == MetricKind::SqEuclidean { 2 } else { 1 };
            match kind {
                MetricKind::Cityblock => (Measure::Absolute, Finish::Same),
                MetricKind::SqEuclidean => (Measure::Squares, Finish::Same),
                _ => (Measure::Squares, if as_scipy { Finish::RoundedRoot } else { Finish::Root }),
            }
        }
        MetricKind::Cosine | MetricKind::CosineWithZeros => {
            let empty = if kind == MetricKind::Cosine { f64::NAN } else { 1.0 };
            if let (MetricKind::Cosine, Err(error)) = (kind, rows.require_directions(tables)) {
                undefined = Undefined::Certainly(error);
            }
            if as_scipy {
                rows.to_ordinary_size(ctx)?;
                (Measure::UnfusedCosine { empty, width: csr.width }, Finish::Same)
            } else {
                rows.normalize(ctx)?;
                (Measure::Chords { empty }, Finish::Half)
            }
        }
        MetricKind::Boolean(Coefficient::Jaccard) => {
            rows.convert(ctx, |_, values| values.fill(1.0))?;
            (Measure::Jaccard, Finish::Same)
        }
        _ => return Err(Error::Bug("this metric does not take sparse rows".into())),
    };
    let firsts = rows.first_copies(ctx)?;
    let kernel = Arc::new(SparseKernel::new(ctx, rows, measure, as_scipy)?);
    let space = Space::of_sparse(kernel, firsts.into_iter())?;
    Ok(Space { finish, exponent, undefined, ..space })
}

//! From the caller's sparse rows to a space.

use std::sync::Arc;

use super::{Csr, Measure, SparseKernel, SparseRows};
use crate::distance::counts::Coefficient;
use crate::distance::finish::Finish;
use crate::distance::frame::require_squares;
use crate::distance::space::Undefined;
use crate::distance::{Arithmetic, MetricKind, Space, Table};
use crate::runtime::{Context, Error, Real, Result};

/// The space of the rows that the tables number. Each of its rows holds the number of the first
/// that is equal to it, so that copies are equal in the space too.
pub fn sparse_space<'a, T: Real>(
    ctx: Context<'_>,
    tables: &[Table<'_>],
    (csr, kind): (Csr<'_>, MetricKind),
    arithmetic: Arithmetic,
) -> Result<Space<'a, T>> {
    let places = tables.iter().flat_map(|table| (0..table.rows).map(move |row| (table, row)));
    let numbers = places.clone().map(|(table, row)| table.values.get(row) as usize);
    let mut rows = SparseRows::gather(ctx, csr, numbers)?;
    let as_scipy = arithmetic != Arithmetic::Fastest;
    let place = |row: usize| places.clone().nth(row).map(|(table, row)| (table.argument, row));
    let (mut exponent, mut undefined) = (0, Undefined::Never);
    let (measure, finish) = match kind {
        MetricKind::Euclidean | MetricKind::SqEuclidean | MetricKind::Cityblock => {
            let frame = rows.frame::<T>(ctx)?;
            rows.enter(ctx, &frame)?;
            if kind != MetricKind::Cityblock && frame.exponent > 0 {
                let size = |row| rows.row(row).values.iter().fold(0.0, |size, x| x.abs().max(size));
                require_squares::<T>(ctx, tables, &size)?;
            }
            exponent = frame.exponent * if kind == MetricKind::SqEuclidean { 2 } else { 1 };
            match kind {
                MetricKind::Cityblock => (Measure::Absolute, Finish::Same),
                MetricKind::SqEuclidean => (Measure::Squares, Finish::Same),
                _ => (Measure::Squares, if as_scipy { Finish::RoundedRoot } else { Finish::Root }),
            }
        }
        MetricKind::Cosine | MetricKind::CosineWithZeros => {
            let empty = if kind == MetricKind::Cosine { f64::NAN } else { 1.0 };
            let spoiled = (0..rows.len()).find(|&row| rows.row(row).values.is_empty());
            if let Some((argument, row)) = spoiled.filter(|_| empty.is_nan()).and_then(place) {
                undefined = Undefined::Certainly(Error::Invalid(format!(
                    "In {argument}, row {row} has zero length, so it has no direction and no \
                     cosine distance. Drop that row, or choose another metric."
                )));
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

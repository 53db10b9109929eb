//! `cdist` from short sparse rows to long ones, such as from documents to the centres of clusters.

use super::{Center, Centers, Csr, Norm, SparseRows};
use crate::distance::{MetricKind, Table};
use crate::runtime::{Context, Real, Result};

/// Rows with this many times the entries of the others are worth an index.
const LEAST_RATIO: usize = 4;

/// Fills `out` with a row for each row of `a`, unless this returns false: tiles then do it as well.
pub fn distances_to_long_rows<T: Real>(
    ctx: Context<'_>,
    [a, b]: [Table<'_>; 2],
    (csr, kind): (Csr<'_>, MetricKind),
    out: &mut [T],
) -> Result<bool> {
    let norm = match kind {
        MetricKind::Euclidean | MetricKind::SqEuclidean => Norm::Squares,
        MetricKind::Cityblock => Norm::Absolute,
        _ => return Ok(false),
    };
    let mean_length = |table: Table<'_>| {
        let numbers = (0..table.rows).map(|row| table.values.get(row) as usize);
        numbers.map(|row| (csr.starts[row + 1] - csr.starts[row]) as usize).sum::<usize>()
            / table.rows
    };
    if out.is_empty() || mean_length(b) <= LEAST_RATIO * mean_length(a) {
        return Ok(false);
    }
    let mut rows = SparseRows::of_tables(ctx, &[a, b], csr)?;
    if rows.enter_frame::<T>(ctx, &[a, b], norm == Norm::Squares)?.exponent != 0 {
        return Ok(false);
    }
    ctx.note("long_rows");
    let long: Vec<_> = (a.rows..rows.len()).map(|row| Center::at(rows.row(row), norm)).collect();
    let (centers, row_at) = (Centers::new(ctx, &long, rows.width())?, |row| rows.row(row));
    centers.sweep(ctx, row_at, (out, b.rows), |_, keys, out| {
        for (center, out) in out.iter_mut().enumerate() {
            let key = keys.to(center);
            *out = T::from_f64(if kind == MetricKind::Euclidean { key.sqrt() } else { key });
        }
    })?;
    Ok(true)
}

//! Whether a tree is the only right one, and so is SciPy's whichever route found it.
//!
//! Under a reducible method, a mutual pair with no third cluster as near to either merges in every
//! right tree. The algorithms ask their store for such a rival before each merge. It remains to see
//! that no two heights are equal, since SciPy numbers the clusters in the order of their heights.
//! For single linkage that alone is enough. The greedy algorithm compares separate pairs itself.
//!
//! "Equal" allows for the rounding of both libraries.

use super::method::Method;
use crate::distance::{Data, Frame, MetricKind};
use crate::runtime::{Context, Error, Result, Rounding, TieMargin, times_power_of_two};

/// Ten times the error that our distances may have. SciPy's updates lose less.
const RELATIVE: f64 = 1e-11;
/// What a centroid's rounding adds to a key, over the key's root and the largest coordinate.
const OF_CENTROIDS: f64 = 16.0 * f64::EPSILON;
/// Among n heights, some two are within n⁻² of their value by chance. Where the rows are too many
/// for a matrix, separate merges therefore count as tied only if they differ in the last bits.
const LAST_BITS: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ties {
    /// Any right tree will do.
    Any,
    /// Fail with [`Error::Tied`] unless only one tree is right.
    Refused,
    /// Follow SciPy's steps, in its order of operations.
    AsScipy,
}

/// `matrix_fits` says whether SciPy's steps could be followed instead.
pub fn margin(
    ctx: Context<'_>,
    data: &Data<'_>,
    method: Method,
    matrix_fits: bool,
) -> Result<TieMargin> {
    let rounding = rounding(ctx, data, method)?;
    // Ward's key multiplies a squared distance by up to the mass.
    let mass = if method == Method::Ward { data.rows() as f64 } else { 1.0 };
    let last_bits = Rounding { relative: LAST_BITS, ..Rounding::default() };
    Ok(TieMargin {
        rivals: Rounding { of_root: rounding.of_root * mass.sqrt(), ..rounding },
        separate: if matrix_fits { rounding } else { last_bits },
    })
}

fn rounding(ctx: Context<'_>, data: &Data<'_>, method: Method) -> Result<Rounding> {
    use MetricKind::{Correlation, Cosine, CosineWithZeros, Haversine, SqEuclidean};
    let Data::Observations(table, metric) = data else {
        let relative = if method == Method::Single { 0.0 } else { RELATIVE };
        return Ok(Rounding { relative, ..Rounding::default() });
    };
    let (is_dense, terms) = (metric.sparse.is_none(), (table.columns + 4) as f64);
    // A height of single linkage is one sum over the columns.
    let is_one_sum = method == Method::Single && is_dense;
    let relative = if is_one_sum { 2.0 * terms * f64::EPSILON } else { RELATIVE };
    let mut rounding = Rounding { relative, ..Rounding::default() };
    if matches!(metric.kind, Cosine | CosineWithZeros | Correlation | Haversine) {
        // The points are unit vectors, and SciPy takes their product from 1.
        (rounding.of_root, rounding.flat) = (OF_CENTROIDS, 8.0 * terms.sqrt() * f64::EPSILON);
    } else if is_dense && !is_one_sum && (method.is_geometric() || metric.kind == SqEuclidean) {
        let frame = Frame::of::<f64>(ctx, &[*table])?;
        rounding.of_root = OF_CENTROIDS * times_power_of_two(frame.reach(), -frame.exponent);
    }
    Ok(rounding)
}

/// Fails if two rows of the linkage matrix of a reducible method could change places. The margin
/// is in units of 2^`exponent`.
pub fn require_distinct_heights(
    matrix: &[f64],
    exponent: i32,
    method: Method,
    rounding: Rounding,
) -> Result<()> {
    let is_ward = method == Method::Ward;
    let key = |height: f64| times_power_of_two(height, -exponent).powi(if is_ward { 2 } else { 1 });
    let is_tied = |rows: &[[f64; 4]]| {
        let mass = if is_ward { rows[0][3].max(rows[1][3]) } else { 1.0 };
        let rounding = Rounding { of_root: rounding.of_root * mass.sqrt(), ..rounding };
        rows[1][2].is_finite() && key(rows[1][2]) <= rounding.limit(key(rows[0][2]))
    };
    if matrix.as_chunks().0.windows(2).any(is_tied) { Err(Error::Tied) } else { Ok(()) }
}

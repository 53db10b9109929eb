//! Linkage on a matrix of distances, in two steps.
//!
//! 1. A large matrix is shrunk in `rounds`, which read it sequentially and on all threads.
//! 2. What is left, or all of a small matrix, is updated in place, one merge at a time: in the
//!    `small_square` store up to 256 clusters, and in the `condensed` store beyond.

pub mod contraction;
pub mod distances;
mod islands;
mod lower_bounds;
mod proven_merges;
mod rounds;
#[cfg(test)]
mod tests;

use super::algorithms::clusters::Clusters;
use super::algorithms::{greedy, merge_one_by_one};
use super::conversion::Conversion;
use super::job::Job;
use super::method::Method;
use super::pairing::Algorithm;
use super::rules;
use super::stores::condensed::{self, Condensed};
use super::stores::small_square;
use crate::distance::pair_count;
use crate::runtime::{Context, Real, Result};
use distances::Distances;
use islands::Solver;

pub fn matrix_bytes<T>(n: usize) -> u64 {
    (pair_count(n) as u64).saturating_mul(size_of::<T>() as u64).min(u64::MAX / 2)
}

/// The need beside the matrix.
pub fn bytes<T>(n: usize, algorithm: Algorithm) -> u64 {
    let is_small = n <= small_square::MOST_ROWS;
    let store = if is_small { small_square::bytes(n) } else { condensed::bytes::<T>(n) };
    let queue = if matches!(algorithm, Algorithm::Greedy(_)) { greedy::bytes(n) } else { 0 };
    let has_rounds = rules::starts_with_rounds(algorithm, n);
    (store + queue).max(if has_rounds { rounds::bytes::<T>(n, algorithm.method()) } else { 0 })
}

/// The same for [`merge_as_scipy`].
pub fn bytes_as_scipy<T>(n: usize, method: Method) -> u64 {
    match method.reducible() {
        Some(reducible) => bytes::<T>(n, Algorithm::NnChain(reducible)),
        None => condensed::bytes::<T>(n) + lower_bounds::bytes(n),
    }
}

/// Checks the distances, and merges everything.
pub fn merge_all<T: Real>(
    ctx: Context<'_>,
    mut job: Job<'_>,
    mut distances: Distances<'_, T>,
) -> Result<()> {
    // The chain is SciPy's algorithm, so it also takes SciPy's slots and order of operations.
    let as_scipy = matches!(job.algorithm, Algorithm::NnChain(_)) && job.eases().is_none();
    let is_geometric = job.method().is_geometric();
    let conversion = if rules::starts_with_rounds(job.algorithm, job.masses.len()) {
        let solver = Solver { bytes: bytes::<T>, merge_all: merge_all::<T> };
        rounds::shrink(ctx, &mut job, &mut distances, solver)?
    } else {
        let matrix = distances.matrix(job.masses.len());
        let conversion = Conversion::of::<T>(ctx, &matrix, matrix.check(ctx)?, is_geometric)?;
        job.history.enlarge_unit(conversion.exponent);
        conversion.squaring(is_geometric && !as_scipy)
    };
    merge_in_place(ctx, &mut job, &mut distances, conversion, as_scipy)
}

/// Merges by SciPy's steps, with no rounds. The entries may be scores, or infinite for pairs that
/// never join. Clusters that are infinitely far from all others are left as they are.
pub fn merge_as_scipy<T: Real>(
    ctx: Context<'_>,
    mut job: Job<'_>,
    mut distances: Distances<'_, T>,
) -> Result<()> {
    let entries = distances.matrix(job.masses.len()).check_extended(ctx)?;
    let conversion = Conversion::of_extended::<T>(ctx, &entries, job.method().is_geometric())?;
    job.history.enlarge_unit(conversion.exponent);
    // Ward's keys for rows of unequal mass exist only as squares.
    let as_scipy = job.eases().is_none();
    merge_in_place(ctx, &mut job, &mut distances, conversion.squaring(!as_scipy), as_scipy)
}

fn merge_in_place<T: Real>(
    ctx: Context<'_>,
    job: &mut Job<'_>,
    distances: &mut Distances<'_, T>,
    conversion: Conversion,
    as_scipy: bool,
) -> Result<()> {
    let (n, squares) = (job.masses.len(), job.method().is_geometric() && !as_scipy);
    let height = |key: f64| if squares { key.sqrt() } else { key };
    let has_scipys_heap = as_scipy && !job.method().is_reducible();
    if n <= small_square::MOST_ROWS && !has_scipys_heap {
        ctx.note("small_square");
        let merges = small_square::merge_all(ctx, job, &distances.matrix(n), conversion, as_scipy)?;
        job.history.record(&merges, height);
        return Ok(());
    }
    ctx.note("condensed");
    let values = &mut distances.values[..pair_count(n)];
    conversion.store(ctx, distances.given.as_ref(), (values, n), job.eases().as_deref())?;
    let mut clusters = Condensed::new(values, job.method(), as_scipy, &job.masses)?;
    ctx.stage(1.0, n);
    if has_scipys_heap {
        lower_bounds::merge_all(ctx, &mut clusters)?;
    } else {
        merge_one_by_one(ctx, &mut clusters, job.algorithm)?;
    }
    job.history.record(clusters.merges(), height);
    Ok(())
}

//! The readers of a linkage matrix.

use fastlinkage::runtime::{Context, Result};
use fastlinkage::tree::{self, Criterion, Limit, Tree};
use pyo3::prelude::*;

use crate::arrays::{Input, Output, optional_slice, slice, slice_mut};
use crate::call::{Call, run};

/// Runs a reader on Z, once the validator has passed it.
fn read<R: Send>(
    call: &Call<'_>,
    z: &Input<'_, f64>,
    reader: impl FnOnce(Context<'_>, &Tree<'_>) -> Result<R> + Send,
) -> PyResult<R> {
    let rows = slice(z)?.as_chunks().0;
    run(call, |ctx| reader(ctx, &Tree::new(ctx, "Z", rows)?))
}

#[pyfunction]
fn check_tree(call: Call<'_>, z: Input<'_, f64>, argument: &str) -> PyResult<()> {
    let rows = slice(&z)?.as_chunks().0;
    run(&call, |ctx| Tree::new(ctx, argument, rows).map(drop))
}

/// With a depth, the scores are inconsistency coefficients: `values`, or else computed. Without
/// one they are `values`, or else the heights. `most` clusters, if given, replace the threshold.
#[pyfunction]
fn fcluster(
    call: Call<'_>,
    z: Input<'_, f64>,
    depth: Option<usize>,
    values: Option<Input<'_, f64>>,
    threshold: f64,
    most: Option<usize>,
    mut labels: Output<'_, i32>,
) -> PyResult<()> {
    let criterion = match (depth, optional_slice(values.as_ref())?) {
        (None, None) => Criterion::Height,
        (None, Some(values)) => Criterion::Given(values),
        (Some(depth), None) => Criterion::Inconsistency(depth),
        (Some(_), Some(values)) => Criterion::GreatestOf(values),
    };
    let limit = most.map_or(Limit::Score(threshold), Limit::Clusters);
    let labels = slice_mut(&mut labels)?;
    read(&call, &z, |ctx, tree| tree::fcluster(ctx, tree, criterion, limit, labels))
}

#[pyfunction]
fn inconsistent(
    call: Call<'_>,
    z: Input<'_, f64>,
    depth: usize,
    mut out: Output<'_, f64>,
) -> PyResult<()> {
    let out = slice_mut(&mut out)?.as_chunks_mut().0;
    read(&call, &z, |ctx, tree| tree::inconsistent(ctx, tree, depth, out))
}

#[pyfunction]
fn leaves_list(call: Call<'_>, z: Input<'_, f64>, mut out: Output<'_, u32>) -> PyResult<()> {
    let out = slice_mut(&mut out)?;
    read(&call, &z, |ctx, tree| tree.leaf_order(ctx).map(|order| out.copy_from_slice(&order)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(check_tree, module)?)?;
    module.add_function(wrap_pyfunction!(fcluster, module)?)?;
    module.add_function(wrap_pyfunction!(inconsistent, module)?)?;
    module.add_function(wrap_pyfunction!(leaves_list, module)?)
}

//! The readers of a linkage matrix.

use fastlinkage::distance::Data;
use fastlinkage::runtime::{Context, Result};
use fastlinkage::tree::{self, Criterion, Cuts, Limit, Tree};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Input, Output, PyData, optional_slice, slice, slice_mut};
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

#[pyfunction(signature = (call, z, argument, checks_counts=true))]
fn check_tree(
    call: Call<'_>,
    z: Input<'_, f64>,
    argument: &str,
    checks_counts: bool,
) -> PyResult<()> {
    let rows = slice(&z)?.as_chunks().0;
    run(&call, |ctx| Tree::checked(ctx, argument, rows, checks_counts).map(drop))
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

#[pyfunction]
fn cut_tree(
    call: Call<'_>,
    z: Input<'_, f64>,
    counts: Option<Vec<usize>>,
    heights: Option<Vec<f64>>,
    least_size: usize,
    mut labels: Output<'_, i64>,
) -> PyResult<()> {
    let cuts = match (&counts, &heights) {
        (Some(counts), _) => Cuts::Clusters(counts),
        (_, Some(heights)) => Cuts::Below(heights),
        _ => Cuts::Every,
    };
    let labels = slice_mut(&mut labels)?;
    read(&call, &z, |ctx, tree| tree::cut_tree(ctx, tree, cuts, least_size, labels))
}

/// Returns the correlation with `given`, if there is one.
#[pyfunction]
fn cophenet(
    call: Call<'_>,
    z: Input<'_, f64>,
    given: Option<PyData<'_>>,
    mut out: Output<'_, f64>,
) -> PyResult<Option<f64>> {
    let (given, out) = (given.as_ref().map(PyData::get).transpose()?, slice_mut(&mut out)?);
    read(&call, &z, |ctx, tree| {
        let Some(Data::Distances(given)) = given else {
            return tree::cophenet(ctx, tree, out).map(|()| None);
        };
        tree::correlation(ctx, tree, &given, out).map(Some)
    })
}

#[pyfunction]
fn optimal_leaf_ordering(
    call: Call<'_>,
    z: Input<'_, f64>,
    data: PyData<'_>,
    mut out: Output<'_, f64>,
) -> PyResult<()> {
    let (data, out) = (data.get()?, slice_mut(&mut out)?.as_chunks_mut().0);
    read(&call, &z, |ctx, tree| tree::optimal_leaf_ordering(ctx, tree, &data, out))
}

#[pyfunction]
fn reserve_leaf_order(call: Call<'_>, data: PyData<'_>) -> PyResult<()> {
    let data = data.get()?;
    run(&call, |ctx| tree::reserve_leaf_order(ctx, &data))
}

#[pyfunction]
fn to_newick(
    call: Call<'_>,
    z: Input<'_, f64>,
    names: Option<Vec<PyBackedStr>>,
) -> PyResult<String> {
    let names: Option<Vec<&str>> = names.as_ref().map(|all| all.iter().map(|n| &**n).collect());
    read(&call, &z, |ctx, tree| tree::to_newick(ctx, tree, names.as_deref()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(cut_tree, module)?)?;
    module.add_function(wrap_pyfunction!(cophenet, module)?)?;
    module.add_function(wrap_pyfunction!(optimal_leaf_ordering, module)?)?;
    module.add_function(wrap_pyfunction!(reserve_leaf_order, module)?)?;
    module.add_function(wrap_pyfunction!(to_newick, module)?)?;
    module.add_function(wrap_pyfunction!(check_tree, module)?)?;
    module.add_function(wrap_pyfunction!(fcluster, module)?)?;
    module.add_function(wrap_pyfunction!(inconsistent, module)?)?;
    module.add_function(wrap_pyfunction!(leaves_list, module)?)
}

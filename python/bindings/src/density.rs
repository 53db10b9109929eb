//! `dbscan` and `hdbscan`, their `predict`, and `k_distances`.

use fastlinkage::density::hdbscan::{self as hierarchy, Fitted, Selection, Settings};
use fastlinkage::density::{self as core, Density};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{
    FloatArray, Input, Output, PyData, PyMetric, optional_slice, slice, slice_mut,
};
use crate::call::{Call, run};
use crate::graph::PySparse;

#[pyfunction]
fn dbscan(
    call: Call<'_>,
    data: PyData<'_>,
    eps: f64,
    min_samples: f64,
    weights: Option<Input<'_, f64>>,
    mut labels: Output<'_, i64>,
    mut is_core: Output<'_, bool>,
) -> PyResult<()> {
    let density = Density { eps, min_samples, weights: optional_slice(weights.as_ref())? };
    let (data, labels, is_core) = (data.get()?, slice_mut(&mut labels)?, slice_mut(&mut is_core)?);
    run(&call, |ctx| core::dbscan(ctx, data, density, labels, is_core))
}

#[pyfunction]
fn dbscan_predict(
    call: Call<'_>,
    x: FloatArray<'_>,
    cores: FloatArray<'_>,
    metric: PyMetric<'_>,
    eps: f64,
    fitted_rows: usize,
    mut out: Output<'_, i64>,
) -> PyResult<()> {
    let tables = [x.table("X")?, cores.table("core_points")?];
    let (metric, out) = (metric.get()?, slice_mut(&mut out)?);
    run(&call, |ctx| core::predict(ctx, tables, metric, (eps, fitted_rows), out))
}

#[pyfunction]
fn k_distances(
    call: Call<'_>,
    data: PyData<'_>,
    k: usize,
    mut out: Output<'_, f64>,
) -> PyResult<()> {
    let (data, out) = (data.get()?, slice_mut(&mut out)?);
    run(&call, |ctx| core::k_distances(ctx, data, k, out))
}

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

/// `_Settings` of `fastlinkage._density._hdbscan`.
#[derive(FromPyObject)]
struct PySettings {
    min_cluster_size: usize,
    min_samples: usize,
    alpha: f64,
    takes_leaves: bool,
    epsilon: f64,
    allows_root: bool,
    most_rows: usize,
}

/// The fields of `_Fit` of `fastlinkage._density._hdbscan`.
#[derive(IntoPyObject)]
struct PyFit<'py> {
    linkage: Vector<'py, f64>,
    core_distances: Vector<'py, f64>,
    labels: Vector<'py, i64>,
    strengths: Vector<'py, f64>,
    chosen: Vector<'py, u32>,
    limits: Vector<'py, f64>,
    parents: Vector<'py, u32>,
    heights: Vector<'py, f64>,
    sizes: Vector<'py, u32>,
    in_range: bool,
}

impl PySettings {
    fn get(&self) -> Settings {
        let Self { min_cluster_size, min_samples, alpha, .. } = *self;
        let Self { takes_leaves, epsilon, allows_root, most_rows, .. } = *self;
        let selection = Selection { takes_leaves, epsilon, allows_root, most_rows };
        Settings { min_cluster_size, min_samples, alpha, selection }
    }
}

#[pyfunction]
fn hdbscan<'py>(call: Call<'py>, data: PyData<'_>, settings: PySettings) -> PyResult<PyFit<'py>> {
    let (data, settings) = (data.get()?, settings.get());
    Ok(wrap(call.py(), run(&call, |ctx| hierarchy::hdbscan(ctx, data, settings))?))
}

#[pyfunction]
fn sparse_hdbscan<'py>(
    call: Call<'py>,
    matrix: PySparse<'_>,
    settings: PySettings,
) -> PyResult<PyFit<'py>> {
    let (matrix, settings) = (matrix.get()?, settings.get());
    Ok(wrap(call.py(), run(&call, |ctx| hierarchy::sparse_hdbscan(ctx, matrix, settings))?))
}

fn wrap(py: Python<'_>, fit: hierarchy::Fit) -> PyFit<'_> {
    let rows = fit.tree.exits.iter().map(|exit| (exit.cluster, exit.height, 1));
    let clusters = fit.tree.clusters[1..].iter().map(|it| (it.parent, it.birth, it.size));
    let (parents, heights, sizes): (Vec<_>, Vec<_>, Vec<_>) = rows.chain(clusters).collect();
    PyFit {
        linkage: fit.linkage.into_pyarray(py),
        core_distances: fit.core_distances.into_pyarray(py),
        labels: fit.flat.labels.into_pyarray(py),
        strengths: fit.flat.strengths.into_pyarray(py),
        chosen: fit.flat.clusters.into_pyarray(py),
        limits: fit.flat.limits.into_pyarray(py),
        parents: parents.into_pyarray(py),
        heights: heights.into_pyarray(py),
        sizes: sizes.into_pyarray(py),
        in_range: fit.in_range,
    }
}

#[pyfunction]
fn hdbscan_attach<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    kept: FloatArray<'_>,
    metric: PyMetric<'_>,
    core_distances: Input<'_, f64>,
    min_samples: usize,
    alpha: f64,
) -> PyResult<(Vector<'py, i64>, Vector<'py, f64>)> {
    let (tables, metric) = ([x.table("X")?, kept.table("the fitted rows")?], metric.get()?);
    let fitted = Fitted { core_distances: slice(&core_distances)?, min_samples, alpha };
    let joints = run(&call, |ctx| hierarchy::attach(ctx, tables, metric, fitted))?;
    let (rows, heights): (Vec<_>, Vec<_>) = joints.into_iter().unzip();
    Ok((rows.into_pyarray(call.py()), heights.into_pyarray(call.py())))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(dbscan, module)?)?;
    module.add_function(wrap_pyfunction!(dbscan_predict, module)?)?;
    module.add_function(wrap_pyfunction!(hdbscan, module)?)?;
    module.add_function(wrap_pyfunction!(sparse_hdbscan, module)?)?;
    module.add_function(wrap_pyfunction!(hdbscan_attach, module)?)?;
    module.add_function(wrap_pyfunction!(k_distances, module)?)
}

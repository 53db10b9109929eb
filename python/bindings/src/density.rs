//! `dbscan`, its `predict`, and `k_distances`.

use fastlinkage::density::{self as core, Density};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, Input, Output, PyData, PyMetric, optional_slice, slice_mut};
use crate::call::{Call, run};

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

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(dbscan, module)?)?;
    module.add_function(wrap_pyfunction!(dbscan_predict, module)?)?;
    module.add_function(wrap_pyfunction!(k_distances, module)?)
}

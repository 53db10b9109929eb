//! The scores of `fastlinkage.metrics`.

use fastlinkage::runtime::{Error, Result};
use fastlinkage::score::{self, Dispersion};
use numpy::{IntoPyArray, PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, Input, PyData, slice};
use crate::call::{Call, run};

/// Fails unless there are two clusters, and one of them has two points.
fn require_clusters(k: usize, n: usize) -> Result<()> {
    if (2..n).contains(&k) {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "labels must have at least 2 distinct values and fewer than the {n} rows, but has {k}. \
         This score compares distances within clusters with those between them."
    )))
}

#[pyfunction]
fn adjusted_rand(call: Call<'_>, a: Input<'_, i64>, b: Input<'_, i64>) -> PyResult<f64> {
    let (a, b) = (slice(&a)?, slice(&b)?);
    run(&call, |ctx| score::adjusted_rand(ctx, a, b))
}

#[pyfunction]
fn adjusted_rand_matrix<'py>(
    call: Call<'py>,
    labellings: Input<'_, i64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (values, n) = (slice(&labellings)?, labellings.shape().last().copied().unwrap_or(1));
    Ok(run(&call, |ctx| score::adjusted_rand_matrix(ctx, values, n))?.into_pyarray(call.py()))
}

#[pyfunction]
fn silhouettes<'py>(
    call: Call<'py>,
    data: PyData<'_>,
    labels: Input<'_, i64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (data, labels) = (data.get()?, slice(&labels)?);
    let values = run(&call, |ctx| {
        let (labels, k) = score::number_labels(ctx, labels)?;
        require_clusters(k, labels.len())?;
        score::silhouettes(ctx, data, &labels, k)
    })?;
    Ok(values.into_pyarray(call.py()))
}

#[pyfunction]
fn dispersion_score(
    call: Call<'_>,
    x: FloatArray<'_>,
    labels: Input<'_, i64>,
    name: &str,
) -> PyResult<f64> {
    let (table, labels) = (x.table("X")?, slice(&labels)?);
    run(&call, |ctx| {
        ctx.reserve(12 * labels.len() as u64, "score a sample of the rows")?;
        let (labels, k) = score::number_labels(ctx, labels)?;
        require_clusters(k, labels.len())?;
        let clusters = Dispersion::of(ctx, table, &labels, k)?;
        match name {
            "davies_bouldin" => score::davies_bouldin(ctx, &clusters),
            _ => Ok(score::calinski_harabasz(&clusters)),
        }
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(adjusted_rand, module)?)?;
    module.add_function(wrap_pyfunction!(adjusted_rand_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(silhouettes, module)?)?;
    module.add_function(wrap_pyfunction!(dispersion_score, module)?)
}

//! `divisive` and its `predict`.

use fastlinkage::divisive::{self, Division};
use fastlinkage::tree::Tree;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, Input, Output, PyData, slice, slice_mut};
use crate::call::{Call, run};

type Flat<'py, T> = Bound<'py, PyArray1<T>>;
/// Labels, linkage and centres.
type PyDivision<'py> = (Flat<'py, i64>, Flat<'py, f64>, Flat<'py, f64>);

fn convert(py: Python<'_>, Division { labels, linkage, centers }: Division) -> PyDivision<'_> {
    (labels.into_pyarray(py), linkage.into_flattened().into_pyarray(py), centers.into_pyarray(py))
}

#[pyfunction]
fn bisecting_kmeans<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    n_clusters: Option<usize>,
    n_init: usize,
    seed: u64,
) -> PyResult<PyDivision<'py>> {
    let table = x.table("X")?;
    let division =
        run(&call, |ctx| divisive::bisecting_kmeans(ctx, table, n_clusters, n_init, seed))?;
    Ok(convert(call.py(), division))
}

#[pyfunction]
fn diana<'py>(
    call: Call<'py>,
    data: PyData<'_>,
    n_clusters: Option<usize>,
) -> PyResult<PyDivision<'py>> {
    let data = data.get()?;
    Ok(convert(call.py(), run(&call, |ctx| divisive::diana(ctx, &data, n_clusters))?))
}

#[pyfunction]
fn descend(
    call: Call<'_>,
    x: FloatArray<'_>,
    z: Input<'_, f64>,
    centers: FloatArray<'_>,
    mut labels: Output<'_, i64>,
) -> PyResult<()> {
    let (table, centers) = (x.table("X")?, centers.table("centers")?);
    let (rows, labels) = (slice(&z)?.as_chunks().0, slice_mut(&mut labels)?);
    run(&call, |ctx| {
        divisive::descend(ctx, table, &Tree::new(ctx, "linkage", rows)?, centers, labels)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(bisecting_kmeans, module)?)?;
    module.add_function(wrap_pyfunction!(diana, module)?)?;
    module.add_function(wrap_pyfunction!(descend, module)?)
}

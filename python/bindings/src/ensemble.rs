//! The kernels of `kmh` and `evidence_accumulation`.

use fastlinkage::ensemble;
use fastlinkage::runtime::Context;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{Input, slice};
use crate::call::{Call, run};

#[pyfunction]
fn cell_spreads<'py>(
    call: Call<'py>,
    x: Input<'_, f64>,
    labels: Input<'_, i64>,
    centers: Input<'_, f64>,
    d: usize,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (x, labels, centers) = (slice(&x)?, slice(&labels)?, slice(&centers)?);
    Ok(run(&call, |ctx| ensemble::cell_spreads(ctx, x, labels, centers, d))?
        .into_pyarray(call.py()))
}

#[pyfunction]
fn coassociation_linkage<'py>(
    call: Call<'py>,
    cells: Input<'_, u32>,
    n_partitions: usize,
    averages: bool,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let cells = slice(&cells)?;
    let link =
        |ctx: Context<'_>| ensemble::coassociation_linkage(ctx, cells, n_partitions, averages);
    Ok(run(&call, link)?.into_pyarray(call.py()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(cell_spreads, module)?)?;
    module.add_function(wrap_pyfunction!(coassociation_linkage, module)?)
}

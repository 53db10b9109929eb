//! `kmedoids`.

use fastlinkage::kmedoids::{Settings, fit};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::PyData;
use crate::call::{Call, run};

/// Labels, medoids, inertia, passes, whether it converged, and the repeated medoids.
type PyFit<'py> = (Bound<'py, PyArray1<i64>>, Vec<usize>, f64, usize, bool, usize);

#[pyfunction]
fn kmedoids<'py>(
    call: Call<'py>,
    data: PyData<'_>,
    k: usize,
    start: Option<Vec<usize>>,
    n_init: usize,
    max_iter: usize,
    seed: u64,
) -> PyResult<PyFit<'py>> {
    let (data, settings) =
        (data.get()?, Settings { k, start: start.as_deref(), n_init, max_iter, seed });
    let fit = run(&call, |ctx| fit(ctx, &data, settings))?;
    let labels = fit.labels.into_pyarray(call.py());
    Ok((labels, fit.medoids, fit.inertia, fit.n_iter, fit.converged, fit.n_repeated))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kmedoids, module)?)
}

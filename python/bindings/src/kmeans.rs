//! `kmeans` and its `predict`.

use fastlinkage::kmeans::{self, Objective, Settings, Start};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{FloatArray, Input, optional_slice};
use crate::call::{Call, run};

type Labels<'py> = Bound<'py, PyArray1<i64>>;
/// The fields of `fastlinkage._partition._kmeans.Fit`.
type PyFit<'py> = (Labels<'py>, Bound<'py, PyArray1<f64>>, f64, i32, usize, bool, usize);

#[derive(FromPyObject)]
enum PyStart<'py> {
    Named(PyBackedStr),
    Centers(FloatArray<'py>),
}

/// `fastlinkage._partition._kmeans.Settings`: seed, init, starts, iterations, tol, metric, prunes.
#[derive(FromPyObject)]
struct PySettings<'py>(u64, PyStart<'py>, usize, usize, f64, PyBackedStr, bool);

fn objective(metric: &str) -> Objective {
    match metric {
        "cosine" => Objective::Spherical,
        "cityblock" => Objective::Medians,
        _ => Objective::Means,
    }
}

fn widen(py: Python<'_>, labels: Vec<u32>) -> Labels<'_> {
    labels.into_iter().map(i64::from).collect::<Vec<_>>().into_pyarray(py)
}

#[pyfunction]
fn kmeans_fit<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    weights: Option<Input<'_, f64>>,
    counts: Vec<usize>,
    settings: PySettings<'_>,
) -> PyResult<Vec<PyFit<'py>>> {
    let PySettings(seed, start, n_init, max_iter, tol, metric, prunes) = settings;
    let start = match &start {
        PyStart::Centers(centers) => Start::Centers(centers.table("init")?),
        PyStart::Named(name) if *name == "auto" => Start::Search,
        PyStart::Named(name) if *name == "breathing" => Start::Breathing,
        PyStart::Named(name) if *name == "brief" => Start::Brief,
        PyStart::Named(name) if *name == "random" => Start::Random,
        PyStart::Named(_) => Start::PlusPlus,
    };
    let objective = objective(&metric);
    let settings = Settings { objective, start, n_init, max_iter, tol, prunes, seed };
    let (table, weights, py) = (x.table("X")?, optional_slice(weights.as_ref())?, call.py());
    let fits = run(&call, |ctx| kmeans::fit_each(ctx, table, weights, &counts, &settings))?;
    let convert = |fit: kmeans::Fit| {
        let (labels, centers) = (widen(py, fit.labels), fit.centers.into_pyarray(py));
        let (inertia, exponent) = (fit.scaled_inertia, fit.inertia_exponent);
        (labels, centers, inertia, exponent, fit.n_iter, fit.converged, fit.n_empty)
    };
    Ok(fits.into_iter().map(convert).collect())
}

#[pyfunction]
fn kmeans_predict<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    centers: FloatArray<'_>,
    metric: &str,
) -> PyResult<Labels<'py>> {
    let (table, centers) = (x.table("X")?, centers.table("centers")?);
    let labels = run(&call, |ctx| kmeans::predict(ctx, table, centers, objective(metric)))?;
    Ok(widen(call.py(), labels))
}

#[pyfunction]
fn kmeans_predict_few<'py>(
    py: Python<'py>,
    x: FloatArray<'_>,
    centers: FloatArray<'_>,
) -> PyResult<Option<Labels<'py>>> {
    let labels = kmeans::predict_few(x.table("X")?, centers.table("centers")?);
    Ok(labels.map(|labels| widen(py, labels)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kmeans_fit, module)?)?;
    module.add_function(wrap_pyfunction!(kmeans_predict_few, module)?)?;
    module.add_function(wrap_pyfunction!(kmeans_predict, module)?)
}

//! `kmeans` and its `predict`.

use fastlinkage::kmeans::{self, Objective, Settings, Start};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{FloatArray, Input, PyCsr, optional_slice};
use crate::call::{Call, run};

type Labels<'py> = Bound<'py, PyArray1<i64>>;
type Values<'py> = Bound<'py, PyArray1<f64>>;
/// The fields of `fastlinkage._partition._kmeans.Fit`.
type PyFit<'py, Centers> = (Labels<'py>, Centers, f64, i32, usize, bool, usize);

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

impl PySettings<'_> {
    fn get(&self) -> PyResult<Settings<'_>> {
        let Self(seed, ref start, n_init, max_iter, tol, ref metric, prunes) = *self;
        let start = match start {
            PyStart::Centers(centers) => Start::Centers(centers.table("init")?),
            PyStart::Named(name) if *name == "auto" => Start::Search,
            PyStart::Named(name) if *name == "breathing" => Start::Breathing,
            PyStart::Named(name) if *name == "brief" => Start::Brief,
            PyStart::Named(name) if *name == "random" => Start::Random,
            PyStart::Named(_) => Start::PlusPlus,
        };
        Ok(Settings { objective: objective(metric), start, n_init, max_iter, tol, prunes, seed })
    }
}

fn wrap<C, P>(py: Python<'_>, fit: kmeans::Fit<C>, centers: impl Fn(C) -> P) -> PyFit<'_, P> {
    let (labels, centers) = (widen(py, fit.labels), centers(fit.centers));
    let (inertia, exponent) = (fit.scaled_inertia, fit.inertia_exponent);
    (labels, centers, inertia, exponent, fit.n_iter, fit.converged, fit.n_empty)
}

#[pyfunction]
fn kmeans_fit<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    weights: Option<Input<'_, f64>>,
    counts: Vec<usize>,
    settings: PySettings<'_>,
) -> PyResult<Vec<PyFit<'py, Values<'py>>>> {
    let (table, weights) = (x.table("X")?, optional_slice(weights.as_ref())?);
    let (settings, py) = (settings.get()?, call.py());
    let fits = run(&call, |ctx| kmeans::fit_each(ctx, table, weights, &counts, &settings))?;
    Ok(fits.into_iter().map(|fit| wrap(py, fit, |centers| centers.into_pyarray(py))).collect())
}

/// The centres come as the places and the values of their entries.
#[pyfunction]
fn sparse_kmeans_fit<'py>(
    call: Call<'py>,
    x: (FloatArray<'_>, PyCsr<'_>),
    weights: Option<Input<'_, f64>>,
    k: usize,
    is_narrow: bool,
    settings: PySettings<'_>,
) -> PyResult<PyFit<'py, (Labels<'py>, Values<'py>)>> {
    let (rows, weights) = ((x.0.table("X")?, x.1.get()?), optional_slice(weights.as_ref())?);
    let (settings, py) = (settings.get()?, call.py());
    let fit = run(&call, |ctx| kmeans::sparse::fit(ctx, rows, weights, (k, is_narrow), &settings))?;
    Ok(wrap(py, fit, |(places, values)| (places.into_pyarray(py), values.into_pyarray(py))))
}

#[pyfunction]
#[pyo3(signature = (call, x, centers, metric, sparse=None))]
fn kmeans_predict<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    centers: FloatArray<'_>,
    metric: &str,
    sparse: Option<PyCsr<'_>>,
) -> PyResult<Labels<'py>> {
    let (table, centers) = (x.table("X")?, centers.table("centers")?);
    let sparse = sparse.as_ref().map(PyCsr::get).transpose()?;
    let labels = run(&call, |ctx| match sparse {
        Some(csr) => kmeans::sparse::predict(ctx, [table, centers], csr, objective(metric)),
        None => kmeans::predict(ctx, table, centers, objective(metric)),
    })?;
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
    module.add_function(wrap_pyfunction!(sparse_kmeans_fit, module)?)?;
    module.add_function(wrap_pyfunction!(kmeans_predict, module)?)
}

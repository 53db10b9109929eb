//! Gaussian mixtures and latent classes. A fit updates the arrays of its parameters in place.

use fastlinkage::mixture::{
    self, Classes, Covariance, Gaussians, Mixture, Posterior, Schedule, Units,
};
use fastlinkage::runtime::{Context, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{FloatArray, Input, Output, optional_slice, slice, slice_mut};
use crate::call::{Call, exception, run};

/// `fastlinkage._mixture._em.Steps` or `Answers`.
#[derive(FromPyObject)]
enum PyJob<'py> {
    /// sample weights, labels, most steps, tolerance
    Steps(Option<Input<'py, f64>>, Option<Input<'py, i64>>, usize, f64),
    /// labels, log densities, probabilities
    Answers(Output<'py, i64>, Output<'py, f64>, Output<'py, f64>),
}

enum Job<'a> {
    Steps(Schedule<'a>),
    Answers(Posterior<'a>),
}

impl PyJob<'_> {
    fn get(&mut self) -> PyResult<Job<'_>> {
        Ok(match self {
            Self::Steps(weights, labels, max_iter, tol) => Job::Steps(Schedule {
                sample_weights: optional_slice(weights.as_ref())?,
                labels: optional_slice(labels.as_ref())?,
                max_iter: *max_iter,
                tol: *tol,
            }),
            Self::Answers(labels, log_densities, probabilities) => Job::Answers(Posterior {
                labels: slice_mut(labels)?,
                log_densities: slice_mut(log_densities)?,
                probabilities: slice_mut(probabilities)?,
            }),
        })
    }
}

impl Job<'_> {
    /// The history of the steps, and whether they converged.
    fn perform(self, ctx: Context<'_>, mut mixture: Mixture<'_>) -> Result<(Vec<f64>, bool)> {
        match self {
            Self::Steps(schedule) => mixture.fit(ctx, schedule).map(|r| (r.history, r.converged)),
            Self::Answers(out) => mixture.posterior(ctx, out).map(|()| Default::default()),
        }
    }
}

/// `fastlinkage._mixture._units.Units`: origin, scale, floor.
#[derive(FromPyObject)]
struct PyUnits<'py>(Input<'py, f64>, Input<'py, f64>, Input<'py, f64>);

/// `fastlinkage._mixture._units.Gaussians`: covariance type, weights, means, covariances.
#[derive(FromPyObject)]
struct PyGaussians<'py>(PyBackedStr, Output<'py, f64>, Output<'py, f64>, Output<'py, f64>);

/// With `least`, it also tells which covariances have collapsed.
#[pyfunction]
fn gaussian_em(
    call: Call<'_>,
    x: FloatArray<'_>,
    units: PyUnits<'_>,
    mut model: PyGaussians<'_>,
    mut job: PyJob<'_>,
    least: Option<Input<'_, f64>>,
) -> PyResult<(Vec<f64>, bool, Vec<bool>)> {
    let (table, job, least) = (x.table("X")?, job.get()?, optional_slice(least.as_ref())?);
    let units =
        Units { origin: slice(&units.0)?, scale: slice(&units.1)?, floor: slice(&units.2)? };
    let PyGaussians(kind, weights, means, covariances) = &mut model;
    let (kind, weights) = (Covariance::named(kind).map_err(exception)?, slice_mut(weights)?);
    let (means, covariances) = (slice_mut(means)?, slice_mut(covariances)?);
    run(&call, |ctx| {
        let mut model = Gaussians::new(ctx, table, units, kind, means, covariances)?;
        let (history, converged) = job.perform(ctx, Mixture { model: &mut model, weights })?;
        let collapsed = least.map(|least| model.collapsed(ctx, least)).transpose()?;
        Ok((history, converged, collapsed.unwrap_or_default()))
    })
}

#[pyfunction]
fn latent_em(
    call: Call<'_>,
    codes: Input<'_, u32>,
    starts: Vec<usize>,
    mut weights: Output<'_, f64>,
    mut probabilities: Output<'_, f64>,
    mut job: PyJob<'_>,
) -> PyResult<(Vec<f64>, bool)> {
    let (codes, job) = (slice(&codes)?, job.get()?);
    let (weights, probabilities) = (slice_mut(&mut weights)?, slice_mut(&mut probabilities)?);
    run(&call, |ctx| {
        let mut model = Classes::new(codes, &starts, probabilities, weights.len())?;
        job.perform(ctx, Mixture { model: &mut model, weights })
    })
}

#[pyfunction]
fn number_values(
    call: Call<'_>,
    cells: Input<'_, u8>,
    size: usize,
    columns: usize,
    mut codes: Output<'_, u32>,
) -> PyResult<Vec<Vec<usize>>> {
    let (cells, codes) = (slice(&cells)?, slice_mut(&mut codes)?);
    run(&call, |ctx| mixture::number_values(ctx, cells, size, columns, codes))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(gaussian_em, module)?)?;
    module.add_function(wrap_pyfunction!(latent_em, module)?)?;
    module.add_function(wrap_pyfunction!(number_values, module)?)
}

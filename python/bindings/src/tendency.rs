//! The kernels of the tendency tests. A batch has shape (samples, points, columns), and each result
//! is flat: Python gives it its shape.

use fastlinkage::distance::Arithmetic;
use fastlinkage::tendency::{self, Samples};
use numpy::{Element, PyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Input, PyData, optional_slice, slice};
use crate::call::{Call, run};

type Flat<'py, T> = Bound<'py, PyArray1<T>>;

/// `fastlinkage.tendency._windows.Batch`: points, and the sides of a periodic box.
#[derive(FromPyObject)]
struct Batch<'py>(Input<'py, f64>, Option<Input<'py, f64>>);

impl Batch<'_> {
    fn get(&self) -> PyResult<Samples<'_>> {
        let &[count, n, d] = self.0.shape() else {
            return Err(PyValueError::new_err("A batch must have three dimensions."));
        };
        let (values, period) = (slice(&self.0)?, optional_slice(self.1.as_ref())?);
        Ok(Samples { values, count, n, d, period })
    }
}

fn flat<'py, T: Element>(call: &Call<'py>, values: impl IntoIterator<Item = T>) -> Flat<'py, T> {
    PyArray1::from_iter(call.py(), values)
}

#[pyfunction]
fn nearest_in_samples<'py>(
    call: Call<'py>,
    batch: Batch<'_>,
    queries: Batch<'_>,
    skips: Input<'_, i64>,
) -> PyResult<(Flat<'py, i64>, Flat<'py, f64>)> {
    let (samples, queries, skips) = (batch.get()?, queries.get()?, slice(&skips)?);
    let found = run(&call, |ctx| tendency::nearest(ctx, samples, queries, skips))?.concat();
    Ok((flat(&call, found.iter().map(|f| f.0 as i64)), flat(&call, found.iter().map(|f| f.1))))
}

#[pyfunction]
fn spanning_trees<'py>(call: Call<'py>, batch: Batch<'_>) -> PyResult<Flat<'py, i64>> {
    let samples = batch.get()?;
    let edges = run(&call, |ctx| tendency::spanning_trees(ctx, samples))?;
    Ok(flat(&call, edges.concat().into_flattened()))
}

#[pyfunction]
fn sparse_layers<'py>(
    call: Call<'py>,
    batch: Batch<'_>,
) -> PyResult<(Flat<'py, i64>, Flat<'py, f64>)> {
    let samples = batch.get()?;
    let found = run(&call, |ctx| tendency::sparse_layers(ctx, samples))?;
    Ok((
        flat(&call, found.iter().flat_map(|f| &f.layers).copied()),
        flat(&call, found.iter().flat_map(|f| &f.spacings).copied()),
    ))
}

#[pyfunction]
fn ball_counts<'py>(
    call: Call<'py>,
    batch: Batch<'_>,
    tested: usize,
    radius: f64,
) -> PyResult<Flat<'py, i64>> {
    let samples = batch.get()?;
    Ok(flat(&call, run(&call, |ctx| tendency::ball_counts(ctx, samples, tested, radius))?.concat()))
}

#[pyfunction]
fn pair_histograms<'py>(
    call: Call<'py>,
    batch: Batch<'_>,
    tested: usize,
    reach: f64,
    bins: usize,
) -> PyResult<Flat<'py, i64>> {
    let samples = batch.get()?;
    let counts = run(&call, |ctx| tendency::pair_histograms(ctx, samples, tested, reach, bins))?;
    Ok(flat(&call, counts.concat()))
}

/// The first sample's k and labels, and its pair of cells, positions and stretch.
type GapDetails<'py> = (usize, Flat<'py, i64>, (usize, usize), Flat<'py, f64>, (f64, f64));

#[pyfunction]
fn cell_dips<'py>(
    call: Call<'py>,
    batch: Batch<'_>,
    cell_counts: Vec<usize>,
    seed: u64,
) -> PyResult<(Flat<'py, f64>, GapDetails<'py>)> {
    let samples = batch.get()?;
    let found = run(&call, |ctx| tendency::cell_dips(ctx, samples, &cell_counts, seed))?;
    let scores = flat(&call, found.iter().map(|(gap, ..)| gap.score));
    let (gap, k, labels) = found.into_iter().next().unwrap_or_default();
    let labels = flat(&call, labels.into_iter().map(i64::from));
    Ok((scores, (k, labels, gap.pair.into(), flat(&call, gap.positions), gap.stretch.into())))
}

#[pyfunction]
fn group_dip(call: Call<'_>, x: Input<'_, f64>, labels: Input<'_, u32>) -> PyResult<f64> {
    let (values, labels) = (slice(&x)?, slice(&labels)?);
    let (n, d) = (labels.len(), values.len() / labels.len().max(1));
    let samples = Samples { values, count: 1, n, d, period: None };
    run(&call, |ctx| tendency::group_dip(ctx, samples, labels))
}

/// Checks every row or entry, so that an error names its place before a subsample renumbers it.
#[pyfunction]
fn check_dissimilarities(call: Call<'_>, data: PyData<'_>) -> PyResult<()> {
    let data = data.get()?;
    run(&call, |ctx| data.space::<f64>(ctx, Arithmetic::Fastest).map(drop))
}

#[pyfunction]
fn edges_to_connect(call: Call<'_>, n: usize, edges: Input<'_, i64>) -> PyResult<usize> {
    let edges = slice(&edges)?;
    run(&call, |ctx| tendency::edges_to_connect(ctx, n, edges))
}

#[pyfunction]
fn random_edges_to_connect(
    call: Call<'_>,
    n: usize,
    count: usize,
    seed: u64,
) -> PyResult<Vec<usize>> {
    run(&call, |ctx| tendency::random_edges_to_connect(ctx, n, count, seed))
}

#[pyfunction]
fn keep_apart<'py>(
    call: Call<'py>,
    points: Input<'_, f64>,
    settled: usize,
    distance: f64,
    most: usize,
) -> PyResult<Flat<'py, i64>> {
    let (d, points) = (points.shape().last().copied().unwrap_or(1), slice(&points)?);
    let kept = run(&call, |ctx| tendency::keep_apart(ctx, points, d, settled, distance, most))?;
    Ok(flat(&call, kept.into_iter().map(|row| row as i64)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(nearest_in_samples, module)?)?;
    module.add_function(wrap_pyfunction!(spanning_trees, module)?)?;
    module.add_function(wrap_pyfunction!(sparse_layers, module)?)?;
    module.add_function(wrap_pyfunction!(ball_counts, module)?)?;
    module.add_function(wrap_pyfunction!(pair_histograms, module)?)?;
    module.add_function(wrap_pyfunction!(cell_dips, module)?)?;
    module.add_function(wrap_pyfunction!(group_dip, module)?)?;
    module.add_function(wrap_pyfunction!(check_dissimilarities, module)?)?;
    module.add_function(wrap_pyfunction!(edges_to_connect, module)?)?;
    module.add_function(wrap_pyfunction!(random_edges_to_connect, module)?)?;
    module.add_function(wrap_pyfunction!(keep_apart, module)?)
}

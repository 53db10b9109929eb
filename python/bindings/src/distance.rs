//! `pdist`, `cdist` and `squareform`.

use fastlinkage::distance::{self, Data};
use fastlinkage::runtime::{Context, Result};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, FloatOutput, Input, Output, PyData, PyMetric, slice, slice_mut};
use crate::call::{Call, run};

#[pyfunction]
#[pyo3(signature = (call, x, metric, out, as_scipy = false))]
fn pdist(
    call: Call<'_>,
    x: FloatArray<'_>,
    metric: PyMetric<'_>,
    mut out: FloatOutput<'_>,
    as_scipy: bool,
) -> PyResult<bool> {
    let (x, metric) = (x.table("X")?, metric.get()?);
    match &mut out {
        FloatOutput::F64(out) => slice_mut(out)
            .and_then(|out| run(&call, |ctx| distance::pdist(ctx, x, metric, as_scipy, out))),
        FloatOutput::F32(out) => slice_mut(out)
            .and_then(|out| run(&call, |ctx| distance::pdist(ctx, x, metric, as_scipy, out))),
    }
}

/// `names` are what an error calls the two tables.
#[pyfunction]
#[pyo3(signature = (call, a, b, metric, out, as_scipy = false, names = None))]
fn cdist(
    call: Call<'_>,
    a: FloatArray<'_>,
    b: FloatArray<'_>,
    metric: PyMetric<'_>,
    mut out: FloatOutput<'_>,
    as_scipy: bool,
    names: Option<(String, String)>,
) -> PyResult<bool> {
    let (first, second) = names.as_ref().map_or(("XA", "XB"), |(a, b)| (a, b));
    let (a, b, metric) = (a.table(first)?, b.table(second)?, metric.get()?);
    match &mut out {
        FloatOutput::F64(out) => slice_mut(out)
            .and_then(|out| run(&call, |ctx| distance::cdist(ctx, a, b, metric, as_scipy, out))),
        FloatOutput::F32(out) => slice_mut(out)
            .and_then(|out| run(&call, |ctx| distance::cdist(ctx, a, b, metric, as_scipy, out))),
    }
}

#[pyfunction]
fn nearest_rows(
    call: Call<'_>,
    x: FloatArray<'_>,
    kept: FloatArray<'_>,
    metric: PyMetric<'_>,
    n_fitted: usize,
    mut out: Output<'_, i64>,
) -> PyResult<()> {
    let (tables, metric) = ([x.table("X")?, kept.table("the fitted rows")?], metric.get()?);
    let (arithmetic, out) = (distance::Arithmetic::for_rows(n_fitted), slice_mut(&mut out)?);
    run(&call, |ctx| distance::nearest_rows(ctx, tables, metric, arithmetic, out))
}

#[pyfunction]
fn column_ranges(
    call: Call<'_>,
    x: FloatArray<'_>,
    argument: &str,
) -> PyResult<(Vec<f64>, Vec<f64>)> {
    let table = x.table(argument)?;
    run(&call, |ctx| table.column_ranges(ctx))
}

#[pyfunction]
fn check_square(call: Call<'_>, data: PyData<'_>) -> PyResult<()> {
    let Data::Distances(matrix) = data.get()? else { return Ok(()) };
    run(&call, |ctx| matrix.check_shape(ctx))
}

/// Copies between the two forms. The arrays are the bytes of entries that are `size` long.
#[pyfunction]
fn squareform(
    call: Call<'_>,
    source: Input<'_, u8>,
    mut target: Output<'_, u8>,
    n: usize,
    size: usize,
) -> PyResult<()> {
    fn copy<const SIZE: usize>(
        ctx: Context<'_>,
        source: &[u8],
        target: &mut [u8],
        n: usize,
    ) -> Result<()> {
        let convert =
            if target.len() > source.len() { distance::to_square } else { distance::to_condensed };
        convert(ctx, source.as_chunks::<SIZE>().0, n, target.as_chunks_mut().0)
    }
    let (source, target) = (slice(&source)?, slice_mut(&mut target)?);
    run(&call, |ctx| match size {
        1 => copy::<1>(ctx, source, target, n),
        2 => copy::<2>(ctx, source, target, n),
        4 => copy::<4>(ctx, source, target, n),
        8 => copy::<8>(ctx, source, target, n),
        _ => copy::<16>(ctx, source, target, n),
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(pdist, module)?)?;
    module.add_function(wrap_pyfunction!(cdist, module)?)?;
    module.add_function(wrap_pyfunction!(nearest_rows, module)?)?;
    module.add_function(wrap_pyfunction!(column_ranges, module)?)?;
    module.add_function(wrap_pyfunction!(check_square, module)?)?;
    module.add_function(wrap_pyfunction!(squareform, module)?)
}

//! The scores of `fastlinkage.metrics`.

use fastlinkage::runtime::{Context, Error, Result, with_capacity};
use fastlinkage::score::{
    self, Contingency, Dispersion, Information, Labels, PairCounts, SparseDispersion,
};
use numpy::{IntoPyArray, PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, Input, PyCsr, PyData, slice};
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

/// Runs a reader on the contingency table of two labellings.
fn compare<R: Send>(
    call: &Call<'_>,
    [a, b]: [Input<'_, i64>; 2],
    reader: impl FnOnce(Context<'_>, &Contingency) -> Result<R> + Send,
) -> PyResult<R> {
    let (a, b) = (slice(&a)?, slice(&b)?);
    run(call, |ctx| reader(ctx, &Contingency::of(ctx, Labels::new(ctx, a)?, Labels::new(ctx, b)?)?))
}

/// The fields of `_Pairs` in `fastlinkage.metrics._agreement`.
#[pyfunction]
fn pair_counts(call: Call<'_>, a: Input<'_, i64>, b: Input<'_, i64>) -> PyResult<[u64; 4]> {
    let pairs = compare(&call, [a, b], |_, table| Ok(PairCounts::of(table)))?;
    Ok([pairs.all, pairs.in_both, pairs.in_first, pairs.in_second])
}

/// The fields of `_Information` in `fastlinkage.metrics._agreement`.
type InformationFields = (f64, f64, [f64; 2], [usize; 2], usize, usize);

#[pyfunction]
fn information(
    call: Call<'_>,
    a: Input<'_, i64>,
    b: Input<'_, i64>,
    with_expected: bool,
) -> PyResult<InformationFields> {
    compare(&call, [a, b], |ctx, table| {
        let Information { mutual, entropies, clusters, cells } = Information::of(table);
        let expected = if with_expected { score::expected_information(ctx, table)? } else { 0.0 };
        Ok((mutual, expected, entropies, clusters, cells, table.items))
    })
}

#[pyfunction]
fn number_labels<'py>(
    call: Call<'py>,
    labels: Input<'_, i64>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let labels = slice(&labels)?;
    Ok(run(&call, |ctx| score::number_labels(ctx, labels))?.0.into_pyarray(call.py()))
}

/// The row, the column and the count of each occupied cell, one cell after another.
#[pyfunction]
fn contingency<'py>(
    call: Call<'py>,
    a: Input<'_, i64>,
    b: Input<'_, i64>,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    let cells = compare(&call, [a, b], |ctx, table| {
        let most = table.items.min(table.row_sums.len() * table.column_sums.len());
        ctx.reserve(size_of::<[u32; 3]>() as u64 * most as u64, "compare a sample")?;
        let mut cells = with_capacity(3 * most)?;
        table.for_each_cell(|row, column, count| cells.extend([row as u32, column as u32, count]));
        Ok(cells)
    })?;
    Ok(cells.into_pyarray(call.py()))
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
    sparse: Option<PyCsr<'_>>,
) -> PyResult<f64> {
    let (table, labels) = (x.table("X")?, slice(&labels)?);
    let sparse = sparse.as_ref().map(PyCsr::get).transpose()?;
    run(&call, |ctx| {
        ctx.reserve(12 * labels.len() as u64, "score a sample of the rows")?;
        let (labels, k) = score::number_labels(ctx, labels)?;
        require_clusters(k, labels.len())?;
        if let Some(csr) = sparse {
            let clusters = SparseDispersion::of(ctx, (table, csr), &labels, k)?;
            return match name {
                "davies_bouldin" => clusters.davies_bouldin(ctx),
                _ => clusters.calinski_harabasz(ctx),
            };
        }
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
    module.add_function(wrap_pyfunction!(pair_counts, module)?)?;
    module.add_function(wrap_pyfunction!(information, module)?)?;
    module.add_function(wrap_pyfunction!(number_labels, module)?)?;
    module.add_function(wrap_pyfunction!(contingency, module)?)?;
    module.add_function(wrap_pyfunction!(silhouettes, module)?)?;
    module.add_function(wrap_pyfunction!(dispersion_score, module)?)
}

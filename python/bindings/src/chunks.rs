//! The kernels that `fastlinkage.distributed` runs on parts of a table and of its spanning tree.

use fastlinkage::kmeans;
use fastlinkage::linkage::distributed::tree_of_merges;
use fastlinkage::mst::{Edge, Edges, kruskal};
use fastlinkage::runtime::{Context, Result, with_capacity};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, Input, optional_slice, slice};
use crate::call::{Call, run};

type Reals<'py> = Bound<'py, PyArray1<f64>>;
type Rows<'py> = Bound<'py, PyArray1<i64>>;

#[pyfunction]
fn kmeans_tally<'py>(
    call: Call<'py>,
    x: FloatArray<'_>,
    weights: Option<Input<'_, f64>>,
    labels: Input<'_, i64>,
    centers: Input<'_, f64>,
    scale: f64,
) -> PyResult<(Reals<'py>, Reals<'py>, Reals<'py>, Reals<'py>, Rows<'py>)> {
    let (table, weights, py) = (x.table("X")?, optional_slice(weights.as_ref())?, call.py());
    let (labels, centers) = (slice(&labels)?, slice(&centers)?);
    let tally = run(&call, |ctx| kmeans::tally(ctx, table, weights, labels, centers, scale))?;
    Ok((
        tally.masses.into_pyarray(py),
        tally.means.into_pyarray(py),
        tally.errors.into_pyarray(py),
        tally.farthest.into_pyarray(py),
        tally.farthest_rows.into_pyarray(py),
    ))
}

/// The need covers the edges between `n` rows, their sorting, and either output.
fn edges(ctx: Context<'_>, ends: &[i64], lengths: &[f64], n: usize) -> Result<Edges> {
    ctx.reserve((32 * lengths.len() + 36 * n) as u64, "pass fewer rows")?;
    let mut edges = with_capacity(lengths.len())?;
    let pairs = ends.as_chunks::<2>().0.iter().zip(lengths);
    edges.extend(pairs.map(|(&[a, b], &length)| Edge { a: a as u32, b: b as u32, length }));
    Ok(Edges { edges, exponent: 0 })
}

#[pyfunction]
fn spanning_forest<'py>(
    call: Call<'py>,
    ends: Input<'_, i64>,
    lengths: Input<'_, f64>,
    n: usize,
) -> PyResult<(Rows<'py>, Reals<'py>)> {
    let (ends, lengths) = (slice(&ends)?, slice(&lengths)?);
    let (ends, lengths): (Vec<_>, Vec<_>) = run(&call, |ctx| {
        let mut graph = edges(ctx, ends, lengths, n)?;
        kruskal(ctx, &mut graph, n)?;
        let ends = graph.edges.iter().flat_map(|edge| [edge.a, edge.b]).map(i64::from);
        Ok((ends.collect(), graph.edges.iter().map(|edge| edge.length).collect()))
    })?;
    Ok((ends.into_pyarray(call.py()), lengths.into_pyarray(call.py())))
}

#[pyfunction]
fn linkage_of_merges<'py>(
    call: Call<'py>,
    ends: Input<'_, i64>,
    heights: Input<'_, f64>,
    n: usize,
    max_height: f64,
) -> PyResult<Reals<'py>> {
    let (ends, heights) = (slice(&ends)?, slice(&heights)?);
    let tree = run(&call, |ctx| tree_of_merges(ctx, edges(ctx, ends, heights, n)?, n, max_height))?;
    Ok(tree.into_pyarray(call.py()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kmeans_tally, module)?)?;
    module.add_function(wrap_pyfunction!(spanning_forest, module)?)?;
    module.add_function(wrap_pyfunction!(linkage_of_merges, module)?)
}

//! `knn_graph`, `radius_graph`, and the calls that take a sparse matrix.

use fastlinkage::density::{Density, sparse_dbscan};
use fastlinkage::linkage::{self, Linkage, Method, SparseDistances};
use fastlinkage::neighbors::graph::{self, Csr, Sparse};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Input, Output, PyData, optional_slice, slice, slice_mut};
use crate::call::{Call, exception, run};
use crate::linkage::{SpanningTree, Vector, spanning_tree_arrays};

/// `Sparse` of the Python layer: argument, starts, columns, values.
#[derive(FromPyObject)]
pub struct PySparse<'py>(PyBackedStr, Input<'py, i64>, Input<'py, i32>, Input<'py, f64>);

impl PySparse<'_> {
    pub fn get(&self) -> PyResult<Sparse<'_>> {
        let Self(argument, starts, columns, values) = self;
        Ok(Sparse {
            argument,
            starts: slice(starts)?,
            columns: slice(columns)?,
            values: slice(values)?,
        })
    }
}

/// The values, columns and row starts, in the order of SciPy's constructor.
type Arrays<'py> = (Vector<'py, f64>, Vector<'py, i32>, Vector<'py, i64>);
/// The linkage matrix row by row, and whether its heights are in range.
type Tree<'py> = (Vector<'py, f64>, bool);

fn arrays(py: Python<'_>, csr: Csr) -> Arrays<'_> {
    (csr.distances.into_pyarray(py), csr.columns.into_pyarray(py), csr.starts.into_pyarray(py))
}

fn tree(py: Python<'_>, linkage: Linkage) -> Tree<'_> {
    (linkage.matrix.into_pyarray(py), linkage.in_range)
}

#[pyfunction]
fn knn_graph<'py>(call: Call<'py>, data: PyData<'py>, k: usize) -> PyResult<Arrays<'py>> {
    let data = data.get()?;
    Ok(arrays(call.py(), run(&call, |ctx| graph::knn_graph(ctx, &data, k))?))
}

#[pyfunction]
fn radius_graph<'py>(call: Call<'py>, data: PyData<'py>, radius: f64) -> PyResult<Arrays<'py>> {
    let data = data.get()?;
    Ok(arrays(call.py(), run(&call, |ctx| graph::radius_graph(ctx, &data, radius))?))
}

#[pyfunction]
fn sparse_linkage<'py>(
    call: Call<'py>,
    matrix: PySparse<'py>,
    absent: f64,
    method: &str,
    weights: Option<Input<'py, f64>>,
    max_height: f64,
) -> PyResult<Tree<'py>> {
    let distances = SparseDistances { matrix: matrix.get()?, absent };
    let (method, weights) =
        (Method::named(method).map_err(exception)?, optional_slice(weights.as_ref())?);
    Ok(tree(call.py(), run(&call, |ctx| distances.linkage(ctx, method, weights, max_height))?))
}

#[pyfunction]
fn sparse_mst<'py>(
    call: Call<'py>,
    matrix: PySparse<'py>,
    absent: f64,
) -> PyResult<SpanningTree<'py>> {
    let distances = SparseDistances { matrix: matrix.get()?, absent };
    spanning_tree_arrays(&call, |ctx| distances.mst(ctx))
}

#[pyfunction(name = "sparse_dbscan")]
fn dbscan(
    call: Call<'_>,
    matrix: PySparse<'_>,
    eps: f64,
    min_samples: f64,
    weights: Option<Input<'_, f64>>,
    mut labels: Output<'_, i64>,
    mut is_core: Output<'_, bool>,
) -> PyResult<()> {
    let density = Density { eps, min_samples, weights: optional_slice(weights.as_ref())? };
    let (matrix, labels, is_core) =
        (matrix.get()?, slice_mut(&mut labels)?, slice_mut(&mut is_core)?);
    run(&call, |ctx| sparse_dbscan(ctx, matrix, density, labels, is_core))
}

/// The tree, unless the graph has no edges, and the number of the graph's pieces.
#[pyfunction]
fn connected_linkage<'py>(
    call: Call<'py>,
    data: PyData<'py>,
    connectivity: PySparse<'py>,
    method: &str,
    weights: Option<Input<'py, f64>>,
    max_height: f64,
) -> PyResult<(Option<Tree<'py>>, usize)> {
    let (data, graph, method) =
        (data.get()?, connectivity.get()?, Method::named(method).map_err(exception)?);
    let weights = optional_slice(weights.as_ref())?;
    let (linkage, pieces) = run(&call, |ctx| {
        linkage::connected_linkage(ctx, &data, graph, method, weights, max_height)
    })?;
    Ok((linkage.map(|linkage| tree(call.py(), linkage)), pieces))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(knn_graph, module)?)?;
    module.add_function(wrap_pyfunction!(radius_graph, module)?)?;
    module.add_function(wrap_pyfunction!(sparse_linkage, module)?)?;
    module.add_function(wrap_pyfunction!(sparse_mst, module)?)?;
    module.add_function(wrap_pyfunction!(dbscan, module)?)?;
    module.add_function(wrap_pyfunction!(connected_linkage, module)?)
}

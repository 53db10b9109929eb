//! Turns Python's arguments into those of the core's `linkage` and `mst`, and the results into arrays.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastlinkage::distance::{Data, Matrix, MetricKind, Table, pair_count};
use fastlinkage::linkage::{self, Linkage, Method, Options, Request, Ties};
use fastlinkage::mst;
use fastlinkage::runtime::{self, Error, Limits, Real, times_power_of_two};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{FloatOutput, Input, PyData, optional_slice, slice, slice_mut};
use crate::call::{Call, exception, run};

pub type Vector<'py, T> = Bound<'py, PyArray1<T>>;
/// The ends of the edges, their lengths, and whether those are in range.
pub type SpanningTree<'py> = (Vector<'py, i64>, Vector<'py, f64>, bool);

fn options<'a>(
    method: &str,
    algorithm: &str,
    weights: Option<&'a Input<'_, f64>>,
    max_height: f64,
    as_scipy: bool,
) -> PyResult<Options<'a>> {
    Ok(Options {
        request: Request::named(method, algorithm).map_err(exception)?,
        weights: optional_slice(weights)?,
        max_height,
        ties: if as_scipy { Ties::AsScipy } else { Ties::Any },
    })
}

/// The names that `algorithm` may have with this method.
#[pyfunction]
fn linkage_algorithms(method: &str) -> PyResult<Vec<&'static str>> {
    let method = Method::named(method).map_err(exception)?;
    Ok(Request::all_for(method).map(Request::algorithm_name).collect())
}

fn link<'py, T: Real>(
    call: &Call<'py>,
    input: linkage::Input<'_, T>,
    options: Options<'_>,
) -> PyResult<(Vector<'py, f64>, bool)> {
    let Linkage { matrix, in_range } = run(call, |ctx| linkage::linkage(ctx, input, options))?;
    Ok((matrix.into_pyarray(call.py()), in_range))
}

#[pyfunction(name = "linkage")]
#[pyo3(signature = (call, data, method, algorithm, weights, in_float32, max_height = f64::INFINITY, as_scipy = false))]
#[allow(clippy::too_many_arguments)]
fn link_data<'py>(
    call: Call<'py>,
    data: PyData<'py>,
    method: &str,
    algorithm: &str,
    weights: Option<Input<'py, f64>>,
    in_float32: bool,
    max_height: f64,
    as_scipy: bool,
) -> PyResult<(Vector<'py, f64>, bool)> {
    let (data, options) =
        (data.get()?, options(method, algorithm, weights.as_ref(), max_height, as_scipy)?);
    if in_float32 {
        link::<f32>(&call, linkage::Input::Data(data), options)
    } else {
        link::<f64>(&call, linkage::Input::Data(data), options)
    }
}

/// The tree, if it is the only right one.
#[pyfunction]
fn untied_linkage<'py>(
    call: Call<'py>,
    data: PyData<'py>,
    method: &str,
    max_height: f64,
) -> PyResult<Option<(Vector<'py, f64>, bool)>> {
    let options =
        Options { ties: Ties::Refused, ..options(method, "auto", None, max_height, false)? };
    let input = linkage::Input::Data(data.get()?);
    let tree = run(&call, |ctx| match linkage::linkage::<f64>(ctx, input, options) {
        Err(Error::Tied) => Ok(None),
        outcome => outcome.map(Some),
    })?;
    Ok(tree.map(|tree| (tree.matrix.into_pyarray(call.py()), tree.in_range)))
}

#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn linkage_in_place<'py>(
    call: Call<'py>,
    mut condensed: FloatOutput<'py>,
    rows: usize,
    method: &str,
    algorithm: &str,
    weights: Option<Input<'py, f64>>,
    max_height: f64,
    as_scipy: bool,
) -> PyResult<(Vector<'py, f64>, bool)> {
    let options = options(method, algorithm, weights.as_ref(), max_height, as_scipy)?;
    match &mut condensed {
        FloatOutput::F64(values) => {
            link(&call, linkage::Input::Scratch(slice_mut(values)?, rows), options)
        }
        FloatOutput::F32(values) => {
            link(&call, linkage::Input::Scratch(slice_mut(values)?, rows), options)
        }
    }
}

/// The tree of a small, clean array with every option at its default, in a few microseconds less
/// than `linkage` takes to read its arguments. Any other input, and any error, gives `None`.
#[pyfunction]
fn small_linkage<'py>(y: &Bound<'py, PyAny>, method: &str) -> Option<Bound<'py, PyArray2<f64>>> {
    let array = y.cast_exact::<PyArrayDyn<f64>>().ok()?;
    if !array.is_aligned() {
        return None;
    }
    let array: Input<'_, f64> = y.extract().ok()?;
    let values = slice(&array).ok()?;
    let data = match *array.shape() {
        [pairs] => {
            let rows = (8 * pairs + 1).isqrt().div_ceil(2);
            (pair_count(rows) == pairs)
                .then(|| Data::Distances(Matrix::condensed("y", values, rows)))?
        }
        // A square array may deserve a warning.
        [rows, columns] if rows != columns && rows > 0 && columns > 0 => {
            Data::Observations(Table::new("y", values, columns), MetricKind::Euclidean.into())
        }
        _ => return None,
    };
    if !linkage::is_instant(data.rows(), values.len()) {
        return None;
    }
    let options = options(method, "auto", None, f64::INFINITY, false).ok()?;
    let link = || {
        let call = runtime::Call::new(Limits { n_threads: Some(1), ..Limits::default() }, None);
        linkage::linkage::<f64>(call.context(), linkage::Input::Data(data), options).ok()
    };
    let tree = y.py().detach(|| catch_unwind(AssertUnwindSafe(link))).ok()??;
    let matrix = Array2::from_shape_vec((data.rows() - 1, 4), tree.matrix).ok()?;
    tree.in_range.then(|| matrix.into_pyarray(y.py()))
}

#[pyfunction(name = "mst")]
fn spanning_tree<'py>(
    call: Call<'py>,
    data: PyData<'py>,
    algorithm: &str,
) -> PyResult<SpanningTree<'py>> {
    let data = data.get()?;
    let algorithm = mst::Algorithm::ALL.into_iter().find(|known| known.name() == algorithm);
    spanning_tree_arrays(&call, |ctx| mst::mst(ctx, &data, algorithm))
}

pub fn spanning_tree_arrays<'py>(
    call: &Call<'py>,
    span: impl FnOnce(runtime::Context<'_>) -> runtime::Result<mst::Edges> + Send,
) -> PyResult<SpanningTree<'py>> {
    let (ends, lengths, in_range) = run(call, |ctx| {
        let tree = span(ctx)?;
        let ends: Vec<_> =
            tree.edges.iter().flat_map(|edge| [edge.a, edge.b]).map(i64::from).collect();
        let lengths: Vec<_> =
            tree.edges.iter().map(|edge| times_power_of_two(edge.length, tree.exponent)).collect();
        Ok((ends, lengths, tree.are_in_range()))
    })?;
    Ok((ends.into_pyarray(call.py()), lengths.into_pyarray(call.py()), in_range))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(linkage_algorithms, module)?)?;
    module.add_function(wrap_pyfunction!(link_data, module)?)?;
    module.add_function(wrap_pyfunction!(untied_linkage, module)?)?;
    module.add_function(wrap_pyfunction!(linkage_in_place, module)?)?;
    module.add_function(wrap_pyfunction!(small_linkage, module)?)?;
    module.add_function(wrap_pyfunction!(spanning_tree, module)?)
}

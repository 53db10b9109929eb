//! `linkage` and `mst`.

use fastlinkage::linkage::{self, Algorithm, Linkage, Method, Options};
use fastlinkage::mst;
use fastlinkage::runtime::{Real, times_power_of_two};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::{FloatOutput, Input, PyData, optional_slice, slice_mut};
use crate::call::{Call, exception, run};

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

fn options<'a>(
    method: &str,
    algorithm: &str,
    weights: Option<&'a Input<'_, f64>>,
) -> PyResult<Options<'a>> {
    Ok(Options {
        method: Method::named(method).map_err(exception)?,
        algorithm: Algorithm::named(algorithm).map_err(exception)?,
        weights: optional_slice(weights)?,
    })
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
fn link_data<'py>(
    call: Call<'py>,
    data: PyData<'py>,
    method: &str,
    algorithm: &str,
    weights: Option<Input<'py, f64>>,
    in_float32: bool,
) -> PyResult<(Vector<'py, f64>, bool)> {
    let (data, options) = (data.get()?, options(method, algorithm, weights.as_ref())?);
    if in_float32 {
        link::<f32>(&call, linkage::Input::Data(data), options)
    } else {
        link::<f64>(&call, linkage::Input::Data(data), options)
    }
}

#[pyfunction]
fn linkage_in_place<'py>(
    call: Call<'py>,
    mut condensed: FloatOutput<'py>,
    rows: usize,
    method: &str,
    algorithm: &str,
    weights: Option<Input<'py, f64>>,
) -> PyResult<(Vector<'py, f64>, bool)> {
    let options = options(method, algorithm, weights.as_ref())?;
    match &mut condensed {
        FloatOutput::F64(values) => {
            link(&call, linkage::Input::Scratch(slice_mut(values)?, rows), options)
        }
        FloatOutput::F32(values) => {
            link(&call, linkage::Input::Scratch(slice_mut(values)?, rows), options)
        }
    }
}

#[pyfunction(name = "mst")]
fn spanning_tree<'py>(
    call: Call<'py>,
    data: PyData<'py>,
    algorithm: &str,
) -> PyResult<(Vector<'py, i64>, Vector<'py, f64>, bool)> {
    let data = data.get()?;
    let algorithm = Algorithm::named(algorithm).map_err(exception)?.spanning();
    let (ends, lengths, in_range) = run(&call, |ctx| {
        let tree = mst::mst(ctx, &data, algorithm)?;
        let ends: Vec<_> =
            tree.edges.iter().flat_map(|edge| [edge.a, edge.b]).map(i64::from).collect();
        let lengths: Vec<_> =
            tree.edges.iter().map(|edge| times_power_of_two(edge.length, tree.exponent)).collect();
        Ok((ends, lengths, tree.are_in_range()))
    })?;
    Ok((ends.into_pyarray(call.py()), lengths.into_pyarray(call.py()), in_range))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(link_data, module)?)?;
    module.add_function(wrap_pyfunction!(linkage_in_place, module)?)?;
    module.add_function(wrap_pyfunction!(spanning_tree, module)?)
}

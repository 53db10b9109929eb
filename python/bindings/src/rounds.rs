//! The kernels of `fastlinkage.distributed`'s rounds of linkage: the workers', and the client's.

use fastlinkage::distance::{Arithmetic, Space};
use fastlinkage::linkage::Method;
use fastlinkage::linkage::distributed::{self, Block};
use fastlinkage::mst::Edge;
use fastlinkage::neighbors::Neighbor;
use fastlinkage::runtime::{Result, with_capacity};
use numpy::{IntoPyArray, PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{FloatArray, Input, Output, PyMetric, slice, slice_mut};
use crate::call::{Call, exception, run};

type Reals<'py> = Bound<'py, PyArray1<f64>>;
type Slots<'py> = Bound<'py, PyArray1<u32>>;
/// The slots and the keys of some shortlists, or the ends and the keys of some merges.
type Keyed<'py> = (Slots<'py>, Reals<'py>);

/// `fastlinkage.distributed._centroids.Centroids`: slots, points, masses, spreads.
#[derive(FromPyObject)]
struct PyBlock<'py>(Input<'py, u32>, Input<'py, f64>, Input<'py, f64>, Input<'py, f64>);

impl PyBlock<'_> {
    fn get(&self, method: &str) -> PyResult<Block<'_>> {
        Ok(Block {
            method: Method::named(method).map_err(exception)?,
            slots: slice(&self.0)?,
            points: slice(&self.1)?,
            width: self.1.shape().last().copied().unwrap_or(1),
            masses: slice(&self.2)?,
            spreads: slice(&self.3)?,
        })
    }
}

fn all<'a>(blocks: &'a [PyBlock<'_>], method: &str) -> PyResult<Vec<Block<'a>>> {
    blocks.iter().map(|block| block.get(method)).collect()
}

fn neighbors(ids: &[u32], keys: &[f64]) -> Result<Vec<Neighbor>> {
    let mut lists = with_capacity(ids.len())?;
    lists.extend(ids.iter().zip(keys).map(|(&id, &key)| Neighbor::new(id, key)));
    Ok(lists)
}

fn keyed_lists<'py>(py: Python<'py>, lists: &[Neighbor]) -> Keyed<'py> {
    let ids = PyArray1::from_iter(py, lists.iter().map(|entry| entry.id));
    (ids, PyArray1::from_iter(py, lists.iter().map(|entry| entry.key)))
}

fn keyed_merges<'py>(py: Python<'py>, merges: &[Edge]) -> Keyed<'py> {
    let ends = PyArray1::from_iter(py, merges.iter().flat_map(|merge| [merge.a, merge.b]));
    (ends, PyArray1::from_iter(py, merges.iter().map(|merge| merge.length)))
}

/// Writes the rows as points whose squared distances are the metric's keys, and returns the power
/// of two that is the unit of the distances. The `extremes` of the whole table set that unit.
#[pyfunction]
fn as_points(
    call: Call<'_>,
    extremes: FloatArray<'_>,
    x: FloatArray<'_>,
    metric: PyMetric<'_>,
    mut out: Output<'_, f64>,
) -> PyResult<i32> {
    let (tables, metric) = ([extremes.table("X")?, x.table("X")?], metric.get()?);
    let out = slice_mut(&mut out)?;
    run(&call, |ctx| {
        ctx.reserve(size_of_val(out) as u64, "give X smaller chunks")?;
        let space = Space::<f64>::new(ctx, &tables, metric, Arithmetic::Fastest)?;
        space.require_defined(ctx, "X")?;
        for (row, out) in (tables[0].rows..).zip(out.chunks_mut(space.width())) {
            out.copy_from_slice(space.row(row));
        }
        Ok(space.exponent())
    })
}

/// `target[places] = source[rows]`, without NumPy's copy in between.
#[pyfunction]
fn copy_rows(
    call: Call<'_>,
    source: Input<'_, f64>,
    rows: Input<'_, isize>,
    mut target: Output<'_, f64>,
    places: Input<'_, isize>,
) -> PyResult<()> {
    let width = source.shape().last().copied().unwrap_or(1);
    let (source, target) = (slice(&source)?, slice_mut(&mut target)?);
    let (rows, places) = (slice(&rows)?, slice(&places)?);
    run(&call, |_| {
        for (&row, &place) in rows.iter().zip(places) {
            target[place as usize * width..][..width]
                .copy_from_slice(&source[row as usize * width..][..width]);
        }
        Ok(())
    })
}

#[pyfunction]
fn nearest_in_block<'py>(
    call: Call<'py>,
    method: &str,
    block: PyBlock<'_>,
    seekers: Option<Vec<PyBlock<'_>>>,
    k: usize,
    limit: f64,
) -> PyResult<Keyed<'py>> {
    let block = block.get(method)?;
    let seekers = seekers.as_ref().map(|seekers| all(seekers, method)).transpose()?;
    let lists = run(&call, |ctx| match &seekers {
        Some(seekers) => block.nearest(ctx, seekers, k, limit),
        None => block.nearest_within(ctx, k, limit),
    })?;
    Ok(keyed_lists(call.py(), &lists))
}

#[pyfunction]
fn keys_of_pairs<'py>(
    call: Call<'py>,
    method: &str,
    parts: Vec<PyBlock<'_>>,
    pairs: Input<'_, u32>,
) -> PyResult<Reals<'py>> {
    let (parts, pairs) = (all(&parts, method)?, slice(&pairs)?.as_chunks().0);
    Ok(run(&call, |ctx| Block::keys(ctx, &parts, pairs))?.into_pyarray(call.py()))
}

#[pyfunction]
fn merge_block<'py>(call: Call<'py>, method: &str, block: PyBlock<'_>) -> PyResult<Keyed<'py>> {
    let block = block.get(method)?;
    Ok(keyed_merges(call.py(), &run(&call, |ctx| block.merge_all(ctx))?))
}

#[pyfunction]
fn merge_centroids(
    call: Call<'_>,
    method: &str,
    mut points: Output<'_, f64>,
    mut spreads: Output<'_, f64>,
    rows: Input<'_, u32>,
    masses: Input<'_, f64>,
) -> PyResult<()> {
    let method = Method::named(method).map_err(exception)?;
    let table = (slice_mut(&mut points)?, slice_mut(&mut spreads)?);
    let (rows, masses) = (slice(&rows)?.as_chunks().0, slice(&masses)?.as_chunks().0);
    run(&call, |_| {
        distributed::merge_centroids(method, table, rows, masses);
        Ok(())
    })
}

#[pyfunction]
fn pool_lists<'py>(
    call: Call<'py>,
    parts: Vec<(Input<'_, u32>, Input<'_, f64>)>,
    count: usize,
    k: usize,
) -> PyResult<Keyed<'py>> {
    let parts = parts.iter().map(|(ids, keys)| Ok((slice(ids)?, slice(keys)?)));
    let parts = parts.collect::<PyResult<Vec<_>>>()?;
    let lists = run(&call, |ctx| {
        let parts = parts.iter().map(|(ids, keys)| neighbors(ids, keys));
        distributed::pooled(ctx, &parts.collect::<Result<Vec<_>>>()?, count, k)
    })?;
    Ok(keyed_lists(call.py(), &lists))
}

#[pyclass(module = "fastlinkage._core")]
struct Coordinator(distributed::Coordinator);

/// The fields of a [`distributed::Round`], in their order.
type Round<'py> =
    (Keyed<'py>, Reals<'py>, Slots<'py>, Slots<'py>, Reals<'py>, Slots<'py>, Slots<'py>);

#[pymethods]
impl Coordinator {
    #[new]
    fn new(call: Call<'_>, method: &str, n: usize, k: usize, max_key: f64) -> PyResult<Self> {
        let method = Method::named(method).map_err(exception)?;
        run(&call, |ctx| distributed::Coordinator::new(ctx, method, n, k, max_key)).map(Self)
    }

    #[getter]
    fn n_bytes(&self) -> u64 {
        self.0.bytes()
    }

    fn receive_lists(
        &mut self,
        call: Call<'_>,
        slots: Input<'_, u32>,
        ids: Input<'_, u32>,
        keys: Input<'_, f64>,
    ) -> PyResult<()> {
        let (slots, ids, keys) = (slice(&slots)?, slice(&ids)?, slice(&keys)?);
        run(&call, |_| neighbors(ids, keys).map(|lists| self.0.receive_lists(slots, &lists)))
    }

    fn receive_keys(
        &mut self,
        call: Call<'_>,
        pairs: Input<'_, u32>,
        keys: Input<'_, f64>,
    ) -> PyResult<()> {
        let (pairs, keys) = (slice(&pairs)?.as_chunks().0, slice(&keys)?);
        run(&call, |ctx| self.0.receive_keys(ctx, pairs, keys))
    }

    fn round<'py>(&mut self, call: Call<'py>) -> PyResult<Round<'py>> {
        let (round, py) = (run(&call, |ctx| self.0.round(ctx))?, call.py());
        Ok((
            keyed_merges(py, &round.merges),
            round.merged_masses.into_flattened().into_pyarray(py),
            round.destinations.into_pyarray(py),
            round.slots.into_pyarray(py),
            round.masses.into_pyarray(py),
            round.exhausted.into_pyarray(py),
            round.pairs.into_flattened().into_pyarray(py),
        ))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Coordinator>()?;
    module.add_function(wrap_pyfunction!(as_points, module)?)?;
    module.add_function(wrap_pyfunction!(copy_rows, module)?)?;
    module.add_function(wrap_pyfunction!(nearest_in_block, module)?)?;
    module.add_function(wrap_pyfunction!(keys_of_pairs, module)?)?;
    module.add_function(wrap_pyfunction!(merge_block, module)?)?;
    module.add_function(wrap_pyfunction!(merge_centroids, module)?)?;
    module.add_function(wrap_pyfunction!(pool_lists, module)?)
}

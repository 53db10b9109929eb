//! Runs a kernel under the limits of a Python `Call`, without the interpreter's lock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastlinkage::runtime::{self, Context, Error, Level, Limits};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};

use crate::exit::{abandoned_at_thread_exit, call_method, load_numpy};

/// An instance of `fastlinkage._limits.Call`.
pub type Call<'py> = Bound<'py, PyAny>;

pub fn run<R: Send>(
    call: &Call<'_>,
    kernel: impl FnOnce(Context<'_>) -> runtime::Result<R> + Send,
) -> PyResult<R> {
    let py = call.py();
    let limits = Limits {
        n_threads: call.getattr(intern!(py, "n_threads"))?.extract()?,
        max_memory: call.getattr(intern!(py, "max_memory"))?.extract()?,
        held: call.getattr(intern!(py, "held"))?.extract()?,
    };
    let (call, raised, is_watched) = (call.as_unbound(), OnceLock::new(), AtomicBool::new(true));
    let poll = |py: Python<'_>, share: f64| {
        let answer = call_method(call.bind(py), intern!(py, "poll"), [PyFloat::new(py, share)])?;
        is_watched.store(answer.is_truthy()?, Relaxed);
        PyResult::Ok(())
    };
    let admit = |py: Python<'_>, bytes: [u64; 2]| {
        call_method(call.bind(py), intern!(py, "admit"), bytes.map(|n| PyInt::new(py, n))).map(drop)
    };
    // Running `poll` also runs the handlers of any signals that have come, such as Ctrl-C.
    let observer = |share: f64| {
        let outcome = is_watched.load(Relaxed).then(|| Python::try_attach(|py| poll(py, share)));
        outcome.flatten().unwrap_or(Ok(())).map_err(|error| raised.set(error)).is_ok()
    };
    let gate = |claim: u64, shared: u64| {
        let outcome = Python::try_attach(|py| admit(py, [claim, shared]));
        outcome.unwrap_or(Ok(())).map_err(|error| raised.set(error)).is_ok()
    };
    let outcome = py.detach(|| {
        let state = runtime::Call::new(limits, Some(&observer)).with_gate(&gate);
        let outcome = abandoned_at_thread_exit(&state, || {
            catch_unwind(AssertUnwindSafe(|| kernel(state.context())))
        });
        outcome.unwrap_or_else(|panic| Err(Error::from_panic(&*panic)))
    });
    raised.into_inner().map_or_else(|| outcome.map_err(exception), Err)
}

pub fn exception(error: Error) -> PyErr {
    let text = error.to_string();
    match error {
        Error::OverBudget { .. } | Error::OutOfMemory { .. } => PyMemoryError::new_err(text),
        Error::Stopped | Error::Bug(_) => PyRuntimeError::new_err(text),
        _ => PyValueError::new_err(text),
    }
}

#[pyfunction]
fn reserve(call: Call<'_>, need: u64) -> PyResult<()> {
    run(&call, |ctx| {
        ctx.reserve(
            need,
            "pass fewer rows at a time. That is for this step, and a later one may need more",
        )
    })
}

#[pyfunction]
fn default_threads() -> usize {
    runtime::default_threads()
}

#[pyfunction]
fn simd_level() -> &'static str {
    Level::current_name()
}

#[pyfunction]
fn simd_levels() -> Vec<&'static str> {
    Level::available_names()
}

#[pyfunction]
fn start_trace() {
    runtime::start_trace();
}

#[pyfunction]
fn finish_trace() -> runtime::Steps {
    runtime::finish_trace()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    load_numpy(module.py())?;
    module.add_function(wrap_pyfunction!(reserve, module)?)?;
    module.add_function(wrap_pyfunction!(default_threads, module)?)?;
    module.add_function(wrap_pyfunction!(start_trace, module)?)?;
    module.add_function(wrap_pyfunction!(finish_trace, module)?)?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)?;
    module.add_function(wrap_pyfunction!(simd_levels, module)?)
}

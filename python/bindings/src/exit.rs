//! Calls that are still running when the interpreter exits.
//!
//! Before version 3.14, Python ends a daemon thread at the moment when it next takes the
//! interpreter's lock, which any Python code may do. With glibc that unwinds the stack, and the
//! process aborts at the first Rust frame. Elsewhere the stack is freed while helpers still read
//! it. So the bindings run Python code only through [`call_method`], inside
//! [`abandoned_at_thread_exit`].

use std::cell::Cell;
use std::ptr::{null, null_mut};

use fastlinkage::runtime::Call;
use numpy::PyArray1;
use pyo3::ffi::{PyObject, PyObject_CallMethodObjArgs};
use pyo3::prelude::*;
use pyo3::types::PyString;

/// Stops a thread that is being unwound, until the process ends. Python 3.14 does the same.
struct Sleeper;

impl Drop for Sleeper {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

/// Calls a method with up to two arguments. They go without a tuple, since making one may start the
/// garbage collector, which runs Python code too.
pub fn call_method<'py, T, const N: usize>(
    object: &Bound<'py, PyAny>,
    name: &Bound<'py, PyString>,
    arguments: [Bound<'py, T>; N],
) -> PyResult<Bound<'py, PyAny>> {
    type Declared = unsafe extern "C" fn(*mut PyObject, *mut PyObject, ...) -> *mut PyObject;
    type Unwinding =
        unsafe extern "C-unwind" fn(*mut PyObject, *mut PyObject, ...) -> *mut PyObject;
    const { assert!(N <= 2) };
    let [first, second, end] =
        [0, 1, 2].map(|at| arguments.get(at).map_or(null_mut(), Bound::as_ptr));
    // SAFETY: the two types are called in the same way. The compiler must not learn which function
    // this is, or it would conclude from its declaration that `Sleeper` is never dropped.
    let function = unsafe {
        std::hint::black_box(std::mem::transmute::<Declared, Unwinding>(PyObject_CallMethodObjArgs))
    };
    let sleeper = Sleeper;
    // SAFETY: the thread is attached, the objects are alive, and a null ends the arguments.
    let result = unsafe { function(object.as_ptr(), name.as_ptr(), first, second, end) };
    std::mem::forget(sleeper);
    // SAFETY: the result is a new reference, or null with an exception set.
    unsafe { Bound::from_owned_ptr_or_err(object.py(), result) }
}

/// A call on this thread's stack, and the one that it is inside.
struct Running {
    call: *const Call<'static>,
    outer: *const Running,
}

struct Innermost(Cell<*const Running>);

thread_local!(static INNERMOST: Innermost = const { Innermost(Cell::new(null())) });

impl Drop for Innermost {
    fn drop(&mut self) {
        let mut next = self.0.get();
        // SAFETY: a call is listed only while its frame is on the stack. This runs on the same
        // thread, above those frames, before the stack is freed.
        while let Some(running) = unsafe { next.as_ref() } {
            // SAFETY: as above.
            unsafe { &*running.call }.abandon();
            next = running.outer;
        }
    }
}

/// Runs the work of a call, which must not panic. If the thread is ended meanwhile, the call's
/// helpers stop first.
pub fn abandoned_at_thread_exit<R>(call: &Call<'_>, work: impl FnOnce() -> R) -> R {
    let list = |running| INNERMOST.try_with(|innermost| innermost.0.replace(running)).ok();
    let outer = list(null()).unwrap_or(null());
    let running = Running { call: std::ptr::from_ref(call).cast(), outer };
    list(&raw const running);
    let result = work();
    list(outer);
    result
}

/// The numpy crate runs Python code when it is first used. That happens here, during the import.
pub fn load_numpy(py: Python<'_>) -> PyResult<()> {
    py.import("numpy")?;
    drop(PyArray1::<f64>::zeros(py, 0, false));
    Ok(())
}

//! A record of the routes and steps that calls take, so that a test of a route can fail when that
//! route did not run. Nothing is recorded unless a test asks for it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

/// How often each step was taken.
pub type Steps = BTreeMap<&'static str, usize>;

#[derive(Clone, Default)]
pub(super) struct Trace(Arc<Mutex<Steps>>);

thread_local! {
    static CURRENT: RefCell<Option<Trace>> = const { RefCell::new(None) };
}

impl Trace {
    pub fn of_this_thread() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    pub fn note(&self, step: &'static str) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(step).or_default() += 1;
    }
}

/// Records the steps of every call that this thread starts from now on.
pub fn start_trace() {
    CURRENT.set(Some(Trace::default()));
}

/// Stops recording, and returns the steps.
pub fn finish_trace() -> Steps {
    let Some(Trace(steps)) = CURRENT.take() else { return Steps::new() };
    std::mem::take(&mut steps.lock().unwrap_or_else(PoisonError::into_inner))
}

//! The private extension module `fastlinkage._core`. It converts and calls, and holds no algorithm.

// PyO3 hands arguments over by value.
#![allow(clippy::needless_pass_by_value)]

mod arrays;
mod call;
mod chunks;
mod density;
mod distance;
mod divisive;
mod ensemble;
mod exit;
mod graph;
mod kmeans;
mod kmedoids;
mod linkage;
mod mixture;
mod rounds;
mod score;
mod tendency;
mod text;
mod tree;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("SCIPY_ROWS", fastlinkage::distance::SCIPY_ROWS)?;
    module.add("UNQUERIED_BYTES", fastlinkage::runtime::UNQUERIED_BYTES)?;
    call::register(module)?;
    chunks::register(module)?;
    rounds::register(module)?;
    distance::register(module)?;
    linkage::register(module)?;
    graph::register(module)?;
    kmeans::register(module)?;
    score::register(module)?;
    kmedoids::register(module)?;
    divisive::register(module)?;
    ensemble::register(module)?;
    tree::register(module)?;
    text::register(module)?;
    tendency::register(module)?;
    mixture::register(module)?;
    density::register(module)?;
    // PyO3 lists every name in `__all__`, which a private module has no use for.
    module.delattr("__all__")
}

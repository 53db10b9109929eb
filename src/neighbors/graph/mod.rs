//! Sparse graphs between rows: `given` by the caller, or found by a search for the `nearest` few or
//! for all those within a `radius`.

mod csr;
mod given;
mod nearest;
mod radius;
mod rows;

pub use csr::Csr;
pub use given::{Known, Sparse};
pub use nearest::knn_graph;
pub use radius::{estimate_links, radius_graph, search_bytes, within};
pub use rows::{BATCH_ROWS, Graph, Link};

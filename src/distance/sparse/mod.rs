//! Sparse rows, and the distances between them.
//!
//! As with strings, the metric holds the rows, and a table with one column holds each row's number.
//! Whatever works on the rows of a table then works on sparse rows, in memory that follows their
//! entries.

mod centers;
mod index;
mod kernel;
mod long_rows;
mod means;
mod prepare;
mod rows;

pub use centers::{Center, Centers, Norm};
pub use index::InvertedIndex;
pub use kernel::{BLOCK_ROWS, CANCELLED, Measure, SparseKernel};
pub use long_rows::distances_to_long_rows;
pub use means::{means, means_bytes, members};
pub use prepare::sparse_space;
pub use rows::{Csr, SparseRow, SparseRows};

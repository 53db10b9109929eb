//! Sparse rows, and the distances between them.
//!
//! As with strings, the metric holds the rows, and a table with one column holds each row's number.
//! Whatever works on the rows of a table then works on sparse rows, in memory that follows their
//! entries.

mod kernel;
mod prepare;
mod rows;

pub use kernel::{BLOCK_ROWS, CANCELLED, Measure, SparseKernel};
pub use prepare::sparse_space;
pub use rows::{Csr, SparseRow, SparseRows};

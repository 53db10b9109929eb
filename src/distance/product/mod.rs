//! Euclidean, cosine and correlation distances of wide rows, at the speed of a matrix product.

mod few_rows;
mod kernel;
mod source;
mod squares;

pub(super) use few_rows::{FEW_ROWS, distances_of_few};
pub use kernel::{BAND, Strips};
pub(super) use source::{Normalization, Source};
pub use squares::Consume;
pub(super) use squares::{SHARING_ROWS, Squares};

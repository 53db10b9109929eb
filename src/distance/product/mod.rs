//! Euclidean, cosine and correlation distances of wide rows, at the speed of a matrix product.

mod blocks;
mod few_rows;
mod kernel;
mod source;
mod squares;
mod unfused;

pub use blocks::Consume;
pub(super) use blocks::{Pairs, SHARING_ROWS};
pub(super) use few_rows::{FEW_ROWS, distances_of_few};
pub use kernel::{BAND, Strips};
pub(super) use source::{Normalization, Source};
pub(super) use squares::Squares;
pub(super) use unfused::UnfusedSums;

//! Where the distances between clusters are kept. Each store implements `Clusters`.
//!
//! - `small_square` and `condensed` hold a whole matrix, and update it in place.
//! - `shortlisted` holds each cluster's few nearest, and asks a source for more.
//! - `item_lists` does that for centroid and median linkage on a matrix that it only reads.
//! - `linked` holds a graph, and keeps the links of each `hub` in a heap.

pub mod condensed;
mod hub;
pub mod item_lists;
pub mod linked;
pub mod shortlisted;
pub mod small_square;
#[cfg(test)]
mod tests;

//! Linkage on a matrix of distances.

pub mod contraction;
pub mod islands;
pub mod proven_merges;
pub mod rounds;

//! Exact neighbour search: a k-d tree in few dimensions and screened cells in many, behind
//! [`Index`], and one pass over all pairs for whatever has no coordinates.

mod all_pairs;
mod cells;
mod collector;
mod index;
mod kd_tree;
mod partition;
mod shortlist;
mod sites;

pub use all_pairs::{Pairs, Ranking, nearest_of_all};
pub use index::Index;
pub use shortlist::{NONE, Neighbor, bound, insert, sink};
pub use sites::{Query, Sites};

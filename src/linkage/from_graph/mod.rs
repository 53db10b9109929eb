//! Linkage on a graph, in time and memory that follow its links and not n².
//!
//! Three kinds of call come here: `sparse` distances, a tree that stays `within_height`, whose graph
//! holds the pairs that are so near, and a `connectivity` constraint. `sources/graph` says how they
//! differ. As on a matrix, `rounds` shrink the graph on all threads, and what is left is updated in
//! place, in the `linked` store.

pub mod connectivity;
mod merging;
mod rounds;
pub mod sparse;
pub mod within_height;

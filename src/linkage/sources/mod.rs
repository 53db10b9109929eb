//! Where the keys between clusters come from, when no store holds them all.
//!
//! Most sources implement `Source`, and give shortlists to the `shortlisted` store: from a `matrix`,
//! from dense or sparse `centroids`, or from the clusters' `points`, `clouds` or `floors`.
//! `point_pairs` only measures keys, for lists that were found beforehand. The `graph` source
//! serves the `linked` store and the rounds of `from_graph`.

pub mod centroid_rows;
pub mod centroids;
pub mod clouds;
pub mod floors;
pub mod graph;
pub mod matrix;
pub mod point_pairs;
pub mod points;
pub mod sparse_centroids;

//! Where a shortlist comes from. Each source implements `Source`, for the `Shortlisted` store.

pub mod centroid_rows;
pub mod centroids;
pub mod clouds;
pub mod floors;
pub mod graph;
pub mod matrix;
pub mod point_pairs;
pub mod points;
pub mod sparse_centroids;

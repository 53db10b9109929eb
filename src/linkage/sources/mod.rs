//! Where a shortlist comes from. Each source implements `Source`, for the `Shortlisted` store.

pub mod centroids;
pub mod matrix;
pub mod points;
pub mod sparse_centroids;

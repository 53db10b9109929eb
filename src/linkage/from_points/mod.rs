//! Linkage on observations, without the matrix of all rows where that is faster or does not fit.
//!
//! Ward, centroid and median linkage run `on_centroids`. So do average and weighted linkage under
//! a squared Euclidean distance, which includes cosine and correlation. Complete linkage under
//! those and the Euclidean distance runs `on_clouds` in few columns and `on_floors` in many.
//! Average and weighted linkage under the Euclidean distance run `on_means` in many columns. The
//! others run `on_points`, and end on one of the `matrices`. For few rows, `plan` may find the
//! matrix of all of them faster. A tree that stops at a height may first be split `by_components`.

mod boxes;
pub mod by_components;
mod first_lists;
pub mod matrices;
pub mod on_centroids;
pub mod on_clouds;
pub mod on_floors;
pub mod on_means;
pub mod on_points;

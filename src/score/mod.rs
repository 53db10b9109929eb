//! How good a partition is, and how well two agree.

mod angles;
mod contingency;
mod dispersion;
mod information;
mod rand_index;
mod silhouette;
mod sparse;

pub use contingency::{Contingency, Labels, number_labels};
pub use dispersion::{Dispersion, calinski_harabasz, davies_bouldin};
pub use information::{Information, expected_information};
pub use rand_index::{PairCounts, adjusted_rand, adjusted_rand_matrix};
pub use silhouette::silhouettes;
pub use sparse::SparseDispersion;

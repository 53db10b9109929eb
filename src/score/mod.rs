//! How good a partition is, and how well two agree.

mod dispersion;
mod rand_index;
mod silhouette;

pub use dispersion::{Dispersion, calinski_harabasz, davies_bouldin};
pub use rand_index::{adjusted_rand, adjusted_rand_matrix, number_labels};
pub use silhouette::silhouettes;

//! What the tests of clustering tendency measure on each point or pair.
//!
//! A Monte Carlo test measures a thousand small samples, so every kernel takes a batch of them and
//! gives each a task. The statistics themselves are in Python.

mod cell_dips;
mod connect;
mod dip;
mod discriminant;
mod inhibition;
mod nearest;
mod pairs;
mod samples;
mod trees;

pub use cell_dips::{Gap, cell_dips, group_dip};
pub use connect::{edges_to_connect, random_edges_to_connect};
pub use inhibition::keep_apart;
pub use nearest::nearest;
pub use pairs::{ball_counts, pair_histograms};
pub use samples::Samples;
pub use trees::{Layers, spanning_trees, sparse_layers};

//! What reads a dendrogram: cuts, cophenetic distances and leaf orders.
//!
//! Every reader takes a [`Tree`], which only the validator can make. A row comes after the rows of
//! its children, so a pass up or down the rows replaces recursion, whatever the tree's depth.

mod checked;
mod cophenetic;
mod cut;
mod flat;
mod inconsistency;
mod leaf_order;
mod min_plus;
mod newick;

pub use checked::Tree;
pub use cophenetic::{cophenet, correlation};
pub use cut::{Cuts, cut_tree};
pub use flat::{Criterion, Limit, fcluster};
pub use inconsistency::inconsistent;
pub use leaf_order::{optimal_leaf_ordering, reserve_leaf_order};
pub use newick::to_newick;

//! What reads a dendrogram: cuts, cophenetic distances and leaf orders.
//!
//! Every reader takes a [`Tree`], which only the validator can make. A row comes after the rows of
//! its children, so a pass up or down the rows replaces recursion, whatever the tree's depth.

mod dendrogram;
mod flat;
mod inconsistency;

pub use dendrogram::Tree;
pub use flat::{Criterion, Limit, fcluster};
pub use inconsistency::inconsistent;

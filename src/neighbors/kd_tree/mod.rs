//! The search in few columns: a k-d tree, and its queries.

pub mod leaves;
mod order;
mod tree;

pub use tree::KdTree;

//! The search in few columns: a k-d tree, and its queries.

mod descent;
pub mod leaves;
mod order;
mod tree;

pub use tree::KdTree;

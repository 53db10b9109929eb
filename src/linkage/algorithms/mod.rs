//! The three ways to order the merges. Each is written once, against the `Clusters` trait.

pub mod clusters;
pub mod greedy;
pub mod mutual_pairs;
pub mod nn_chain;

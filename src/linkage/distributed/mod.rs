//! Linkage on centroids that are spread over many machines, in rounds of mutual nearest pairs
//! (Sumengen et al. 2021, "Scaling hierarchical agglomerative clustering to billion-sized
//! datasets"). Python moves the data, and this folder computes.
//!
//! The client's `coordinator` holds a shortlist for each cluster, and no coordinates. In a round it
//! merges every pair that the lists prove to be mutual, and says what it needs to know next. The
//! workers hold `blocks` of centroids. They repeat the merges, and answer.

mod blocks;
mod coordinator;
mod tree;

pub use blocks::{Block, merge_centroids, pooled};
pub use coordinator::{Coordinator, Round};
pub use tree::tree_of_merges;

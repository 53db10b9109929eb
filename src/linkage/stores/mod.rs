//! Where the distances between clusters are kept. Each store implements `Clusters`.

pub mod condensed;
pub mod item_lists;
pub mod shortlisted;
pub mod small_square;

//! Where the distances between clusters are kept. Each store implements `Clusters`.

pub mod condensed;
mod hub;
pub mod item_lists;
pub mod linked;
pub mod shortlisted;
pub mod small_square;
#[cfg(test)]
mod tests;

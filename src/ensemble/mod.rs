//! The kernels of the methods that combine many partitions: K-mH and evidence accumulation.

mod coassociation;
mod spreads;

pub use coassociation::coassociation_linkage;
pub use spreads::cell_spreads;

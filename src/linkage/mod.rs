//! Exact agglomerative clustering.

pub(crate) mod algorithms;
mod conversion;
pub(crate) mod dendrogram;
mod duplicates;
mod from_matrix;
mod from_points;
mod membership;
pub(crate) mod method;
mod run;
mod sources;
pub(crate) mod stores;

pub use dendrogram::dendrogram;
pub use method::{Algorithm, Method};
pub use run::{Input, Linkage, Options, linkage};

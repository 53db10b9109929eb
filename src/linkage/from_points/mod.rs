//! Linkage on observations.

pub mod boxes;
pub mod stages;

//! The kernels of the fastlinkage Python package. Each module uses only those listed before it.

pub mod runtime;

pub mod distance;

pub mod neighbors;

pub mod mst;

pub mod linkage;

pub mod tree;

pub mod kmeans;

pub mod kmedoids;

pub mod divisive;

pub mod mixture;

pub mod density;

pub mod ensemble;

pub mod score;

pub mod tendency;

//! Distances between rows: the metrics, the tile kernel that computes them, and their matrices.
//!
//! A method takes [`Data`], makes a [`Space`] of it, and consumes tiles. It then works for every
//! metric, and for a precomputed matrix too.

mod along;
mod coordinates;
mod counts;
mod data;
mod edits;
mod finish;
mod formula;
mod frame;
mod gaps;
mod gower;
mod lookup;
mod matrix;
mod metric;
mod narrow;
mod pairwise;
mod panels;
mod point;
mod prepare;
mod product;
mod reduce;
mod space;
mod sparse;
mod sphere;
mod square;
mod sweeper;
mod table;
mod tile;
mod transpose;

pub use along::{squared_distances_from, squared_distances_to_rows};
pub use coordinates::Coordinates;
pub use data::Data;
pub use edits::Text;
pub use frame::Frame;
pub use gower::Scales;
pub use lookup::Lookup;
pub use matrix::{
    Extended, Extremes, FORGIVEN_ASYMMETRY, Matrix, pair_count, row_start, split_rows,
};
pub use metric::{Metric, MetricKind};
pub use narrow::NarrowRows;
pub use pairwise::{cdist, nearest_rows, pdist, sweep_condensed};
pub use panels::{PANEL, Panels};
pub use point::Point;
pub use product::{BAND, Strips};
pub use reduce::{first_minimum, squared_distance};
pub use space::{Arithmetic, SCIPY_ROWS, Space};
pub use sparse::{
    CANCELLED, Center, Centers, Csr, InvertedIndex, Measure, Norm, SparseKernel, SparseRow,
    SparseRows, means, means_bytes, members,
};
pub use square::{to_condensed, to_square};
pub use sweeper::Sweeper;
pub use table::{Floats, Table};
pub use tile::{
    absolute_distances, dot_products, least_sums, periodic_squared_distances, squared_distances,
};

//! The assignment step for wide rows, with a bound for each row and centre (Elkan, 2003).
//!
//! In many columns all centres are about equally far from a row, and one bound for all of them is
//! used up by whichever moves most. With a bound each, only the few closest rivals are measured
//! again. A row with many open rivals gets new bounds from a product in integers. Every bound
//! allows for rounding, so the labels are those of measuring everything, on ties too.
//!
//! Bounds are float32, in units in which distances are about 1 at most. Each is stored plus the
//! *path* that its centre had travelled by then, so a step changes only the bounds that it renews.

mod bounds;
mod state;
mod task;

pub use bounds::Pruning;
pub use state::Elkan;

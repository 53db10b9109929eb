//! The search in many columns. It narrows the pairs down in three steps, each under a proven bound:
//!
//! 1. `cells`: a query leaves out each cell that lies beyond a plane too far from it.
//! 2. `rounding`, `products`, `tile`: the other sites are rounded to 8-bit integers, whose exact
//!    products bound the distance from both sides. They take a quarter of the time of `f32`.
//! 3. `candidates`: the few sites that the bounds leave open are measured in `f64`.
//!
//! `search` does this for a batch of queries, and `pairs` for all the sites at once. Where the data
//! has no groups, the first step leaves out nothing and the second does the work. Where 8 bits would
//! leave too much to the third, `precision` takes 16. The answers never change.
//!
//! `floors` asks the opposite question of groups of sites, with the same products in 16 bits.

mod batch;
mod build;
mod candidates;
mod cells;
mod floors;
mod pairs;
mod precision;
mod products;
mod rounding;
mod search;
#[cfg(test)]
mod tests;
mod tile;

pub use build::Screen;
pub use candidates::Candidates;
pub use floors::{Groups, Tolerance, farthest_floors};
pub use products::{GROUP, Layout, PANEL_SITES};
pub use rounding::Rounder;

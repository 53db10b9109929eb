//! Exact neighbour search: a k-d tree in few dimensions and a screen of rounded rows in many, behind
//! [`Index`], and one pass over all pairs for whatever has no coordinates.
//!
//! `search` serves any metric, with the index where that applies. `graph` holds sparse graphs, and
//! finds those of the nearest rows and of the rows within a radius.

mod all_pairs;
mod collector;
pub mod graph;
mod index;
mod kd_tree;
pub mod nearest;
mod postings;
mod screen;
pub mod search;
mod shortlist;
mod sites;
mod tournament;

pub use all_pairs::{Pairs, Ranking, nearest_of_all};
pub use index::Index;
pub use screen::{GROUP, Groups, Layout, PANEL_SITES, Rounder, Tolerance, farthest_floors};
pub use shortlist::{NONE, Neighbor, bound, insert, sink};
pub use sites::{Query, Sites, Unmoved};

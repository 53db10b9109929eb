//! Exact DBSCAN in linear memory: no row keeps more than a few of its neighbours.
//!
//! A grid serves the Euclidean distance in up to three dimensions, one pass for short lists serves
//! it in many, and a neighbour search serves everything else. All decide every pair by the same
//! arithmetic, so they give the same labels.

mod border;
mod by_graph;
mod by_grid;
mod by_lists;
mod by_search;
mod components;
mod grid;
pub mod hdbscan;
mod k_distances;

pub use border::predict;
pub use by_graph::sparse_dbscan;
pub use k_distances::k_distances;

use crate::distance::{Arithmetic, Data, Space};
use crate::neighbors::NONE;
use crate::neighbors::search::{self, Search, rows_in};
use crate::runtime::{Context, Error, Result, filled};

/// A sum of weights reaches `min_samples` if only rounding, and so the order of rows, is in the way.
const WEIGHT_SLACK: f64 = 1e-12;
/// The lists of rows that the passes hold at once, in bytes a row.
const LIST_BYTES: u64 = 24;
/// In internal units, squares of lengths below this are subnormal.
const LEAST_RESOLVED: f64 = 1e-150;
const ADVICE: &str = "pass fewer rows or columns";

#[derive(Clone, Copy)]
pub struct Density<'a> {
    pub eps: f64,
    pub min_samples: f64,
    pub weights: Option<&'a [f64]>,
}

impl Density<'_> {
    /// The weight within `eps` that makes a core point.
    fn enough(&self) -> f64 {
        self.min_samples * (1.0 - WEIGHT_SLACK)
    }
}

/// Clusters are numbered in the order of their first core rows, and noise is −1.
pub fn dbscan(
    ctx: Context<'_>,
    data: Data<'_>,
    density: Density<'_>,
    labels: &mut [i64],
    is_core: &mut [bool],
) -> Result<()> {
    let n = data.rows();
    reserve(ctx, n, data.width())?;
    let space = data.space_with_infinities(ctx, Arithmetic::for_rows(n))?;
    let reach = reach(&space, density.eps)?;
    labels.fill(-1);
    is_core.fill(false);
    if !by_grid::cluster(ctx, &space, (reach, density), labels, is_core)? {
        let mut search = Search::new(ctx, &space, rows_in(0..n)?)?;
        if !by_lists::cluster(ctx, &mut search, (reach, density), labels, is_core)? {
            by_search::cluster(ctx, search, (reach, density), labels, is_core)?;
        }
    }
    number_clusters(labels, is_core)
}

/// Turns labels that name any row of a cluster into numbers, in the order of the first core rows.
fn number_clusters(labels: &mut [i64], is_core: &[bool]) -> Result<()> {
    let (mut numbers, mut count) = (filled(labels.len(), NONE)?, 0);
    for (&set, _) in labels.iter().zip(is_core).filter(|(_, is_core)| **is_core) {
        if numbers[set as usize] == NONE {
            (numbers[set as usize], count) = (count, count + 1);
        }
    }
    for label in labels.iter_mut().filter(|label| **label >= 0) {
        *label = i64::from(numbers[*label as usize]);
    }
    Ok(())
}

fn bytes(n: usize, width: usize) -> u64 {
    Search::bytes(n, width) + n as u64 * (8 * width as u64 + LIST_BYTES)
}

fn reserve(ctx: Context<'_>, n: usize, width: usize) -> Result<()> {
    ctx.reserve(bytes(n, width), ADVICE)
}

/// The greatest key whose distance, rounded as `pdist` rounds it, is at most `eps`.
fn reach(space: &Space<'_, f64>, eps: f64) -> Result<f64> {
    if space.exponent() > 0 && eps < space.to_caller(LEAST_RESOLVED) {
        return Err(Error::Invalid(format!(
            "X spans so many times eps={eps:e} that float64 cannot measure both. Drop the rows \
             that hold a huge placeholder, or raise eps."
        )));
    }
    Ok(search::greatest_key_within(space, eps, space.exponent()))
}

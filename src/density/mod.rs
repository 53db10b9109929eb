//! Exact DBSCAN in linear memory: no neighbourhood is ever stored.
//!
//! A grid serves the Euclidean distance in up to three dimensions, and a neighbour search serves
//! everything else. Both decide every pair by the same arithmetic, so they give the same labels.

mod border;
mod by_grid;
mod by_search;
mod components;
mod grid;
pub mod hdbscan;
mod k_distances;
mod nearest;
mod search;

pub use border::predict;
pub use k_distances::k_distances;

use crate::distance::{Arithmetic, Data, Space};
use crate::neighbors::NONE;
use crate::runtime::{Context, Error, Result, filled, with_capacity};
use search::Search;

/// A sum of weights reaches `min_samples` if only rounding, and so the order of rows, is in the way.
const WEIGHT_SLACK: f64 = 1e-12;
/// The lists of rows that the passes hold at once, in bytes a row.
const LIST_BYTES: u64 = 24;
/// In internal units, squares of lengths below this are subnormal.
const LEAST_RESOLVED: f64 = 1e-150;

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
    let space = data.space::<f64>(ctx, Arithmetic::for_rows(n))?;
    let reach = reach(&space, density.eps)?;
    labels.fill(-1);
    is_core.fill(false);
    if !by_grid::cluster(ctx, &space, (reach, density), labels, is_core)? {
        by_search::cluster(ctx, &space, (reach, density), labels, is_core)?;
    }
    let (mut numbers, mut count) = (filled(n, NONE)?, 0);
    for (&set, _) in labels.iter().zip(&*is_core).filter(|(_, is_core)| **is_core) {
        if numbers[set as usize] == NONE {
            (numbers[set as usize], count) = (count, count + 1);
        }
    }
    for label in labels.iter_mut().filter(|label| **label >= 0) {
        *label = i64::from(numbers[*label as usize]);
    }
    Ok(())
}

fn reserve(ctx: Context<'_>, n: usize, width: usize) -> Result<()> {
    let need = Search::bytes(n, width) + n as u64 * (8 * width as u64 + LIST_BYTES);
    ctx.reserve(need, "pass fewer rows or columns")
}

fn rows_in(range: std::ops::Range<usize>) -> Result<Vec<u32>> {
    let mut rows = with_capacity(range.len())?;
    rows.extend(range.map(|row| row as u32));
    Ok(rows)
}

/// The greatest key whose distance, rounded as `pdist` rounds it, is at most `eps`.
fn reach(space: &Space<'_, f64>, eps: f64) -> Result<f64> {
    if space.exponent() > 0 && eps < space.to_caller(LEAST_RESOLVED) {
        return Err(Error::Invalid(format!(
            "X spans so many times eps={eps:e} that float64 cannot measure both. Drop the rows \
             that hold a huge placeholder, or raise eps."
        )));
    }
    let (mut within, mut beyond) = (0, f64::INFINITY.to_bits());
    while beyond - within > 1 {
        let middle = u64::midpoint(within, beyond);
        if space.to_caller(space.distance_of(f64::from_bits(middle))) <= eps {
            within = middle;
        } else {
            beyond = middle;
        }
    }
    Ok(f64::from_bits(within))
}

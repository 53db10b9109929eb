//! Simple sequential inhibition: a candidate is kept unless it lies too near one kept before it.
//!
//! Kept points are chained in a grid over the first few columns, so a candidate meets only those
//! in the cells around its own.

use crate::distance::squared_distance;
use crate::runtime::{Context, Result, filled};

/// A candidate looks into three cells along each of these, so more would cost more than they save.
const GRID_COLUMNS: usize = 4;
const NONE: usize = usize::MAX;

/// The rows to keep, up to `most`, of `points` in the unit cube. The first `settled` are kept
/// unseen. Each later one must lie farther than `distance` from all that were kept before it.
pub fn keep_apart(
    ctx: Context<'_>,
    points: &[f64],
    d: usize,
    settled: usize,
    distance: f64,
    most: usize,
) -> Result<Vec<usize>> {
    let (n, columns) = (points.len() / d, d.min(GRID_COLUMNS));
    let row = |row: usize| &points[row * d..][..d];
    let finest = (2.0 * most as f64).powf(1.0 / columns as f64);
    let side = (distance.recip().min(finest) as usize).max(1);
    // An empty border lets every cell have all of its neighbours.
    let stride = side + 2;
    let mut offsets = vec![0];
    for _ in 0..columns {
        offsets =
            offsets.iter().flat_map(|offset| [1, 0, 2].map(|k| offset * stride + k)).collect();
    }
    let mut heads = filled(stride.pow(columns as u32), NONE)?;
    let (mut earlier, mut kept) = (filled(n, NONE)?, Vec::new());
    for candidate in 0..n {
        if kept.len() == most {
            break;
        }
        if candidate.is_multiple_of(64) {
            ctx.check()?;
        }
        let steps = row(candidate)[..columns].iter().map(|x| (x * side as f64) as usize);
        let corner = steps.fold(0, |cell, step| cell * stride + step.min(side - 1));
        let is_blocked_by = |offset: &usize| {
            let mut other = heads[corner + offset];
            while other != NONE
                && squared_distance(row(other), row(candidate)) > distance * distance
            {
                other = earlier[other];
            }
            other != NONE
        };
        if candidate < settled || !offsets.iter().any(is_blocked_by) {
            earlier[candidate] = std::mem::replace(&mut heads[corner + offsets[0]], candidate);
            kept.push(candidate);
        }
    }
    Ok(kept)
}

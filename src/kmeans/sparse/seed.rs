//! Greedy k-means++ on sparse rows. It draws as `kmeans::seed` does, and picks the same rows.

use super::points::Points;
use crate::distance::{Center, Centers};
use crate::kmeans::seed::{passing, trial_count};
use crate::runtime::{Context, Random, Result, filled};

/// Rows whose masses are summed together, and searched together by a draw.
const BLOCK: usize = 256;

pub fn greedy(
    ctx: Context<'_>,
    points: Points<'_>,
    k: usize,
    random: &mut Random,
) -> Result<Vec<Center>> {
    // Each row's weight times its least key. Before the first centre, all keys count as 1.
    let (n, mut centers) = (points.n, Vec::new());
    let mut masses: Vec<f64> = (0..n).map(|row| points.weight(row)).collect();
    let mut tried = filled(n * trial_count(k), 0.0)?;
    for step in 0..k {
        let n_trials = if step == 0 { 1 } else { trial_count(k) };
        let sums: Vec<f64> = masses.chunks(BLOCK).map(|block| block.iter().sum()).collect();
        let mut draw = |_| {
            let mut rest = random.uniform() * sums.iter().sum::<f64>();
            let first = BLOCK * passing(sums.iter().copied(), &mut rest);
            let block = &masses[first..n.min(first + BLOCK)];
            points.center_at(first + passing(block.iter().copied(), &mut rest))
        };
        let mut trials: Vec<_> = (0..n_trials).map(&mut draw).collect();
        let (tried, rows) = (&mut tried[..n * n_trials], |row| points.rows.row(row));
        let index = Centers::new(ctx, &trials, points.rows.width())?;
        index.sweep(ctx, rows, (tried, n_trials), |row, keys, out| {
            let least = if step == 0 { f64::INFINITY } else { masses[row] };
            for (trial, mass) in out.iter_mut().enumerate() {
                *mass = least.min(points.weight(row) * keys.to(trial));
            }
        })?;
        let mut totals = vec![0.0; n_trials];
        for masses in tried.chunks_exact(n_trials) {
            totals.iter_mut().zip(masses).for_each(|(total, mass)| *total += mass);
        }
        let best = (0..n_trials).min_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
        for (mass, tried) in masses.iter_mut().zip(tried.chunks_exact(n_trials)) {
            *mass = tried[best];
        }
        centers.push(trials.swap_remove(best));
        ctx.advance(1);
    }
    Ok(centers)
}

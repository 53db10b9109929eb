//! The dip between neighbouring k-means cells: is there a gap on the line between their centres?

use super::dip::dip;
use super::samples::{Sample, Samples};
use crate::distance::{Table, squared_distance};
use crate::kmeans::{Fit, Settings, fit_each};
use crate::runtime::{Context, Random, Result};

/// The cells only propose where to look, so they need not have settled.
const MOST_ROUNDS: usize = 20;

/// The cell of each point, and the two cells whose m points have the largest √m times their dip.
pub struct CellDips {
    pub labels: Vec<u32>,
    pub pair: [usize; 2],
    pub score: f64,
}

/// The best pair of each sample, over the partitions into each of `cell_counts`.
pub fn cell_dips(
    ctx: Context<'_>,
    samples: Samples<'_>,
    cell_counts: &[usize],
    seed: u64,
) -> Result<Vec<CellDips>> {
    samples.map(ctx, 200 * samples.n * (samples.d + 4), |ctx, index, sample| {
        let seed = Random::new(seed, index as u64).word();
        let settings = Settings { max_iter: MOST_ROUNDS, seed, ..Settings::default() };
        let table = Table::new("X", sample.values, sample.d);
        let mut best = CellDips { labels: Vec::new(), pair: [0, 1], score: -1.0 };
        for fit in fit_each(ctx, table, None, cell_counts, &settings)? {
            let centers: Vec<&[f64]> = fit.centers.chunks(sample.d).collect();
            let partners: Vec<_> = (0..centers.len()).map(|a| partner(&centers, a)).collect();
            for (a, &b) in partners.iter().enumerate() {
                if partners[b] == a && b < a {
                    continue;
                }
                ctx.check()?;
                let line = project(sample, &fit, [a, b]);
                let score = (line.len() as f64).sqrt() * dip(&line);
                if score > best.score {
                    best = CellDips { labels: fit.labels.clone(), pair: [a, b], score };
                }
            }
        }
        Ok(best)
    })
}

fn partner(centers: &[&[f64]], cell: usize) -> usize {
    let gap = |other: usize| squared_distance(centers[cell], centers[other]);
    let others = (0..centers.len()).filter(|&other| other != cell);
    others.min_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(cell)
}

/// The points of two cells along the line between their means, in order.
fn project(sample: Sample<'_>, fit: &Fit, pair: [usize; 2]) -> Vec<f64> {
    let members = pair.map(|cell| -> Vec<&[f64]> {
        let rows = (0..sample.n).filter(|&row| fit.labels[row] as usize == cell);
        rows.map(|row| sample.row(row)).collect()
    });
    let mut direction = vec![0.0; sample.d];
    for (rows, sign) in members.iter().zip([-1.0, 1.0]) {
        let weight = sign / rows.len() as f64;
        for row in rows {
            for k in 0..sample.d {
                direction[k] += weight * row[k];
            }
        }
    }
    let along = |row: &[f64]| (0..sample.d).map(|k| row[k] * direction[k]).sum::<f64>();
    // Integers sort faster than floats. The flip is its own inverse, and keeps their order.
    let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let mut keys: Vec<i64> =
        members.iter().flatten().map(|row| flip(along(row).to_bits() as i64)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect()
}

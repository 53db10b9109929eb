//! The dip between neighbouring cells: is there a gap on the line that parts them best?

use super::dip::dip;
use super::discriminant::positions;
use super::samples::{Sample, Samples};
use crate::distance::{Table, squared_distance};
use crate::kmeans::{Settings, fit_each};
use crate::runtime::{Context, Random, Result, filled};

/// The cells only propose where to look, so they need not have settled.
const MOST_ROUNDS: usize = 20;

/// The two cells whose m points around their boundary have the largest √m times their dip.
#[derive(Default)]
pub struct Gap {
    pub score: f64,
    pub pair: [usize; 2],
    /// Where the rows of the first cell, and then those of the second, lie on the line.
    pub positions: Vec<f64>,
    /// The first and the last position of the m points.
    pub stretch: [f64; 2],
}

/// For each sample, the deepest gap over its partitions into each of `cell_counts`, and that
/// partition's k and labels. The score is divided by (k/2)^(1/6): more cells offer more chances.
pub fn cell_dips(
    ctx: Context<'_>,
    samples: Samples<'_>,
    cell_counts: &[usize],
    seed: u64,
) -> Result<Vec<(Gap, usize, Vec<u32>)>> {
    samples.map(ctx, 400 * samples.n * (samples.d + 4), |ctx, index, sample| {
        let seed = Random::new(seed, index as u64).word();
        let settings = Settings { max_iter: MOST_ROUNDS, seed, ..Settings::default() };
        let table = Table::new("X", sample.values, sample.d);
        let mut best = (Gap::default(), 0, Vec::new());
        let fits = fit_each(ctx, table, None, cell_counts, &settings)?;
        for (&k, fit) in cell_counts.iter().zip(fits) {
            let mut gap = deepest_gap(ctx.silent().for_work(0), sample, &fit.labels)?;
            gap.score /= (k as f64 / 2.0).sqrt().cbrt();
            if best.1 == 0 || gap.score > best.0.score {
                best = (gap, k, fit.labels);
            }
        }
        Ok(best)
    })
}

/// The score of the deepest gap between the groups of one sample.
pub fn group_dip(ctx: Context<'_>, samples: Samples<'_>, labels: &[u32]) -> Result<f64> {
    let ctx = ctx.for_work(50 * samples.n * (samples.d + 4));
    Ok(deepest_gap(ctx, samples.get(0), labels)?.score)
}

/// Pairs each cell with the one whose mean is nearest.
fn deepest_gap(ctx: Context<'_>, sample: Sample<'_>, labels: &[u32]) -> Result<Gap> {
    let (k, d) = (labels.iter().max().map_or(0, |&most| most as usize + 1), sample.d);
    let (mut cells, mut means) = (vec![Vec::new(); k], filled(k * d, 0.0)?);
    for (row, &label) in labels.iter().enumerate() {
        cells[label as usize].push(row as u32);
        let sums = &mut means[label as usize * d..][..d];
        sums.iter_mut().zip(sample.row(row)).for_each(|(sum, value)| *sum += value);
    }
    for (sums, rows) in means.chunks_mut(d).zip(&cells) {
        for sum in sums {
            *sum /= rows.len().max(1) as f64;
        }
    }
    let mean = |cell: usize| &means[cell * d..][..d];
    let occupied = || (0..k).filter(|&cell| !cells[cell].is_empty());
    let mut pairs = Vec::new();
    for a in occupied() {
        let apart = |b: usize| squared_distance(mean(a), mean(b));
        let nearest = occupied().filter(|&b| b != a).min_by(|&b, &c| apart(b).total_cmp(&apart(c)));
        pairs.extend(nearest.map(|b| [a.min(b), a.max(b)]));
    }
    pairs.sort_unstable();
    pairs.dedup();
    let gaps = ctx.map(pairs.len(), |at| {
        let pair = pairs[at];
        let positions = positions(ctx, sample, pair.map(|cell| &cells[cell][..]), pair.map(mean))?;
        let (score, stretch) = deepest_stretch(&positions, cells[pair[0]].len());
        Ok(Gap { score, pair, positions, stretch })
    })?;
    Ok(gaps.into_iter().max_by(|a, b| a.score.total_cmp(&b.score)).unwrap_or_default())
}

/// The bulk of a large cell drowns the dip beside a small one. So besides all the points, this tries
/// as many on each side of the boundary as the smaller cell has.
fn deepest_stretch(positions: &[f64], boundary: usize) -> (f64, [f64; 2]) {
    // Integers sort faster than floats. The flip is its own inverse, and keeps their order.
    let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let mut keys: Vec<i64> = positions.iter().map(|place| flip(place.to_bits() as i64)).collect();
    keys.sort_unstable();
    let line: Vec<f64> = keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect();
    let smaller = boundary.min(line.len() - boundary);
    let [all, near] = [&line[..], &line[boundary - smaller..boundary + smaller]]
        .map(|part| ((part.len() as f64).sqrt() * dip(part), [part[0], part[part.len() - 1]]));
    if near.0 > all.0 { near } else { all }
}

//! Silhouettes (Rousseeuw, 1987) under any metric, with each pair measured once, in linear memory.
//!
//! Points are sorted by cluster, and bands of them are swept in turn against all later points.
//! Every point therefore meets the others in sorted order, and needs one running sum, which it
//! closes at the end of each cluster.

use std::ops::Range;

use super::angles::{angular_silhouettes, silhouette};
use super::sparse::cosine_silhouettes;
use crate::distance::{Arithmetic, Data, MetricKind, PANEL, Panels, Sweeper};
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled};

/// The points in a band, and the later points in one of its tasks.
const BAND: usize = 6 * PANEL;
const SPAN: usize = 16 * PANEL;
/// With clusters of at least this mean size, cosine distances are summed through the means.
const LEAST_MEAN_SIZE: usize = 4;

#[derive(Clone, Copy)]
struct Tally {
    cluster: u32,
    /// The summed distance to its own cluster, and the least mean distance to another.
    own: f64,
    other: f64,
}

struct Sweep<'a> {
    sweeper: Sweeper<'a, f64>,
    /// The cluster at each sorted place, and where each cluster starts.
    clusters: Vec<u32>,
    starts: Vec<usize>,
}

impl Sweep<'_> {
    fn size(&self, cluster: u32) -> usize {
        self.starts[cluster as usize + 1] - self.starts[cluster as usize]
    }

    /// The clusters that these places are in.
    fn clusters_in(&self, places: &Range<usize>) -> Range<usize> {
        self.clusters[places.start] as usize..self.clusters[places.end - 1] as usize + 1
    }

    /// Takes the running sums as complete for `cluster`, and clears them.
    fn close(&self, cluster: u32, sums: &mut [f64], tallies: &mut [Tally]) {
        let size = self.size(cluster) as f64;
        for (sum, tally) in sums.iter_mut().zip(tallies) {
            if tally.cluster == cluster {
                tally.own = *sum;
            } else if *sum / size < tally.other {
                tally.other = *sum / size;
            }
            *sum = 0.0;
        }
    }

    /// Returns the sums from the `band` to each cluster of the span, cluster by cluster, and
    /// adds to the running `sums` of the span's points.
    fn measure(
        &self,
        ctx: Context<'_>,
        band: Range<usize>,
        span: Range<usize>,
        sums: &mut [f64],
        tallies: &mut [Tally],
    ) -> Result<Vec<f64>> {
        let clusters = self.clusters_in(&span);
        let mut totals = vec![0.0; clusters.len() * band.len()];
        self.sweeper.sweep(ctx, band.clone(), span.clone(), &mut |place, first, keys| {
            let (r, places) = (place - band.start, first..first + keys.len());
            self.sweeper.finish(keys);
            if places.contains(&place) {
                keys[place - first] = 0.0;
            }
            let here = first - span.start..places.end - span.start;
            dispatch!(simd => for cluster in self.clusters_in(&places) {
                let part = self.starts[cluster].max(first) - first
                    ..self.starts[cluster + 1].min(places.end) - first;
                let sums = &mut sums[here.clone()][part.clone()];
                totals[(cluster - clusters.start) * band.len() + r] += add(simd, &keys[part], sums);
            });
            let cluster = self.clusters[place];
            if place + 1 == self.starts[cluster as usize + 1] {
                self.close(cluster, &mut sums[here.clone()], &mut tallies[here]);
            }
        })?;
        Ok(totals)
    }
}

/// Adds each distance to its sum, and returns their total.
#[inline(always)]
fn add<S: Simd>(simd: S, distances: &[f64], sums: &mut [f64]) -> f64 {
    let (lanes, mut total) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
    let (whole, sums) = (distances.len() / lanes * lanes, &mut sums[..distances.len()]);
    for vector in 0..whole / lanes {
        let span = vector * lanes..(vector + 1) * lanes;
        let (distance, sums) = (Lanes::load(simd, &distances[span.clone()]), &mut sums[span]);
        (Lanes::load(simd, sums) + distance).store(sums);
        total = total + distance;
    }
    let mut total = total.sum();
    for at in whole..distances.len() {
        sums[at] += distances[at];
        total += distances[at];
    }
    total
}

/// Each point's silhouette. The labels must use each of `0..k`, and k must be at least 2.
pub fn silhouettes(ctx: Context<'_>, data: Data<'_>, labels: &[i64], k: usize) -> Result<Vec<f64>> {
    let n = data.rows();
    let need = 2 * Panels::<f64>::bytes(n, data.width()) + (56 * n + 8 * BAND * k) as u64;
    ctx.reserve(need, "score a sample, with sample_size")?;
    if let Data::Observations(table, metric) = data
        && let (Some(csr), MetricKind::Cosine | MetricKind::CosineWithZeros) =
            (metric.sparse, metric.kind)
        && k * LEAST_MEAN_SIZE <= n
    {
        return cosine_silhouettes(
            ctx,
            (table, csr),
            (labels, k),
            metric.kind != MetricKind::Cosine,
        );
    }
    if let Data::Observations(_, metric) = data
        && matches!(metric.kind, MetricKind::Cosine | MetricKind::Correlation)
        && k * LEAST_MEAN_SIZE <= n
    {
        return angular_silhouettes(ctx, &data.space(ctx, Arithmetic::Fastest)?, labels, k);
    }
    let mut starts = filled(k + 1, 0)?;
    for &label in labels {
        starts[label as usize + 1] += 1;
    }
    for cluster in 0..k {
        starts[cluster + 1] += starts[cluster];
    }
    let (mut order, mut clusters, mut next) = (filled(n, 0u32)?, filled(n, 0u32)?, starts.clone());
    for (row, &label) in labels.iter().enumerate() {
        let place = &mut next[label as usize];
        (order[*place], clusters[*place]) = (row as u32, label as u32);
        *place += 1;
    }
    let tally = |&cluster| Tally { cluster, own: 0.0, other: f64::INFINITY };
    let (mut tallies, mut sums) = (clusters.iter().map(tally).collect::<Vec<_>>(), filled(n, 0.0)?);
    let direct = match data {
        Data::Observations(table, metric) => {
            Sweeper::of_tables(ctx, &[table], metric, Arithmetic::Fastest, Some(&order))?
        }
        Data::Distances(_) => None,
    };
    let space;
    let sweeper = if let Some(sweeper) = direct {
        sweeper
    } else {
        space = data.summable_space(ctx, Arithmetic::Fastest)?;
        Sweeper::of_space(ctx, &space, Some(&order), 0)?
    };
    let sweep = Sweep { sweeper, clusters, starts };

    ctx.stage(1.0, (0..n).step_by(BAND).map(|band| n - band).sum());
    for band in (0..n).step_by(BAND) {
        let end = n.min(band + BAND);
        let (own_sums, later_sums) = sums[band..].split_at_mut(end - band);
        let (own_tallies, later_tallies) = tallies[band..].split_at_mut(end - band);
        sweep.measure(ctx, band..end, band..end, own_sums, own_tallies)?;
        let span = |task: usize| end + task * SPAN..n.min(end + (task + 1) * SPAN);
        let mut totals = vec![Vec::new(); (n - end).div_ceil(SPAN)];
        let tasks = later_sums.chunks_mut(SPAN).zip(later_tallies.chunks_mut(SPAN));
        let shared = ctx.for_work((n - end) * BAND * sweep.sweeper.cost());
        shared.for_items(
            tasks.zip(&mut totals).enumerate(),
            |(task, ((sums, tallies), totals))| {
                *totals = sweep.measure(ctx, band..end, span(task), sums, tallies)?;
                Ok(())
            },
        )?;
        for (task, totals) in totals.iter().enumerate() {
            for (cluster, totals) in sweep.clusters_in(&span(task)).zip(totals.chunks(end - band)) {
                own_sums.iter_mut().zip(totals).for_each(|(sum, total)| *sum += total);
                if sweep.starts[cluster + 1] <= span(task).end {
                    sweep.close(cluster as u32, own_sums, own_tallies);
                }
            }
        }
        ctx.advance(n - band);
    }

    for (tally, &row) in tallies.iter().zip(&order) {
        sums[row as usize] = silhouette(tally.own, sweep.size(tally.cluster), tally.other);
    }
    Ok(sums)
}

//! Bisecting k-means. A cluster's height is √(2·SSE), which for two rows is their distance.
//!
//! The rows are copied once and moved along with the members, so every cluster is a table of its own.

use std::marker::PhantomData;

use super::{CLUSTER_BYTES, Division, Halves, Measured, Splitter, count_clusters, divide};
use crate::distance::{Frame, Table, squared_distance};
use crate::kmeans::{self, Settings};
use crate::runtime::{Context, Random, Result, dispatch, times_power_of_two};
use crate::tree::Tree;

const TASK_VALUES: usize = 1 << 16;
/// What one run of k-means holds for each row.
const RUN_BYTES: usize = 96;

pub fn bisecting_kmeans(
    ctx: Context<'_>,
    table: Table<'_>,
    n_clusters: Option<usize>,
    n_init: usize,
    seed: u64,
) -> Result<Division> {
    let (n, d, k) = (table.rows, table.columns, count_clusters(n_clusters, table.rows)?);
    // k-means makes a second copy of a cluster that is far from the origin.
    let need = n * (16 * d + RUN_BYTES) + k * (CLUSTER_BYTES + 32 * d);
    ctx.reserve(need as u64, "fit a sample of the rows and predict the rest")?;
    // Without a shift, the centres that label the rows are exactly those that predict.
    let frame = Frame::of::<f64>(ctx, &[table])?.unshifted::<f64>();
    let mut values = frame.convert(ctx, table)?;
    let bisector = Bisector { d, n_init, seed, rows: PhantomData };
    let root = bisector.measure(ctx, &mut values)?;
    let mut division = divide(ctx, &bisector, root, [n, k, 2 * d])?;
    for x in division.linkage.iter_mut().map(|row| &mut row[2]).chain(&mut division.centers) {
        *x = times_power_of_two(*x, frame.exponent);
    }
    Ok(division)
}

struct Bisector<'a> {
    d: usize,
    n_init: usize,
    seed: u64,
    rows: PhantomData<&'a f64>,
}

impl<'a> Bisector<'a> {
    fn measure(&self, ctx: Context<'_>, values: &'a mut [f64]) -> Result<Measured<&'a mut [f64]>> {
        let (d, count) = (self.d, (values.len() / self.d) as f64);
        if values.len() <= 2 * d {
            return Ok((squared_distance(&values[values.len() - d..], values).sqrt(), values));
        }
        // Gaps are taken from the first row, so that an offset costs no digits.
        let (ctx, step) = (ctx.for_work(4 * values.len()), d * TASK_VALUES.div_ceil(d));
        let moments = |mean: Option<&[f64]>| -> Result<Vec<f64>> {
            let parts = ctx.map(values.len().div_ceil(step), |part| {
                let (mut sums, first) = (vec![0.0; d], &values[..d]);
                let rows = values[part * step..values.len().min((part + 1) * step)].chunks_exact(d);
                dispatch!(_simd => for row in rows {
                    for c in 0..d {
                        let gap = row[c] - first[c];
                        sums[c] += mean.map_or(gap, |mean| (gap - mean[c]) * (gap - mean[c]));
                    }
                });
                Ok(sums)
            })?;
            Ok((0..d).map(|c| parts.iter().map(|sums| sums[c]).sum::<f64>() / count).collect())
        };
        let variance: f64 = moments(Some(&moments(None)?))?.iter().sum();
        Ok(((2.0 * count * variance).sqrt(), values))
    }
}

impl<'a> Splitter for Bisector<'a> {
    type State = &'a mut [f64];

    fn split(
        &self,
        ctx: Context<'_>,
        members: &mut [u32],
        values: Self::State,
        stream: u64,
    ) -> Result<Halves<Self::State>> {
        let (d, size) = (self.d, members.len());
        let (mut middle, mut centers) = (1, values[..2 * d].to_vec());
        if size > 2 {
            let seed = Random::new(self.seed, stream).word();
            let settings = Settings { n_init: self.n_init, seed, ..Settings::default() };
            let fit = kmeans::fit(ctx, Table::new("X", values, d), None, 2, &settings)?;
            // A side stays empty only if the rows differ by less than a square can hold.
            middle = partition(ctx, &fit.labels, members, values)?.clamp(1, size - 1);
            centers = fit.centers;
        }
        let (first, second) = values.split_at_mut(middle * d);
        Ok(Halves {
            middle,
            parts: [self.measure(ctx, first)?, self.measure(ctx, second)?],
            centers,
        })
    }
}

/// Moves the rows of label 0 to the front, and counts them.
fn partition(
    ctx: Context<'_>,
    labels: &[u32],
    members: &mut [u32],
    values: &mut [f64],
) -> Result<usize> {
    let (d, middle) = (values.len() / labels.len(), labels.iter().filter(|&&l| l == 0).count());
    let (front, back) = values.split_at_mut(middle * d);
    let mut strays = (middle..labels.len()).filter(|&at| labels[at] == 0);
    for at in 0..middle {
        if at % TASK_VALUES == 0 {
            ctx.check()?;
        }
        if labels[at] != 0
            && let Some(other) = strays.next()
        {
            members.swap(at, other);
            front[at * d..][..d].swap_with_slice(&mut back[(other - middle) * d..][..d]);
        }
    }
    Ok(middle)
}

/// Labels each row by following the nearer of two `centers` from the root down.
pub fn descend(
    ctx: Context<'_>,
    table: Table<'_>,
    tree: &Tree<'_>,
    centers: Table<'_>,
    labels: &mut [i64],
) -> Result<()> {
    let (d, frame) = (table.columns, Frame::of::<f64>(ctx, &[table, centers])?.unshifted::<f64>());
    ctx.reserve((8 * d * centers.rows) as u64, "fit fewer clusters")?;
    let centers = frame.convert::<f64>(ctx, centers)?;
    let (centers, step) = (&centers[..], table.rows_per_task().min(1024));
    ctx.stage(1.0, labels.len());
    ctx.for_work(32 * d * labels.len()).for_items(
        labels.chunks_mut(step).enumerate(),
        |(part, labels)| {
            let mut point = vec![0.0; d];
            for (at, label) in labels.iter_mut().enumerate() {
                table.read_row(part * step + at, &mut point);
                frame.enter(&mut point);
                let mut node = 2 * tree.merges();
                while let Some(row) = tree.row_of(node) {
                    let key = |side: usize| {
                        squared_distance(&point, &centers[(2 * row + side) * d..][..d])
                    };
                    node = tree.children(row)[usize::from(key(1) < key(0))];
                }
                *label = node as i64;
            }
            ctx.advance(labels.len());
            Ok(())
        },
    )
}

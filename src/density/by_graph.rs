//! DBSCAN on sparse distances. A pair without an entry is not within reach.

use super::{Density, number_clusters};
use crate::mst::Forest;
use crate::neighbors::graph::{BATCH_ROWS, Graph, Known, Link, Sparse};
use crate::runtime::{Context, Error, Result};

/// Negative scores are no distances here.
pub(super) fn known_distances(ctx: Context<'_>, matrix: Sparse<'_>) -> Result<Graph> {
    let Known { graph, extremes } = matrix.distances(ctx, f64::INFINITY)?;
    if extremes.least < 0.0 {
        let mut negative = graph.pairs().filter(|(_, link)| { link.key } == extremes.least);
        let pair = negative.next().map_or((0, 0), |(i, link)| (i as usize, link.to as usize));
        let (argument, value) = (matrix.argument.to_owned(), extremes.least);
        return Err(Error::BadDistance { argument, pair, value });
    }
    Ok(graph)
}

pub fn sparse_dbscan(
    ctx: Context<'_>,
    matrix: Sparse<'_>,
    density: Density<'_>,
    labels: &mut [i64],
    is_core: &mut [bool],
) -> Result<()> {
    let n = matrix.rows();
    ctx.reserve(matrix.bytes() + 2 * Forest::bytes(n), "pass a graph with fewer entries")?;
    let graph = known_distances(ctx, matrix)?;
    let near = |i: usize| graph.row(i).iter().copied().filter(|link| link.key <= density.eps);
    let weight = |i: usize| density.weights.map_or(1.0, |weights| weights[i]);
    let ctx = ctx.for_work(graph.work());
    ctx.for_items(is_core.chunks_mut(BATCH_ROWS).enumerate(), |(part, is_core)| {
        for (i, is_core) in (part * BATCH_ROWS..).zip(is_core) {
            let around: f64 = near(i).map(|link| weight(link.to as usize)).sum();
            *is_core = weight(i) + around >= density.enough();
        }
        Ok(())
    })?;
    let is_core = &*is_core;
    let near_cores = |i: usize| near(i).filter(|link| is_core[link.to as usize]);
    let mut forest = Forest::new(n)?;
    for i in (0..n).filter(|&i| is_core[i]) {
        near_cores(i)
            .filter(|link| link.to > i as u32)
            .for_each(|link| forest.join(i as u32, link.to));
        ctx.check()?;
    }
    for (i, label) in labels.iter_mut().enumerate() {
        let nearer = |a: Link, b: Link| if b.key < a.key { b } else { a };
        let core = if is_core[i] {
            Some(i as u32)
        } else {
            near_cores(i).reduce(nearer).map(|link| link.to)
        };
        *label = core.map_or(-1, |core| i64::from(forest.root(core)));
    }
    number_clusters(labels, is_core)
}

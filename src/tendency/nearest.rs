//! The nearest point of a sample to each of its queries.

use super::samples::{Sample, Samples};
use crate::distance::first_minimum;
use crate::neighbors::{Index, NONE, Query, Sites};
use crate::runtime::{Context, Result, filled, sort_by_key};

const QUERIES_PER_TASK: usize = 256;

/// The row of, and the distance to, the nearest point to each query. A query passes over the row
/// that `skips` gives it, which is negative for none.
pub fn nearest(
    ctx: Context<'_>,
    samples: Samples<'_>,
    queries: Samples<'_>,
    skips: &[i64],
) -> Result<Vec<Vec<(usize, f64)>>> {
    let is_indexed = samples.is_worth_an_index(samples.n.min(queries.n));
    samples.map(ctx, samples.n * queries.n * (samples.d + 1), |ctx, index, sample| {
        let search = if is_indexed { by_index } else { by_tiles };
        search(ctx, sample, queries.get(index), &skips[index * queries.n..][..queries.n])
    })
}

fn by_index(
    ctx: Context<'_>,
    sample: Sample<'_>,
    queries: Sample<'_>,
    skips: &[i64],
) -> Result<Vec<(usize, f64)>> {
    let sites = Sites::plain(sample.values, sample.d);
    let index = Index::of_all(ctx.silent(), sites)?;
    let group = |q: usize| u32::try_from(skips[q]).unwrap_or(NONE);
    let mut order: Vec<_> = (0..queries.n).map(|q| (z_order(queries.row(q)), q)).collect();
    sort_by_key(ctx, &mut order, |&(key, _)| key)?;
    let query = |at: usize| {
        let (_, q) = order[at];
        Query { group: group(q), ..Query::at(queries.row(q)) }
    };
    ctx.stage(1.0, queries.n);
    let neighbors = index.nearest_to_each(ctx, sites, (queries.n, 1), query)?;
    let mut found = filled(queries.n, (0, 0.0))?;
    for (&(_, q), neighbor) in order.iter().zip(neighbors) {
        found[q] = (neighbor.id as usize, neighbor.key.sqrt());
    }
    Ok(found)
}

/// A key that keeps near points of the unit cube together, so that a search finds its part of the
/// index in the cache.
fn z_order(point: &[f64]) -> u64 {
    const BITS: usize = 16;
    let columns = &point[..point.len().min(BITS)];
    let mut key = 0;
    for level in 1..=BITS / columns.len() {
        for x in columns {
            key = 2 * key + (x * f64::from(1 << level)) as u64 % 2;
        }
    }
    key
}

fn by_tiles(
    ctx: Context<'_>,
    sample: Sample<'_>,
    queries: Sample<'_>,
    skips: &[i64],
) -> Result<Vec<(usize, f64)>> {
    let panels = sample.pack(ctx)?;
    let mut found = filled(queries.n, (0, f64::INFINITY))?;
    ctx.stage(1.0, queries.n);
    ctx.for_items(found.chunks_mut(QUERIES_PER_TASK).enumerate(), |(task, found)| {
        let first = task * QUERIES_PER_TASK;
        let visit = |query: usize, start: usize, squares: &mut [f64]| {
            if let Some(own) = squares.get_mut((skips[query] - start as i64) as usize) {
                *own = f64::INFINITY;
            }
            let (at, square) = first_minimum(squares);
            if square < found[query - first].1 {
                found[query - first] = (start + at, square);
            }
        };
        let rows = first..queries.n.min(first + QUERIES_PER_TASK);
        queries.sweep(ctx, rows, &panels, |_| 0, visit)?;
        ctx.advance(found.len());
        for (_, square) in found {
            *square = square.sqrt();
        }
        Ok(())
    })?;
    Ok(found)
}

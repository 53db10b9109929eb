//! The nearest point of a sample to each of its queries.

use super::samples::{Sample, Samples};
use crate::distance::first_minimum;
use crate::neighbors::{Index, NONE, Query, Sites};
use crate::runtime::{Context, Result, filled};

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
    let query = |q| Query { group: group(q), ..Query::at(queries.row(q)) };
    ctx.stage(1.0, queries.n);
    let found = index.nearest_to_each(ctx, sites, (queries.n, 1), query)?;
    Ok(found.iter().map(|found| (found.id as usize, found.key.sqrt())).collect())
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

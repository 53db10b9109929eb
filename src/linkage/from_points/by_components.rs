//! The merges up to a height, where too many pairs are within it to list them.
//!
//! No two clusters are nearer than their closest pair of points. So up to that height, every
//! component of the graph of the pairs within it has a tree of its own. A minimum spanning tree
//! gives the components, and the cost is then that of the pairs inside them.

use super::{matrices, on_points};
use crate::distance::{Coordinates, Space};
use crate::linkage::dendrogram::History;
use crate::linkage::job::Job;
use crate::linkage::rules;
use crate::linkage::stores::small_square;
use crate::mst::{self, Edge, Forest};
use crate::neighbors::search::MARGIN;
use crate::runtime::{Context, Real, Result, times_power_of_two};

/// Small components in one task.
const TASK_COMPONENTS: usize = 64;

/// The need without any matrix, and without the spanning tree, which comes first.
pub fn bytes(n: usize, width: usize) -> u64 {
    // A row's label, and its place in a component that may hold only itself.
    let listing = size_of::<Vec<u32>>() + 5 * size_of::<u32>();
    let each = listing + size_of::<f64>() + 2 * size_of::<Edge>();
    Space::<f64>::bytes(n, width)
        + on_points::bytes(n, width)
        + History::bytes(n)
        + (n * each) as u64
}

/// Makes all the merges up to `max_height`, and some above it. The method pools distances between
/// points. `held` is the need that the call has reserved.
pub fn merge_all<T: Real>(
    ctx: Context<'_>,
    job: Job<'_>,
    points: &Coordinates<'_>,
    max_height: f64,
    held: u64,
) -> Result<()> {
    let Job { algorithm, masses, history } = job;
    let height = times_power_of_two(max_height, -history.merges.exponent) * (1.0 + MARGIN);
    let mut forest = Forest::new(points.count())?;
    for edge in mst::of_points(ctx.silent(), points)?.iter().filter(|edge| edge.length <= height) {
        forest.join(edge.a, edge.b);
    }
    let mut components = forest.into_sets()?.1;
    components.retain(|rows| rows.len() > 1);
    components.sort_by_key(Vec::len);
    let is_small = |rows: &[u32]| rows.len() <= small_square::MOST_ROWS;
    let (small, large) = components.split_at(components.partition_point(|rows| is_small(rows)));

    let tree_of = |ctx: Context<'_>, rows: &[u32]| -> Result<Vec<Edge>> {
        let (mut part, mut history) = (points.reordered(ctx, rows)?, History::new(rows.len())?);
        let masses = rows.iter().map(|&row| masses[row as usize]).collect();
        let mut job = Job { algorithm, masses, history: &mut history };
        if is_small(rows) {
            job.algorithm = rules::fastest_in_place(algorithm.method());
            let matrix = part.with_sweeper(ctx, None, |rows| matrices::of_rows::<T>(ctx, rows))?;
            matrix.merge_all(ctx, job)?;
        } else {
            on_points::merge_all::<T>(ctx, job, part.widen(ctx)?, held)?;
        }
        let mut merges = history.merges;
        for Edge { a, b, length } in &mut merges.edges {
            (*a, *b) = (rows[*a as usize], rows[*b as usize]);
            *length = times_power_of_two(*length, merges.exponent);
        }
        Ok(merges.edges)
    };
    let tasks: Vec<_> = small.chunks(TASK_COMPONENTS).collect();
    let trees = ctx.map(tasks.len(), |task| {
        let mut merges = Vec::new();
        for rows in tasks[task] {
            ctx.check()?;
            merges.extend(tree_of(ctx.silent(), rows)?);
        }
        Ok(merges)
    })?;
    for merges in trees {
        history.record(&merges, |height| height);
    }
    for (at, rows) in large.iter().enumerate() {
        // The last one is the largest, and so stands for the progress of the call.
        let ctx = if at + 1 < large.len() { ctx.silent() } else { ctx };
        history.record(&tree_of(ctx, rows)?, |height| height);
    }
    Ok(())
}

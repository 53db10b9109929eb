//! How many edges, added one by one, it takes to connect a graph.

use crate::distance::{pair_count, row_start};
use crate::runtime::{Context, Random, Result, filled};

/// `edges` are the places of the pairs of `n` points in a condensed vector, in the order to add.
pub fn edges_to_connect(ctx: Context<'_>, n: usize, edges: &[i64]) -> Result<usize> {
    let starts: Vec<usize> = (0..n).map(|row| row_start(n, row)).collect();
    let pair = |&edge: &i64| {
        let a = starts.partition_point(|&start| start <= edge as usize) - 1;
        (a, a + 1 + edge as usize - starts[a])
    };
    connect(ctx, n, edges.iter().map(pair))
}

/// The same count for each of `count` random orders. Only the edges that are needed are drawn.
pub fn random_edges_to_connect(
    ctx: Context<'_>,
    n: usize,
    count: usize,
    seed: u64,
) -> Result<Vec<usize>> {
    ctx.for_work(100 * n * count).map(count, |index| {
        let mut random = Random::new(seed, index as u64);
        let mut drawn = filled(pair_count(n).div_ceil(64), 0u64)?;
        let pairs = std::iter::repeat_with(|| (random.below(n), random.below(n)));
        let is_new = |&(a, b): &(usize, usize)| {
            a != b && {
                let edge = row_start(n, a.min(b)) + a.abs_diff(b) - 1;
                let (word, bit) = (&mut drawn[edge / 64], 1 << (edge % 64));
                std::mem::replace(word, *word | bit) & bit == 0
            }
        };
        connect(ctx, n, pairs.filter(is_new))
    })
}

fn connect(
    ctx: Context<'_>,
    n: usize,
    mut pairs: impl Iterator<Item = (usize, usize)>,
) -> Result<usize> {
    let mut parents: Vec<usize> = (0..n).collect();
    let (mut components, mut added) = (n, 0usize);
    while components > 1
        && let Some(pair) = pairs.next()
    {
        added += 1;
        if added.is_multiple_of(1 << 16) {
            ctx.check()?;
        }
        let [a, b] = <[usize; 2]>::from(pair).map(|mut point| {
            while parents[point] != point {
                parents[point] = parents[parents[point]];
                point = parents[point];
            }
            point
        });
        parents[a.max(b)] = a.min(b);
        components -= usize::from(a != b);
    }
    Ok(added)
}

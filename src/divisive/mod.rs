//! Trees from the top down: the tallest cluster is split next, by 2-means or by DIANA.
//!
//! The rows are kept in an order in which every cluster is a range, so a split is three places and a
//! height. It depends on its cluster alone: a tree that stops early is the top of the full one, and
//! the subtrees of a full one can grow on different threads.

mod bisect;
mod diana;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::runtime::{Context, Error, Result, filled, sort_by_key, with_capacity};
pub use bisect::{bisecting_kmeans, descend};
pub use diana::diana;

/// The driver's members, splits, pending clusters and result, for each cluster at the end.
const CLUSTER_BYTES: usize = 320;
/// A cluster with at most this share of the rows is one task, down to its leaves.
const TASKS: usize = 32;

pub struct Division {
    /// Clusters are numbered by their first rows.
    pub labels: Vec<i64>,
    /// A linkage matrix whose leaves are the clusters. A row's children are in either order.
    pub linkage: Vec<[f64; 4]>,
    /// For each row of `linkage`, the centres of its two children, if the method has any.
    pub centers: Vec<f64>,
}

/// A cluster's height, and what its method keeps for splitting it.
type Measured<State> = (f64, State);

struct Halves<State> {
    /// The size of the first half.
    middle: usize,
    parts: [Measured<State>; 2],
    centers: Vec<f64>,
}

trait Splitter: Sync {
    type State: Send;

    /// Moves the first half of the members to the front. `stream` is unique to the cluster.
    fn split(
        &self,
        ctx: Context<'_>,
        members: &mut [u32],
        state: Self::State,
        stream: u64,
    ) -> Result<Halves<Self::State>>;
}

struct Cluster<'m, State> {
    start: usize,
    members: &'m mut [u32],
    height: f64,
    /// There is none under a cluster of height zero, whose rows are all alike and are just halved.
    state: Option<State>,
}

struct Split {
    places: [usize; 3],
    height: f64,
    centers: Vec<f64>,
}

fn count_clusters(n_clusters: Option<usize>, n: usize) -> Result<usize> {
    match n_clusters.unwrap_or(n) {
        k if (1..=n).contains(&k) => Ok(k),
        k => Err(Error::Invalid(format!(
            "n_clusters must be from 1 to the {n} observations in X, but is {k}. Ask for fewer \
             clusters."
        ))),
    }
}

/// Splits `n` rows into `k` clusters. A split has `width` values for its centres.
fn divide<S: Splitter>(
    ctx: Context<'_>,
    splitter: &S,
    (height, state): Measured<S::State>,
    [n, k, width]: [usize; 3],
) -> Result<Division> {
    let mut members = with_capacity(n)?;
    members.extend(0..n as u32);
    let root = Cluster { start: 0, members: &mut members, height, state: Some(state) };
    let (mut splits, small) = (with_capacity(k - 1)?, if k == n { (n / TASKS).max(1) } else { 1 });
    ctx.stage(if k == n { 0.5 } else { 1.0 }, n * k.min(TASKS * TASKS).ilog2() as usize);
    let left = grow(ctx, splitter, root, small, k - 1, &mut splits)?;
    if k == n {
        let mut subtrees: Vec<Vec<Split>> = left.iter().map(|_| Vec::new()).collect();
        ctx.stage(1.0, left.iter().map(|cluster| cluster.members.len()).sum());
        ctx.for_work(1000 * n).for_items(
            left.into_iter().zip(&mut subtrees),
            |(cluster, splits)| {
                let size = cluster.members.len();
                grow(ctx.silent(), splitter, cluster, 1, size, splits)?;
                ctx.advance(size);
                Ok(())
            },
        )?;
        splits.extend(subtrees.into_iter().flatten());
    }
    assemble(ctx, &members, &splits, width)
}

/// Makes up to `most` splits, tallest first. Returns the clusters of 2 to `small` rows, unsplit.
fn grow<'m, S: Splitter>(
    ctx: Context<'_>,
    splitter: &S,
    root: Cluster<'m, S::State>,
    small: usize,
    most: usize,
    splits: &mut Vec<Split>,
) -> Result<Vec<Cluster<'m, S::State>>> {
    let (mut pending, mut left, mut arrivals) = (BTreeMap::new(), Vec::new(), vec![root]);
    for _ in 0..most {
        ctx.check()?;
        for cluster in arrivals.drain(..).filter(|cluster| cluster.members.len() > 1) {
            match cluster.members.len() {
                size if size <= small => left.push(cluster),
                size => drop(
                    pending
                        .insert((cluster.height.to_bits(), size, Reverse(cluster.start)), cluster),
                ),
            }
        }
        let Some((_, Cluster { start, members, height, state })) = pending.pop_last() else {
            break;
        };
        let size = members.len();
        let (middle, parts, centers) = match state.filter(|_| height > 0.0) {
            None => (size / 2, [None, None], Vec::new()),
            Some(state) => {
                let stream = (start as u64) << 32 | size as u64;
                let halves = splitter.split(ctx.silent(), members, state, stream)?;
                (halves.middle, halves.parts.map(Some), halves.centers)
            }
        };
        splits.push(Split { places: [start, start + middle, start + size], height, centers });
        let (first, second) = members.split_at_mut(middle);
        for ((start, members), part) in
            [(start, first), (start + middle, second)].into_iter().zip(parts)
        {
            // Only rounding could make a part taller than its whole.
            let height = part.as_ref().map_or(0.0, |part| part.0.min(height));
            arrivals.push(Cluster { start, members, height, state: part.map(|part| part.1) });
        }
        ctx.advance(size);
    }
    Ok(left)
}

fn assemble(ctx: Context<'_>, members: &[u32], splits: &[Split], width: usize) -> Result<Division> {
    const UNSEEN: usize = usize::MAX;
    let (n, k) = (members.len(), splits.len() + 1);
    let mut starts: Vec<usize> = splits.iter().map(|split| split.places[1]).chain([0, n]).collect();
    sort_by_key(ctx.for_work(32 * k), &mut starts, |&start| start as u64)?;
    let mut labels = filled(n, 0i64)?;
    for range in starts.windows(2) {
        for &member in &members[range[0]..range[1]] {
            labels[member as usize] = range[0] as i64;
        }
    }
    // The highest node so far that starts at each place.
    let (mut nodes, mut seen) = (filled(n, UNSEEN)?, 0);
    for label in &mut labels {
        let node = &mut nodes[*label as usize];
        if *node == UNSEEN {
            (*node, seen) = (seen, seen + 1);
        }
        *label = *node as i64;
    }
    // The reverse of the order in which `grow` takes clusters, so children come first.
    let mut order: Vec<&Split> = splits.iter().collect();
    let rank = |&[start, _, end]: &[usize; 3]| ((end - start) as u64) << 32 | (n - start) as u64;
    sort_by_key(ctx.for_work(32 * k), &mut order, |split| rank(&split.places))?;
    sort_by_key(ctx.for_work(32 * k), &mut order, |split| split.height.to_bits())?;
    let mut linkage: Vec<[f64; 4]> = with_capacity(k - 1)?;
    let mut centers = filled((k - 1) * width, 0.0)?;
    for (row, Split { places: [start, middle, _], height, centers: pair }) in
        order.into_iter().enumerate()
    {
        let (first, second) = (nodes[*start], nodes[*middle]);
        let size = |node: usize| node.checked_sub(k).map_or(1.0, |row| linkage[row][3]);
        linkage.push([first as f64, second as f64, *height, size(first) + size(second)]);
        centers[row * width..][..pair.len()].copy_from_slice(pair);
        nodes[*start] = k + row;
    }
    Ok(Division { labels, linkage, centers })
}

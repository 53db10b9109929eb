//! `cut_tree`: the clusters after a number of merges.
//!
//! Merges are ranked by the greatest height at or under them, so none comes before its children,
//! even in a tree with inversions. After that one sort, each cut costs two linear passes.

use super::Tree;
use crate::runtime::{Context, Error, Result, filled, ordered_bits, sort_by_key, with_capacity};

#[derive(Clone, Copy)]
pub enum Cuts<'a> {
    /// Into these numbers of clusters, each at least one.
    Clusters(&'a [usize]),
    /// After the merges strictly below these heights.
    Below(&'a [f64]),
    /// After 0, 1, …, n − 1 merges.
    Every,
}

/// Writes the n labels of one cut after another. Groups under `least_size` get −1.
pub fn cut_tree(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    cuts: Cuts<'_>,
    least_size: usize,
    labels: &mut [i64],
) -> Result<()> {
    let n = tree.leaves();
    let ranked = ranked(ctx, tree)?;
    let made: Vec<usize> = match cuts {
        Cuts::Every => (0..n).collect(),
        Cuts::Below(heights) => {
            heights.iter().map(|&h| ranked.partition_point(|merge| merge.0 < h)).collect()
        }
        Cuts::Clusters(counts) if least_size == 1 => {
            counts.iter().map(|&count| n.saturating_sub(count)).collect()
        }
        Cuts::Clusters(counts) => {
            let highest = highest_cuts(tree, &ranked, least_size);
            let find = |&count: &usize| highest.get(count - 1).copied().ok_or(count);
            counts.iter().map(find).collect::<std::result::Result<_, _>>().map_err(|count| {
                Error::Invalid(format!(
                    "No cut of Z has n_clusters={count} groups of min_cluster_size={least_size} \
                     or more: the most is {}. Lower either of them.",
                    highest.len()
                ))
            })?
        }
    };
    let mut ranks = filled(tree.merges(), 0u32)?;
    for (rank, &(_, row)) in ranked.iter().enumerate() {
        ranks[row as usize] = rank as u32;
    }
    drop(ranked);
    ctx.stage(1.0, made.len());
    ctx.for_work(16 * labels.len()).for_items(labels.chunks_mut(n).zip(made), |(labels, made)| {
        label(ctx, tree, |row| (ranks[row] as usize) < made, least_size, labels)?;
        ctx.advance(1);
        Ok(())
    })
}

/// The height and row of each merge, in the order that they are made. As in SciPy, ties go to the
/// deeper merge, and then to the one on the left.
fn ranked(ctx: Context<'_>, tree: &Tree<'_>) -> Result<Vec<(f64, u32)>> {
    let heights = tree.greatest_below(ctx, |row| tree.height(row))?;
    let mut merges = with_capacity(tree.merges())?;
    if heights.is_sorted_by(|a, b| a < b) {
        merges.extend(heights.into_iter().zip(0..));
        return Ok(merges);
    }
    let entry = |row: usize| (heights[row], row as u32);
    merges.push(entry(tree.merges() - 1));
    tree.upward(ctx, |step, _| {
        let children = tree.children(merges[step].1 as usize).into_iter().rev();
        merges.extend(children.filter_map(|child| tree.row_of(child)).map(entry));
    })?;
    drop(heights);
    merges.reverse();
    sort_by_key(ctx.for_work(32 * merges.len()), &mut merges, |merge| ordered_bits(merge.0))?;
    Ok(merges)
}

/// Entry k is the most merges that leave k + 1 large groups. Undoing a merge adds at most one.
fn highest_cuts(tree: &Tree<'_>, ranked: &[(f64, u32)], least_size: usize) -> Vec<usize> {
    let is_large = |node| usize::from(tree.size(node) >= least_size);
    let mut large = is_large(2 * tree.merges());
    let mut highest = vec![tree.merges(); large];
    for (made, &(_, row)) in ranked.iter().enumerate().rev() {
        let [left, right] = tree.children(row as usize);
        large = large + is_large(left) + is_large(right) - is_large(tree.leaves() + row as usize);
        if large > highest.len() {
            highest.push(made);
        }
    }
    highest
}

fn label(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    is_made: impl Fn(usize) -> bool,
    least_size: usize,
    labels: &mut [i64],
) -> Result<()> {
    const UNSEEN: u32 = u32::MAX;
    let n = tree.leaves();
    // First the top node of each node's group: in `labels` for a leaf, and here for a row.
    let mut values = filled(tree.merges(), 2 * tree.merges() as u32)?;
    labels[0] = 0;
    tree.downward(ctx, |row, children| {
        for child in children {
            let top = if is_made(row) { values[row] } else { child as u32 };
            match tree.row_of(child) {
                Some(child) => values[child] = top,
                None => labels[child] = i64::from(top),
            }
        }
    })?;
    values.fill(UNSEEN);
    let mut next = 0;
    for label in labels {
        let (top, mut alone) = (*label as usize, UNSEEN);
        if tree.size(top) < least_size {
            *label = -1;
            continue;
        }
        let number = if top < n { &mut alone } else { &mut values[top - n] };
        if *number == UNSEEN {
            *number = next;
            next += 1;
        }
        *label = i64::from(*number);
    }
    Ok(())
}

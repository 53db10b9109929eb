//! `fcluster`: flat clusters by a threshold on a score for each merge, numbered as SciPy does.
//!
//! A cluster is a highest node whose score is within the threshold. The cost is a few linear passes.

use super::{Tree, inconsistency};
use crate::runtime::{Context, Result, filled};

#[derive(Clone, Copy)]
pub enum Criterion<'a> {
    /// The greatest height at or under the merge.
    Height,
    /// The greatest inconsistency coefficient at or under it, computed to this depth.
    Inconsistency(usize),
    /// The greatest of these values, one a row, at or under it.
    GreatestOf(&'a [f64]),
    /// These values as they are.
    Given(&'a [f64]),
}

#[derive(Clone, Copy)]
pub enum Limit {
    Score(f64),
    /// The least threshold that leaves at most this many clusters, which is at least one.
    Clusters(usize),
}

/// Writes a label from 1 for each leaf.
pub fn fcluster(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    criterion: Criterion<'_>,
    limit: Limit,
    labels: &mut [i32],
) -> Result<()> {
    if matches!(limit, Limit::Clusters(most) if most >= tree.leaves()) || tree.merges() == 0 {
        labels.iter_mut().zip(1..).for_each(|(label, number)| *label = number);
        return Ok(());
    }
    let mut scores = match criterion {
        Criterion::Height => tree.greatest_below(ctx, |row| tree.height(row))?,
        Criterion::Inconsistency(depth) => {
            let coefficients = inconsistency::coefficients(ctx, tree, depth)?;
            tree.greatest_below(ctx, |row| coefficients[row])?
        }
        Criterion::GreatestOf(values) => tree.greatest_below(ctx, |row| values[row])?,
        Criterion::Given(values) => least_above(ctx, tree, values)?,
    };
    let joined = |scores: &[f64], threshold: f64| -> Vec<bool> {
        scores.iter().map(|&score| score <= threshold).collect()
    };
    let is_joined = match limit {
        Limit::Score(threshold) => joined(&scores, threshold),
        // No score is above its parent's, so each one within the threshold removes one cluster.
        Limit::Clusters(most) if scores.is_sorted() => {
            joined(&scores, scores[tree.merges() - most])
        }
        Limit::Clusters(most) => {
            let by_row = scores.clone();
            joined(&by_row, *scores.select_nth_unstable_by(tree.merges() - most, f64::total_cmp).1)
        }
    };
    drop(scores);
    number(ctx, tree, &is_joined, labels)
}

/// A merge within the threshold takes in everything under it, whatever the scores there.
fn least_above(ctx: Context<'_>, tree: &Tree<'_>, values: &[f64]) -> Result<Vec<f64>> {
    let mut least = values.to_vec();
    tree.downward(ctx, |row, children| {
        for child in children.into_iter().filter_map(|child| tree.row_of(child)) {
            least[child] = least[child].min(least[row]);
        }
    })?;
    Ok(least)
}

/// SciPy numbers the clusters from left to right, but takes a merge before a leaf beside it.
fn number(ctx: Context<'_>, tree: &Tree<'_>, is_joined: &[bool], labels: &mut [i32]) -> Result<()> {
    // A node holds its count of clusters on the way up, and its first label on the way down.
    let n = tree.leaves();
    let mut values = filled(2 * n - 1, 1i32)?;
    tree.upward(ctx, |row, [left, right]| {
        if !is_joined[row] {
            values[n + row] = values[left] + values[right];
        }
    })?;
    values[2 * n - 2] = 1;
    tree.downward(ctx, |row, [left, right]| {
        let label = values[n + row];
        if is_joined[row] {
            (values[left], values[right]) = (label, label);
        } else {
            let (first, second) =
                if left < n && right >= n { (right, left) } else { (left, right) };
            (values[first], values[second]) = (label, label + values[first]);
        }
    })?;
    labels.copy_from_slice(&values[..n]);
    Ok(())
}

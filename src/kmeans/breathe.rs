//! Escapes local optima by moving centres, after Fritzke's breathing k-means (2020).
//!
//! A breath splits the clusters with the largest errors, iterates, removes as many centres of the
//! least use, and iterates again. It is kept only if the inertia fell; otherwise the next breath is
//! shallower. The bounds survive all this, so a breath costs little where nothing moves.

use super::audit::{is_lower, ranked, total_error};
use super::iterations::Iterations;
use crate::runtime::{Context, Result};

/// The centres that the first breath moves: Fritzke's choice.
pub const DEPTH: usize = 5;
/// A breath must lower the inertia by this share to keep its depth.
const LEAST_GAIN: f64 = 1e-4;
/// A brief search ends with the first breath that gains less than this. Mending a misplaced centre
/// gains more.
const LEAST_BRIEF_GAIN: f64 = 5e-3;
/// Iterations after adding centres, and after removing them. A misplaced centre shows within these.
const ITERATIONS: (usize, usize) = (6, 12);
/// A new centre starts this far from its parent, on the way to the parent's farthest member.
const OFFSET: f64 = 0.05;

pub fn breathe<I: Iterations>(
    ctx: Context<'_>,
    mut best: I,
    max_iter: usize,
    tolerance: f64,
    is_brief: bool,
) -> Result<I> {
    let mut audits = best.errors(ctx)?;
    let k = audits.len();
    let (mut depth, mut has_gained) =
        (if k > 1 { DEPTH.min(k).min(best.n_rows() - k) } else { 0 }, false);
    while depth > 0 && total_error(&audits) > 0.0 {
        let mut trial = best.try_clone(ctx)?;
        for &label in &ranked(&audits, |audit| audit.error)[..depth] {
            trial.split(label, audits[label].farthest.1 as usize, OFFSET);
        }
        trial.assign(ctx)?;
        trial.run(ctx, ITERATIONS.0.min(max_iter), tolerance)?;
        remove_least_useful(ctx, &mut trial, depth)?;
        trial.run(ctx, ITERATIONS.1.min(max_iter), tolerance)?;
        let trial_audits = trial.errors(ctx)?;
        let (before, after) = (total_error(&audits), total_error(&trial_audits));
        if is_brief && after >= before * (1.0 - LEAST_BRIEF_GAIN) {
            depth = 0;
        } else if after >= before * (1.0 - LEAST_GAIN) {
            depth -= 1;
        }
        if is_lower::<I::Value>(after, before) {
            (best, audits, has_gained) = (trial, trial_audits, true);
        }
    }
    if has_gained {
        // The count is of the iterations from the last centres that were placed.
        best.status().n_iter = 0;
        best.run(ctx, max_iter, tolerance)?;
    }
    Ok(best)
}

/// Two centres that are close each look useless, so the nearest to a removed one is spared.
fn remove_least_useful(ctx: Context<'_>, lloyd: &mut impl Iterations, count: usize) -> Result<()> {
    let mut order = ranked(&lloyd.utilities(ctx)?, |audit| -audit.utility);
    for _ in 0..count {
        let (label, last) = (order.remove(0), order.len());
        let gap = |other: usize| lloyd.key_between(label, other);
        let gaps = order.iter().enumerate().map(|(place, &other)| (gap(other), place));
        let nearest = gaps.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |nearest| nearest.1);
        let heir = order.remove(nearest);
        order.push(heir);
        lloyd.remove_center(label, heir);
        for other in order.iter_mut().filter(|other| **other == last) {
            *other = label;
        }
    }
    lloyd.assign(ctx).map(drop)
}

//! What each cluster costs, which member it serves worst, and what its removal would cost.

use super::Objective;
use super::assign::{Vicinity, greatest, grouped, pack_centers, task_rows};
use super::cluster::Cluster;
use super::points::Points;
use super::scan::Scanner;
use crate::distance::PANEL;
use crate::runtime::{Context, Real, Result};

#[derive(Clone, Copy, Default)]
pub struct Audit {
    /// The weighted sum of the members' keys.
    pub error: f64,
    /// How much that would grow if each member went to its second nearest centre.
    pub utility: f64,
    /// The greatest key, and the first row that has it.
    pub farthest: (f64, u32),
}

impl Audit {
    fn add(&mut self, other: Self) {
        self.error += other.error;
        self.utility += other.utility;
        let ((key, row), (other_key, other_row)) = (self.farthest, other.farthest);
        if other_key > key || (other_key == key && other_row < row) {
            self.farthest = other.farthest;
        }
    }
}

/// The rivals of the centre that a task is at.
enum Rivals<'a, T> {
    Ignored,
    All,
    Near(Vicinity<'a, T>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Leaves the utilities at zero.
    Errors,
    /// Needs each member to be with its nearest centre, and with `prunes` true bounds.
    Utilities { prunes: bool },
}

pub fn audit<T: Real>(
    ctx: Context<'_>,
    points: Points<'_, T>,
    centers: &[T],
    clusters: &[Cluster<T>],
    depth: Depth,
) -> Result<Vec<Audit>> {
    let (d, step) = (points.d, task_rows(points.d));
    let panels = pack_centers(ctx, centers, d)?;
    let runs = clusters.iter().enumerate().flat_map(|(label, cluster)| {
        let runs = cluster.rows.chunks(step).zip(cluster.upper.chunks(step));
        runs.map(move |(rows, upper)| ((label, rows, upper), rows.len().max(PANEL)))
    });
    let groups = grouped(runs, step);
    let parts = ctx.for_work(points.n * (16 + 4 * d)).map(groups.len(), |group| {
        let mut scanner = Scanner::new(points, centers, None)?;
        let mut rivals = match depth {
            Depth::Errors => Rivals::Ignored,
            Depth::Utilities { prunes: false } => Rivals::All,
            Depth::Utilities { prunes: true } => Rivals::Near(Vicinity::new(points, &panels)?),
        };
        let mut parts = Vec::new();
        for &(label, rows, upper) in &groups[group] {
            let candidates: Vec<u32> = match &mut rivals {
                Rivals::Ignored => vec![label as u32],
                Rivals::All => (0..clusters.len() as u32).collect(),
                Rivals::Near(vicinity) => {
                    // No member's second centre is farther from it than this centre's nearest.
                    vicinity.visit(&centers[label * d..][..d]);
                    vicinity.select(label, Points::<T>::least_distance());
                    vicinity.select(label, 2.0 * greatest(upper) + vicinity.nearest);
                    vicinity.near.iter().map(|near| near.0).collect()
                }
            };
            let mut total = Audit::default();
            for (index, batch) in rows.chunks(PANEL).enumerate() {
                points.fetch_ahead(rows, index);
                let nearest = scanner.measure(batch, &candidates)?;
                for (at, &row) in batch.iter().enumerate() {
                    let (key, weight) = (nearest.first[at].to_f64(), points.weight(row as usize));
                    let second =
                        if depth == Depth::Errors { key } else { nearest.second[at].to_f64() };
                    let (error, utility) = (weight * key, weight * (second - key));
                    total.add(Audit { error, utility, farthest: (key, row) });
                }
                if candidates.len() * d > 1 << 12 {
                    ctx.check()?;
                }
            }
            parts.push((label, total));
        }
        Ok(parts)
    })?;
    let mut audits = vec![Audit::default(); clusters.len()];
    for (label, part) in parts.into_iter().flatten() {
        audits[label].add(part);
    }
    Ok(audits)
}

/// The audits of k clusters, from each of n rows' label and its keys to its two nearest centres.
pub fn audit_keys(
    (n, k): (usize, usize),
    weights: Option<&[f64]>,
    keys: impl Fn(usize) -> (u32, f64, f64),
) -> Vec<Audit> {
    let (mut audits, weight) = (vec![Audit::default(); k], |row| weights.map_or(1.0, |w| w[row]));
    for row in (0..n).filter(|&row| weight(row) > 0.0) {
        let (label, key, second) = keys(row);
        let (error, utility) = (weight(row) * key, weight(row) * (second - key));
        audits[label as usize].add(Audit { error, utility, farthest: (key, row as u32) });
    }
    audits
}

/// The farthest member of each cluster that is not all one point, the farthest first.
pub fn donated_rows<T: Real>(audits: &[Audit], objective: Objective) -> Vec<usize> {
    // Rows of one direction differ from their centre by the rounding of their lengths.
    let least = if objective == Objective::Spherical { (8.0 * T::EPSILON).powi(2) } else { 0.0 };
    let donors = ranked(audits, |audit| audit.farthest.0).into_iter();
    let rows = donors.map(|donor| audits[donor].farthest).filter(|&(key, _)| key > least);
    rows.map(|(_, row)| row as usize).collect()
}

pub fn total_error(audits: &[Audit]) -> f64 {
    audits.iter().map(|audit| audit.error).sum()
}

/// Whether an inertia is lower by more than rounding, which must not decide between two labellings
/// of one partition.
pub fn is_lower<T: Real>(inertia: f64, than: f64) -> bool {
    inertia < than * (1.0 - 16.0 * T::EPSILON)
}

/// The labels in descending order of a figure, and equals in their own order.
pub fn ranked(audits: &[Audit], figure: fn(&Audit) -> f64) -> Vec<usize> {
    let mut labels: Vec<usize> = (0..audits.len()).collect();
    labels.sort_by(|&a, &b| figure(&audits[b]).total_cmp(&figure(&audits[a])));
    labels
}

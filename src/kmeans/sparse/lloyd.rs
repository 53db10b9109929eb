//! Lloyd's iterations on sparse rows, with sparse centres.
//!
//! Bounds would prune next to nothing, since sparse rows are about equally far from all centres.
//! So each iteration measures every pair, through an index that skips the columns they do not share.

use super::points::Points;
use crate::distance::{Center, Centers, members};
use crate::kmeans::audit::{Audit, audit_keys, donated_rows};
use crate::kmeans::iterations::{Iterations, Status, Step};
use crate::runtime::{Context, Result, filled};

#[derive(Clone)]
pub struct Lloyd<'a> {
    points: Points<'a>,
    pub centers: Vec<Center>,
    pub labels: Vec<u32>,
    /// For each cluster, its rows that have a weight, and whether its centre is not yet theirs.
    sizes: Vec<usize>,
    is_stale: Vec<bool>,
    /// Whether a centre has changed since the last assignment.
    has_changed: bool,
    status: Status,
}

impl<'a> Lloyd<'a> {
    pub fn new(ctx: Context<'_>, points: Points<'a>, centers: Vec<Center>) -> Result<Self> {
        let (labels, k) = (points.nearest(ctx, &centers)?, centers.len());
        let mut sizes = vec![0; k];
        for row in (0..points.n).filter(|&row| points.weight(row) > 0.0) {
            sizes[labels[row] as usize] += 1;
        }
        let (is_stale, status) = (vec![true; k], Status::default());
        Ok(Self { points, centers, labels, sizes, is_stale, has_changed: false, status })
    }

    /// Returns the square of the distance that it moves.
    pub fn move_center(&mut self, label: usize, center: Center) -> f64 {
        let old = std::mem::replace(&mut self.centers[label], center);
        if old.row() == self.centers[label].row() {
            return 0.0;
        }
        self.has_changed = true;
        self.points.squared(old.key_by_walk(self.centers[label].row())).max(f64::MIN_POSITIVE)
    }

    fn audit(&self, ctx: Context<'_>, with_utilities: bool) -> Result<Vec<Audit>> {
        let Self { points, labels, .. } = self;
        let mut found = filled(points.n, (0.0, 0.0))?;
        let centers = Centers::new(ctx, &self.centers, points.rows.width())?;
        let rows = |row| points.rows.row(row);
        centers.sweep(ctx, rows, (&mut found, 1), |row, keys, found| {
            let own = keys.to(labels[row] as usize);
            keys.leave_out(labels[row] as usize);
            found[0] = (own, if with_utilities { keys.to(keys.nearest()) } else { own });
        })?;
        let keys = |row: usize| (labels[row], found[row].0, found[row].1);
        Ok(audit_keys((points.n, self.centers.len()), points.weights, keys))
    }
}

impl Iterations for Lloyd<'_> {
    type Value = f64;

    fn try_clone(&self, _: Context<'_>) -> Result<Self> {
        Ok(self.clone())
    }

    fn status(&mut self) -> &mut Status {
        &mut self.status
    }

    fn n_rows(&self) -> usize {
        self.points.n
    }

    fn n_empty(&self) -> usize {
        self.sizes.iter().filter(|&&size| size == 0).count()
    }

    fn step(&mut self, ctx: Context<'_>) -> Result<Step> {
        let (points, k) = (self.points, self.centers.len());
        let groups = members((points.n, k), |row| {
            let label = self.labels[row] as usize;
            (self.is_stale[label] && points.weight(row) > 0.0).then_some(label)
        })?;
        let mut step = Step { movement: 0.0, has_refilled: false };
        for (label, center) in points.centers_of(ctx, &groups)?.into_iter().enumerate() {
            step.movement += center.map_or(0.0, |center| self.move_center(label, center));
        }
        self.is_stale.fill(false);
        if self.n_empty() > 0 {
            let empty: Vec<_> = (0..k).filter(|&label| self.sizes[label] == 0).collect();
            let rows = donated_rows::<f64>(&self.errors(ctx)?, points.objective);
            for (label, row) in empty.into_iter().zip(rows) {
                step.movement += self.move_center(label, points.center_at(row));
                step.has_refilled = true;
            }
        }
        Ok(step)
    }

    fn assign(&mut self, ctx: Context<'_>) -> Result<usize> {
        if !std::mem::take(&mut self.has_changed) {
            return Ok(0);
        }
        let before = std::mem::replace(&mut self.labels, self.points.nearest(ctx, &self.centers)?);
        let mut moved = 0;
        for (row, (&old, &new)) in before.iter().zip(&self.labels).enumerate() {
            if old != new && self.points.weight(row) > 0.0 {
                self.sizes[old as usize] -= 1;
                self.sizes[new as usize] += 1;
                (self.is_stale[old as usize], self.is_stale[new as usize]) = (true, true);
                moved += 1;
            }
        }
        Ok(moved)
    }

    fn errors(&self, ctx: Context<'_>) -> Result<Vec<Audit>> {
        self.audit(ctx, false)
    }

    fn utilities(&mut self, ctx: Context<'_>) -> Result<Vec<Audit>> {
        self.audit(ctx, true)
    }

    fn key_between(&self, a: usize, b: usize) -> f64 {
        self.centers[a].key_by_walk(self.centers[b].row())
    }

    fn split(&mut self, label: usize, row: usize, share: f64) {
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        self.centers[label].row().walk(self.points.rows.row(row), |column, from, to| {
            columns.push(column);
            values.push(from + (to - from) * share);
        });
        self.centers.push(Center::new(columns, values, self.points.norm()));
        self.sizes.push(0);
        self.is_stale.push(true);
        self.has_changed = true;
    }

    fn remove_center(&mut self, label: usize, heir: usize) {
        let last = self.centers.len() - 1;
        for own in &mut self.labels {
            let new = if *own as usize == label { heir } else { *own as usize };
            *own = if new == last { label } else { new } as u32;
        }
        self.sizes[heir] += self.sizes[label];
        (self.is_stale[heir], self.has_changed) = (true, true);
        self.centers.swap_remove(label);
        self.sizes.swap_remove(label);
        self.is_stale.swap_remove(label);
    }
}

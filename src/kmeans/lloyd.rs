//! Lloyd's iterations. Between calls, every point is with its nearest centre and its bounds hold.

use super::assign::{assign_all, grouped, reassign};
use super::audit::{Audit, Depth, audit, audit_keys, donated_rows};
use super::cluster::Cluster;
use super::elkan::{Elkan, Pruning};
use super::iterations::{Iterations, Status, Step};
use super::points::{Points, is_wide};
use super::scan::Bounded;
use crate::runtime::{Context, Real, Result, filled};

/// For wide rows: their labels and bounds, and each one's place among its cluster's members.
struct Wide {
    elkan: Elkan,
    places: Vec<u32>,
}

pub struct Lloyd<'a, T> {
    pub points: Points<'a, T>,
    pub centers: Vec<T>,
    clusters: Vec<Cluster<T>>,
    /// At least how far each centre has moved since the last assignment.
    shifts: Vec<f64>,
    prunes: bool,
    wide: Option<Wide>,
    status: Status,
}

impl<'a, T: Real> Lloyd<'a, T> {
    pub fn new(
        ctx: Context<'_>,
        points: Points<'a, T>,
        centers: Vec<T>,
        pruning: Pruning,
    ) -> Result<Self> {
        let k = centers.len() / points.d;
        let (prunes, mut wide) = (pruning != Pruning::None, None);
        let found = if is_wide(points.objective, points.d, k) {
            let elkan = Elkan::new(ctx.silent(), points, &centers, pruning)?;
            let found = (0..points.n).map(|row| unbounded(elkan.label(row))).collect();
            wide = Some(Wide { elkan, places: filled(points.n, 0)? });
            found
        } else {
            assign_all(ctx.silent(), points, &centers, prunes)?
        };
        let mut sizes = vec![0usize; k];
        for bounds in &found {
            sizes[bounds.label as usize] += 1;
        }
        let clusters = sizes.iter().map(|size| Cluster::with_capacity(size + size / 4));
        let mut clusters = clusters.collect::<Result<Vec<_>>>()?;
        for (row, &bounds) in found.iter().enumerate().filter(|&(row, _)| points.weight(row) > 0.0)
        {
            let cluster = &mut clusters[bounds.label as usize];
            if let Some(wide) = &mut wide {
                wide.places[row] = cluster.rows.len() as u32;
            }
            cluster.push(row as u32, bounds);
        }
        let shifts = vec![0.0; k];
        Ok(Self { points, centers, clusters, shifts, prunes, wide, status: Status::default() })
    }

    pub fn center(&self, label: usize) -> &[T] {
        &self.centers[label * self.points.d..][..self.points.d]
    }

    fn update(&mut self, ctx: Context<'_>) -> Result<()> {
        let points = self.points;
        let cost = points.d * if points.is_squared() { 4 } else { 64 } + 32;
        let mut work = 0;
        let clusters = self.clusters.iter_mut().zip(self.centers.chunks_exact_mut(points.d));
        let changed = clusters.filter_map(|(cluster, center)| {
            let backlog = cluster.backlog(points.objective) * cost;
            work += backlog;
            (backlog > 0).then_some(((cluster, center), backlog))
        });
        let groups = grouped(changed, 1 << 17);
        ctx.for_work(work).for_items(groups, |group| {
            group
                .into_iter()
                .try_for_each(|(cluster, center)| cluster.place_center(ctx, &points, center))
        })
    }

    /// Puts the centres of empty clusters on far points. Returns whether there was any.
    fn refill(&mut self, ctx: Context<'_>) -> Result<bool> {
        if self.n_empty() == 0 {
            return Ok(false);
        }
        let rows = donated_rows::<T>(&self.errors(ctx)?, self.points.objective);
        let clusters = self.clusters.iter_mut().zip(self.centers.chunks_exact_mut(self.points.d));
        let mut has_refilled = false;
        for ((cluster, center), row) in clusters.filter(|c| c.0.rows.is_empty()).zip(rows) {
            center.copy_from_slice(self.points.row(row));
            cluster.forget_sums();
            has_refilled = true;
        }
        Ok(has_refilled)
    }

    /// Records how far the centres are from `before`, and returns the sum of the squares.
    fn note_shifts(&mut self, before: &[T]) -> f64 {
        let (points, mut movement) = (self.points, 0.0);
        let pairs = before.chunks_exact(points.d).zip(self.centers.chunks_exact(points.d));
        for (shift, (old, new)) in self.shifts.iter_mut().zip(pairs).filter(|(_, (a, b))| a != b) {
            let key = points.key_between(old, new);
            *shift += points.upper_bound(key);
            movement += points.distance_of(key).powi(2).max(f64::MIN_POSITIVE);
        }
        movement
    }

    pub fn move_centers(&mut self, centers: Vec<T>) {
        let before = std::mem::replace(&mut self.centers, centers);
        self.note_shifts(&before);
    }

    pub fn labels(&self, ctx: Context<'_>) -> Result<Vec<u32>> {
        if let Some(wide) = &self.wide {
            return Ok(wide.elkan.labels());
        }
        let n_members: usize = self.clusters.iter().map(|cluster| cluster.rows.len()).sum();
        if n_members < self.points.n {
            let found = assign_all(ctx.silent(), self.points, &self.centers, self.prunes)?;
            return Ok(found.iter().map(|bounds| bounds.label).collect());
        }
        let mut labels = filled(self.points.n, 0)?;
        for (label, cluster) in self.clusters.iter().enumerate() {
            for &row in &cluster.rows {
                labels[row as usize] = label as u32;
            }
        }
        Ok(labels)
    }
}

impl<T: Real> Iterations for Lloyd<'_, T> {
    type Value = T;

    fn try_clone(&self, ctx: Context<'_>) -> Result<Self> {
        let copy = |wide: &Wide| {
            Ok(Wide { elkan: wide.elkan.try_clone(ctx)?, places: wide.places.clone() })
        };
        Ok(Self {
            centers: self.centers.clone(),
            clusters: self.clusters.clone(),
            shifts: self.shifts.clone(),
            wide: self.wide.as_ref().map(copy).transpose()?,
            ..*self
        })
    }

    fn status(&mut self) -> &mut Status {
        &mut self.status
    }

    fn n_rows(&self) -> usize {
        self.points.n
    }

    fn n_empty(&self) -> usize {
        self.clusters.iter().filter(|cluster| cluster.rows.is_empty()).count()
    }

    fn step(&mut self, ctx: Context<'_>) -> Result<Step> {
        let before = self.centers.clone();
        self.update(ctx)?;
        let has_refilled = self.refill(ctx)?;
        Ok(Step { movement: self.note_shifts(&before), has_refilled })
    }

    fn assign(&mut self, ctx: Context<'_>) -> Result<usize> {
        if self.shifts.iter().all(|&shift| shift == 0.0) {
            return Ok(0);
        }
        let Self { points, centers, clusters, shifts, prunes, wide, .. } = self;
        let moved = match wide {
            Some(wide) => wide.reassign(ctx, *points, centers, shifts, clusters)?,
            None => reassign(ctx, *points, centers, shifts, clusters, *prunes)?,
        };
        shifts.fill(0.0);
        Ok(moved)
    }

    fn errors(&self, ctx: Context<'_>) -> Result<Vec<Audit>> {
        let Some(Wide { elkan, .. }) = &self.wide else {
            return audit(ctx, self.points, &self.centers, &self.clusters, Depth::Errors);
        };
        let own = elkan.own_keys(ctx, self.points, &self.centers)?;
        Ok(audit_wide(self.points, self.clusters.len(), elkan, (&own, &own)))
    }

    fn utilities(&mut self, ctx: Context<'_>) -> Result<Vec<Audit>> {
        let Some(Wide { elkan, .. }) = &mut self.wide else {
            let depth = Depth::Utilities { prunes: self.prunes };
            return audit(ctx, self.points, &self.centers, &self.clusters, depth);
        };
        let second = elkan.second_keys(ctx, self.points, &self.centers)?;
        let own = elkan.own_keys(ctx, self.points, &self.centers)?;
        Ok(audit_wide(self.points, self.clusters.len(), elkan, (&own, &second)))
    }

    fn key_between(&self, a: usize, b: usize) -> f64 {
        self.points.key_between(self.center(a), self.center(b))
    }

    fn split(&mut self, label: usize, row: usize, share: f64) {
        if let Some(wide) = &mut self.wide {
            wide.elkan.add_center(self.clusters.len());
        }
        for (column, &to) in self.points.row(row).iter().enumerate() {
            let from = self.center(label)[column];
            self.centers.push(from + (to - from) * T::from_f64(share));
        }
        self.clusters.push(Cluster::default());
        self.shifts.push(f64::INFINITY);
    }

    fn remove_center(&mut self, label: usize, heir: usize) {
        let (d, points) = (self.points.d, self.points);
        let gap = points.upper_bound(points.key_between(self.center(label), self.center(heir)));
        let removed = std::mem::take(&mut self.clusters[label]);
        for (&row, upper) in removed.rows.iter().zip(&removed.upper) {
            let upper = (upper.to_f64() + self.shifts[label] + gap) * (1.0 + points.margin());
            let bounds = Bounded { label: heir as u32, upper: T::from_f64(upper), lower: T::ZERO };
            if let Some(wide) = &mut self.wide {
                wide.places[row as usize] = self.clusters[heir].rows.len() as u32;
            }
            self.clusters[heir].push(row, bounds);
        }
        if let Some(wide) = &mut self.wide {
            wide.elkan.remove_center(label, heir, self.clusters.len() - 1);
        }
        self.shifts[heir] += Points::<T>::least_distance();
        self.clusters.swap_remove(label);
        self.shifts.swap_remove(label);
        let last = self.clusters.len() * d;
        self.centers.copy_within(last.., label * d);
        self.centers.truncate(last);
    }
}

/// The audits of wide rows, from their keys to their two nearest centres.
fn audit_wide<T: Real>(
    points: Points<'_, T>,
    k: usize,
    elkan: &Elkan,
    (own, second): (&[T], &[T]),
) -> Vec<Audit> {
    let keys = |row: usize| (elkan.label(row), own[row].to_f64(), second[row].to_f64());
    audit_keys((points.n, k), points.weights, keys)
}

/// A member whose bounds are kept elsewhere.
fn unbounded<T: Real>(label: u32) -> Bounded<T> {
    Bounded { label, ..Bounded::default() }
}

impl Wide {
    /// Gives each row to its nearest centre, and counts the members that moved.
    fn reassign<T: Real>(
        &mut self,
        ctx: Context<'_>,
        points: Points<'_, T>,
        centers: &[T],
        shifts: &[f64],
        clusters: &mut [Cluster<T>],
    ) -> Result<usize> {
        let mut departures = self.elkan.reassign(ctx, points, centers, shifts)?;
        departures.retain(|departure| points.weight(departure.row as usize) > 0.0);
        for departure in &departures {
            let (row, old) = (departure.row as usize, &mut clusters[departure.from as usize]);
            let (place, label) = (self.places[row], self.elkan.label(row));
            self.places[old.rows[old.rows.len() - 1] as usize] = place;
            old.swap_remove(place as usize);
            self.places[row] = clusters[label as usize].rows.len() as u32;
            clusters[label as usize].push(departure.row, unbounded(label));
        }
        Ok(departures.len())
    }
}

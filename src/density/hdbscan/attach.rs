//! Where new rows would join a fitted hierarchy, if they changed nobody's core distance.

use crate::density::{reserve, rows_in};
use crate::distance::{Arithmetic, Metric, Space, Table};
use crate::neighbors::nearest::for_each_nearest;
use crate::neighbors::search::{Search, Want};
use crate::neighbors::{NONE, bound};
use crate::runtime::{Context, Result, filled, times_power_of_two};

/// The share by which a distance may change on its way to a key and back, with much to spare.
const MARGIN: f64 = 1e-9;

/// What a fit knows, in the caller's units.
#[derive(Clone, Copy)]
pub struct Fitted<'a> {
    pub core_distances: &'a [f64],
    pub min_samples: usize,
    pub alpha: f64,
}

/// For each new row, the fitted row of the least mutual reachability, and among those the nearest,
/// with that reachability. A new row's core distance is that of a fitted row in its place.
pub fn attach(
    ctx: Context<'_>,
    [new, kept]: [Table<'_>; 2],
    metric: Metric<'_>,
    fitted: Fitted<'_>,
) -> Result<Vec<(i64, f64)>> {
    reserve(ctx, new.rows + kept.rows, new.columns + 1)?;
    let space = Space::new(ctx, &[new, kept], metric, Arithmetic::for_rows(kept.rows))?;
    space.require_defined(ctx, new.argument)?;
    let search = Search::new(ctx, &space, rows_in(new.rows..space.len())?)?;
    let core_of = |row: u32| {
        times_power_of_two(fitted.core_distances[row as usize - new.rows], -space.exponent())
    };
    let mut joints = filled(new.rows, (-1, f64::INFINITY))?;
    ctx.stage(1.0, new.rows);
    search.in_batches(ctx, &rows_in(0..new.rows)?, &mut joints, &|rows, joints| {
        // The reachability, the key and the row of the best so far.
        let mut best = vec![(f64::INFINITY, f64::INFINITY, NONE); rows.len()];
        let (mut cores, mut limits) = (vec![0.0; rows.len()], vec![f64::MAX; rows.len()]);
        // Returns the greatest key that could still do better.
        let mut offer = |q: usize, own: f64, other: u32, key: f64| {
            let distance = space.distance_of(key) / fitted.alpha;
            let reach = distance.max(own).max(core_of(other));
            if (reach, key) < (best[q].0, best[q].1) {
                best[q] = (reach, key, other);
                limits[q] = if reach == own.max(distance) {
                    key.next_down()
                } else {
                    space.key_of(reach * fitted.alpha) * (1.0 + MARGIN)
                };
            }
            limits[q]
        };
        let (mut open, mut widest) = (Vec::new(), 0f64);
        let nearest = (fitted.min_samples, Want::Closest);
        for_each_nearest(ctx, &search, rows, nearest, &mut |q, found| {
            cores[q] = space.distance_of(bound(found));
            let known = found.iter().filter(|entry| entry.id != NONE);
            let limit = known.fold(f64::MAX, |_, entry| offer(q, cores[q], entry.id, entry.key));
            if limit >= bound(found) {
                open.push(q);
                widest = widest.max(limit);
            }
        })?;
        if !open.is_empty() {
            let asking: Vec<_> = open.iter().map(|&q| rows[q]).collect();
            search.visit(ctx, &asking, Want::Closest, widest, &mut |at, other, key| {
                offer(open[at], cores[open[at]], other, key)
            })?;
        }
        for (joint, &(reach, _, row)) in joints.iter_mut().zip(&best).filter(|it| it.1.2 != NONE) {
            *joint = (i64::from(row) - new.rows as i64, space.to_caller(reach));
        }
        Ok(())
    })?;
    Ok(joints)
}

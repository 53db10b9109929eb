//! DBSCAN under any metric, in three passes that ask a [`Search`] for no more than they need.
//!
//! Counting stops at `min_samples`. Linking passes over what is already in a point's own cluster.
//! A border point narrows its search to its nearest core point.

use super::components::Components;
use super::{Density, border};
use crate::neighbors::NONE;
use crate::neighbors::search::{STOP, Search, Want};
use crate::runtime::{Context, Result, filled, with_capacity};

/// Marks the core points, and gives the points of each cluster some number below n. The search
/// is among all the rows.
pub fn cluster(
    ctx: Context<'_>,
    mut search: Search<'_>,
    (reach, density): (f64, Density<'_>),
    sets: &mut [i64],
    is_core: &mut [bool],
) -> Result<()> {
    let n = search.space.len();
    if density.weights.map_or(n as f64, |weights| weights.iter().sum()) < density.enough() / 2.0 {
        return Ok(());
    }
    let mut rows = search.rows()?;

    ctx.stage(0.4, n);
    let dense = find_cores(ctx, &search, &rows, reach, density)?;
    let mut cores = with_capacity(dense.iter().filter(|&&is_dense| is_dense).count())?;
    for (&row, &is_dense) in rows.iter().zip(&dense) {
        is_core[row as usize] = is_dense;
        cores.extend(is_dense.then_some(row));
    }
    rows.retain(|&row| !is_core[row as usize]);
    if cores.is_empty() {
        return Ok(());
    }

    search = search.focus(ctx, is_core)?;
    let components = Components::new(n)?;
    link(ctx, &mut search, cores, reach, &components, is_core)?;
    for row in (0..n).filter(|&row| is_core[row]) {
        sets[row] = i64::from(components.root(row as u32));
    }

    ctx.stage(1.0, rows.len());
    let nearest = border::nearest(ctx, &search, &rows, reach, &|row| is_core[row as usize])?;
    for (&row, &core) in rows.iter().zip(&nearest).filter(|(_, core)| **core != NONE) {
        sets[row as usize] = sets[core as usize];
    }
    Ok(())
}

/// For each of `rows`, whether it and its neighbours weigh enough.
pub fn find_cores(
    ctx: Context<'_>,
    search: &Search<'_>,
    rows: &[u32],
    reach: f64,
    density: Density<'_>,
) -> Result<Vec<bool>> {
    let weight = |row: u32| density.weights.map_or(1.0, |weights| weights[row as usize]);
    let enough = density.enough();
    let mut dense = filled(rows.len(), false)?;
    search.in_batches(ctx, rows, &mut dense, &|rows, dense| {
        let mut masses: Vec<_> = rows.iter().map(|&row| weight(row)).collect();
        search.visit(ctx, rows, Want::Any, reach, &mut |q, other, _| {
            masses[q] += weight(other);
            if masses[q] >= enough { STOP } else { reach }
        })?;
        dense.iter_mut().zip(masses).for_each(|(is_dense, mass)| *is_dense = mass >= enough);
        Ok(())
    })?;
    Ok(dense)
}

/// Joins all core points that are within reach of each other.
///
/// In a round, each open point joins a few neighbours from other clusters. One that runs out of
/// them is closed for good. Any other has merged its cluster, so there are O(log n) rounds.
pub fn link(
    ctx: Context<'_>,
    search: &mut Search<'_>,
    mut open: Vec<u32>,
    reach: f64,
    components: &Components,
    is_core: &[bool],
) -> Result<()> {
    loop {
        ctx.stage(0.4, open.len());
        let (mut stays, patience) = (filled(open.len(), false)?, search.patience());
        search.in_batches(ctx, &open, &mut stays, &|rows, stays| {
            let mut joined = vec![0; rows.len()];
            search.visit(ctx, rows, Want::Links, reach, &mut |q, other, _| {
                if is_core[other as usize] {
                    components.join(rows[q], other);
                    joined[q] += 1;
                    stays[q] = joined[q] >= patience;
                }
                if stays[q] { STOP } else { reach }
            })
        })?;
        let mut stays = stays.into_iter();
        open.retain(|_| stays.next() == Some(true));
        if open.is_empty() {
            return Ok(());
        }
        search
            .regroup(ctx, &|row| if is_core[row as usize] { components.root(row) } else { NONE })?;
    }
}

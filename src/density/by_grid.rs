//! DBSCAN on a [`Grid`], for the Euclidean distance in few dimensions.
//!
//! A cell that weighs enough is all core, and a cell's core points share a cluster. So most points
//! are never measured, and two cells are joined by the first close pair between them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Density;
use super::border::Nearest;
use super::components::Components;
use super::grid::{Coordinates, Grid, MOST_COLUMNS, Point, SPAN};
use crate::distance::{SCIPY_ROWS, Space};
use crate::neighbors::NONE;
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled, with_capacity};

const TASK_POINTS: usize = 2048;
const TASK_CELLS: usize = 256;
/// From this many points in a cell, its bounding box is worth computing.
const BOXED_POINTS: usize = 64;
/// Two cells that take this many pairs for each of their points are left to the index.
const MOST_PAIRS: usize = 2048;

/// Marks the core points, and gives the points of each cluster some number below n. Returns false,
/// with the outputs untouched, if the grid does not suit the data.
pub fn cluster(
    ctx: Context<'_>,
    space: &Space<'_, f64>,
    (reach, density): (f64, Density<'_>),
    sets: &mut [i64],
    is_core: &mut [bool],
) -> Result<bool> {
    let n = space.len();
    if n <= SCIPY_ROWS || !space.is_euclidean() || space.width() > MOST_COLUMNS {
        return Ok(false);
    }
    let ctx = ctx.for_work(100 * n);
    let Some(all) = Grid::new(ctx, space, reach)? else { return Ok(false) };
    let dense = find_cores(ctx, &all, reach, density)?;
    let cores = all.part(ctx, space, &dense)?;
    let Some(components) = link(ctx, &cores, reach)? else { return Ok(false) };
    for cell in 0..cores.keys.len() {
        let root = i64::from(components.root(cell as u32));
        for &row in &cores.rows[cores.points(cell..cell + 1)] {
            (sets[row as usize], is_core[row as usize]) = (root, true);
        }
    }
    let nearest = find_borders(ctx, space, [&all, &cores], reach, &dense)?;
    for (&row, &core) in all.rows.iter().zip(&nearest).filter(|(_, core)| **core != NONE) {
        sets[row as usize] = sets[core as usize];
    }
    Ok(true)
}

/// The cells that hold some of these places, each with those that it holds.
fn cells_in(grid: &Grid, places: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
    (grid.cell_of(places.start)..=grid.cell_of(places.end - 1)).map(move |cell| {
        let own = grid.points(cell..cell + 1);
        (cell, own.start.max(places.start)..own.end.min(places.end))
    })
}

fn find_cores(
    ctx: Context<'_>,
    grid: &Grid,
    reach: f64,
    density: Density<'_>,
) -> Result<Vec<bool>> {
    let (n, enough, coordinates) = (grid.rows.len(), density.enough(), grid.coordinates());
    let mut weights = with_capacity(density.weights.map_or(0, <[f64]>::len))?;
    if let Some(given) = density.weights {
        weights.extend(grid.rows.iter().map(|&row| given[row as usize]));
    }
    let outweighs = |places: Range<usize>| match weights.get(places.clone()) {
        Some(weights) => weights
            .iter()
            .scan(0.0, |mass, w| {
                *mass += w;
                Some(*mass)
            })
            .any(|mass| mass >= enough),
        None => places.len() as f64 >= enough,
    };
    let mut dense = filled(n, false)?;
    ctx.stage(0.5, n);
    ctx.for_items(dense.chunks_mut(TASK_POINTS).enumerate(), |(part, dense)| {
        let first = part * TASK_POINTS;
        let mut window = grid.window(grid.keys[grid.cell_of(first)], SPAN);
        let mut runs = Vec::new();
        for (cell, places) in cells_in(grid, first..first + dense.len()) {
            let dense = &mut dense[places.start - first..places.end - first];
            if outweighs(grid.points(cell..cell + 1)) {
                dense.fill(true);
                continue;
            }
            runs.clear();
            runs.extend(window.around(grid.keys[cell]).iter().map(|run| grid.points(run.clone())));
            let candidates: usize = runs.iter().map(Range::len).sum();
            if weights.is_empty() && (candidates as f64) < enough {
                continue;
            }
            for (at, is_dense) in places.zip(dense) {
                let ball = (coordinates.point(at), reach);
                *is_dense =
                    dispatch!(simd => holds(simd, &coordinates, ball, &runs, &weights, enough));
                if candidates > TASK_POINTS {
                    ctx.check()?;
                }
            }
        }
        ctx.advance(dense.len());
        Ok(())
    })?;
    Ok(dense)
}

/// Whether the points of `runs` in a ball weigh enough. Without weights, each counts as 1.
#[inline(always)]
fn holds<S: Simd>(
    simd: S,
    coordinates: &Coordinates<'_>,
    (center, reach): (Point, f64),
    runs: &[Range<usize>],
    weights: &[f64],
    enough: f64,
) -> bool {
    let mut mass = 0.0;
    for run in runs {
        for at in run.clone().step_by(Lanes::<S, f64>::COUNT) {
            let mut hits = coordinates.near(simd, &center, at..run.end, reach).1;
            if weights.is_empty() {
                mass += f64::from(hits.count_ones());
            }
            while hits != 0 && !weights.is_empty() {
                mass += weights[at + hits.trailing_zeros() as usize];
                hits &= hits - 1;
            }
            if mass >= enough {
                return true;
            }
        }
    }
    false
}

/// The components of the cells. Adjacent cells go first: they join at a glance, and most of the
/// farther pairs are then in one component already.
fn link(ctx: Context<'_>, grid: &Grid, reach: f64) -> Result<Option<Components>> {
    let (count, gave_up) = (grid.keys.len(), AtomicBool::new(false));
    let (components, coordinates) = (Components::new(count)?, grid.coordinates());
    ctx.stage(0.7, count * SPAN as usize);
    for span in 1..=SPAN {
        ctx.for_each(count.div_ceil(TASK_CELLS), |part| {
            let cells = part * TASK_CELLS..count.min((part + 1) * TASK_CELLS);
            ctx.advance(cells.len());
            let mut window = grid.window(grid.keys[cells.start], span);
            for cell in cells {
                let mut root = components.root(cell as u32);
                for run in window.around(grid.keys[cell]) {
                    for other in run.start..run.end.min(cell) {
                        if components.root(other as u32) == root || gave_up.load(Relaxed) {
                            continue;
                        }
                        let pair = [grid.points(cell..cell + 1), grid.points(other..other + 1)];
                        match touch(ctx, &coordinates, pair, reach)? {
                            Some(true) => components.join(root, other as u32),
                            Some(false) => {}
                            None => gave_up.store(true, Relaxed),
                        }
                        root = components.root(root);
                    }
                }
            }
            Ok(())
        })?;
    }
    Ok((!gave_up.into_inner()).then_some(components))
}

/// Whether some pair between two cells is within reach, unless finding out takes too long.
fn touch(
    ctx: Context<'_>,
    coordinates: &Coordinates<'_>,
    [a, b]: [Range<usize>; 2],
    reach: f64,
) -> Result<Option<bool>> {
    let corners = (b.len() >= BOXED_POINTS).then(|| coordinates.corners(b.clone()));
    let (mut tries, runs) = (MOST_PAIRS + MOST_PAIRS * a.len() / b.len(), [b]);
    for point in a.map(|at| coordinates.point(at)) {
        if let Some([low, high]) = corners {
            let gap = |j: usize| point[j] - point[j].clamp(low[j], high[j]);
            if (0..MOST_COLUMNS).fold(0.0, |sum, j| sum + gap(j) * gap(j)) > reach {
                continue;
            }
            ctx.check()?;
        }
        if dispatch!(simd => holds(simd, coordinates, (point, reach), &runs, &[], 1.0)) {
            return Ok(Some(true));
        }
        tries -= 1;
        if tries == 0 {
            return Ok(None);
        }
    }
    Ok(Some(false))
}

/// For each place in `all` that is not dense, the row of its nearest core point, or `NONE`.
fn find_borders(
    ctx: Context<'_>,
    space: &Space<'_, f64>,
    [all, cores]: [&Grid; 2],
    reach: f64,
    dense: &[bool],
) -> Result<Vec<u32>> {
    let (own, others) = (all.coordinates(), cores.coordinates());
    let mut nearest = filled(dense.len(), NONE)?;
    ctx.stage(1.0, dense.len());
    ctx.for_items(nearest.chunks_mut(TASK_POINTS).enumerate(), |(part, nearest)| {
        let first = part * TASK_POINTS;
        let mut window = cores.window(all.keys[all.cell_of(first)], SPAN);
        for (cell, places) in cells_in(all, first..first + nearest.len()) {
            for place in places.filter(|&place| !dense[place]) {
                let (point, mut best) = (own.point(place), Nearest::within(reach));
                let mut candidates = 0;
                for run in window.around(all.keys[cell]).iter().filter(|run| run.start < run.end) {
                    let run = cores.points(run.clone());
                    candidates += run.len();
                    dispatch!(simd => approach(simd, space, &others, &cores.rows[..run.end], run.start, &point, &mut best));
                }
                nearest[place - first] = best.row;
                if candidates > TASK_POINTS {
                    ctx.check()?;
                }
            }
        }
        ctx.advance(nearest.len());
        Ok(())
    })?;
    Ok(nearest)
}

/// Offers the points from `start` to the end of `rows` that are no farther than the best so far.
#[inline(always)]
fn approach<S: Simd>(
    simd: S,
    space: &Space<'_, f64>,
    coordinates: &Coordinates<'_>,
    rows: &[u32],
    start: usize,
    point: &Point,
    best: &mut Nearest,
) {
    for at in (start..rows.len()).step_by(Lanes::<S, f64>::COUNT) {
        let (keys, mut hits) = coordinates.near(simd, point, at..rows.len(), best.key);
        while hits != 0 {
            let lane = hits.trailing_zeros() as usize;
            hits &= hits - 1;
            best.offer(space, rows[at + lane], keys.as_slice()[lane]);
        }
    }
}

//! `pdist` and `cdist`: a sweep with a consumer that stores.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::product::{FEW_ROWS, distances_of_few};
use super::sparse::distances_to_long_rows;
use super::sweeper::wide_form;
use super::{
    Arithmetic, Metric, MetricKind, Panels, Space, Sweeper, Table, first_minimum, pair_count,
    row_start, split_rows,
};
use crate::runtime::{Context, Error, Real, Result};

/// Rows in one task of a search, and columns of the result in one task of `cdist`.
const TASK_ROWS: usize = 64;
const TASK_POINTS: usize = 2048;
const ADVICE: &str = "pass dtype=float32, or fewer rows or columns at a time";

/// SciPy's way applies weights and sines after the differences are taken, where they cost no digits.
fn arithmetic(rows: usize, metric: Metric<'_>, as_scipy: bool) -> Arithmetic {
    let is_weighted = metric.weights.or(metric.deviations).is_some() && metric.whitening.is_none();
    if as_scipy {
        Arithmetic::ScipysBits
    } else if is_weighted || metric.kind == MetricKind::Haversine {
        Arithmetic::AsScipy
    } else {
        Arithmetic::for_rows(rows)
    }
}

/// Runs `job` on the rows of the tables, of which those from `first_point` on are the points. A
/// copy of them is made only if the metric needs one, and then takes `need` bytes.
fn with_sweeper<T: Real>(
    ctx: Context<'_>,
    (tables, first_point): (&[Table<'_>], usize),
    (metric, arithmetic): (Metric<'_>, Arithmetic),
    need: u64,
    job: impl FnOnce(&Sweeper<'_, T>) -> Result<bool>,
) -> Result<bool> {
    let len = tables.iter().map(|table| table.rows).sum();
    let lean = Sweeper::<T>::lean_bytes(len, tables[0].columns).min(need);
    ctx.reserve(if ctx.fits(lean) { lean } else { need }, ADVICE)?;
    if let Some(sweeper) = Sweeper::of_tables(ctx, tables, metric, arithmetic, None)? {
        return job(&sweeper);
    }
    ctx.reserve(need, ADVICE)?;
    let space = Space::new(ctx, tables, metric, arithmetic)?;
    job(&Sweeper::of_space(ctx, &space, None, first_point)?)
}

/// Fills the condensed vector `out`. Returns whether `T` could hold every distance. `as_scipy` asks
/// for SciPy's bits at any size.
pub fn pdist<T: Real>(
    ctx: Context<'_>,
    table: Table<'_>,
    metric: Metric<'_>,
    as_scipy: bool,
    out: &mut [T],
) -> Result<bool> {
    let need = Space::<T>::bytes(table.rows, table.columns + 1);
    let arithmetic = arithmetic(table.rows, metric, as_scipy);
    with_sweeper(ctx, (&[table], 0), (metric, arithmetic), need, |sweeper| {
        let in_range = AtomicBool::new(true);
        ctx.stage(1.0, out.len());
        sweep_condensed(ctx, sweeper, out, &|keys, out| store(sweeper, keys, out, &in_range))?;
        Ok(in_range.into_inner())
    })
}

/// Receives a run of keys, and writes what is stored for them.
type Store<'a, T, U> = &'a (dyn Fn(&mut [T], &mut [U]) + Sync);

/// Computes every pair of the sweeper's places once. Advances by one unit a pair.
pub fn sweep_condensed<T: Real, U: Real>(
    ctx: Context<'_>,
    sweeper: &Sweeper<'_, T>,
    out: &mut [U],
    store: Store<'_, T, U>,
) -> Result<()> {
    let n = sweeper.len();
    let ctx = ctx.for_work(pair_count(n).saturating_mul(sweeper.cost()));
    ctx.for_items(split_rows(out, n, 0..n, sweeper.task_rows(n)), |(rows, out)| {
        let base = row_start(n, rows.start);
        sweeper.sweep_onward(ctx, rows, &mut |i, first, keys| {
            let at = row_start(n, i) - base + first - i - 1;
            let out = &mut out[at..at + keys.len()];
            store(keys, out);
        })?;
        ctx.advance(out.len());
        Ok(())
    })
}

/// Fills `out` with a row for each row of `a`. Returns whether `T` could hold every distance.
pub fn cdist<T: Real>(
    ctx: Context<'_>,
    a: Table<'_>,
    b: Table<'_>,
    metric: Metric<'_>,
    as_scipy: bool,
    out: &mut [T],
) -> Result<bool> {
    let arithmetic = arithmetic(a.rows.max(b.rows), metric, as_scipy);
    let is_few = (1..=FEW_ROWS).contains(&a.rows.min(b.rows)) && arithmetic == Arithmetic::Fastest;
    if let Some(form) = wide_form(metric, a.columns).filter(|_| is_few) {
        ctx.reserve((8 * FEW_ROWS * a.columns) as u64, ADVICE)?;
        if distances_of_few(ctx, [a, b], form, out)? {
            return Ok(true);
        }
    }
    let need = Panels::<T>::bytes(a.rows + 2 * b.rows, a.columns + 1);
    if let (Some(csr), Arithmetic::Fastest) = (metric.sparse, arithmetic) {
        ctx.reserve(need, ADVICE)?;
        if distances_to_long_rows(ctx, [a, b], (csr, metric.kind), out)? {
            return Ok(true);
        }
    }
    with_sweeper(ctx, (&[a, b], a.rows), (metric, arithmetic), need, |sweeper| {
        // A task is a block of `out`. Few rows are shared among the threads by their columns.
        let height = sweeper.task_rows(if b.rows > TASK_POINTS { usize::MAX / 2 } else { a.rows });
        let breadth = if a.rows > 32 * height { b.rows.max(1) } else { TASK_POINTS };
        let blocks = out.chunks_mut(height * b.rows.max(1)).enumerate().flat_map(|(band, out)| {
            let mut rows: Vec<_> =
                out.chunks_mut(b.rows).map(|row| row.chunks_mut(breadth)).collect();
            (0..b.rows).step_by(breadth).map(move |left| {
                let pieces: Vec<_> = rows.iter_mut().filter_map(Iterator::next).collect();
                (band * height, a.rows + left, pieces)
            })
        });
        let in_range = AtomicBool::new(true);
        ctx.stage(1.0, a.rows * b.rows);
        let ctx = ctx.for_work((a.rows * b.rows).saturating_mul(sweeper.cost()));
        ctx.for_items(blocks, |(top, left, mut pieces)| {
            let (rows, points) = (top..top + pieces.len(), left..left + pieces[0].len());
            let size = rows.len() * points.len();
            sweeper.sweep(ctx, rows, points, &mut |row, first, keys| {
                let out = &mut pieces[row - top][first - left..][..keys.len()];
                store(sweeper, keys, out, &in_range);
            })?;
            ctx.advance(size);
            Ok(())
        })?;
        Ok(in_range.into_inner())
    })
}

/// Writes for each row of `a` its first nearest row of `b`.
pub fn nearest_rows(
    ctx: Context<'_>,
    [a, b]: [Table<'_>; 2],
    metric: Metric<'_>,
    arithmetic: Arithmetic,
    out: &mut [i64],
) -> Result<()> {
    let need = Panels::<f64>::bytes(a.rows + 2 * b.rows, a.columns + 1);
    ctx.reserve(need, "pass fewer rows at a time")?;
    let space = Space::<f64>::new(ctx, &[a, b], metric, arithmetic)?;
    let ctx = ctx.for_work((a.rows * (b.rows + 32)).saturating_mul(space.cost()));
    let panels = space.pack(ctx, b.rows, |at| a.rows + at)?;
    ctx.stage(1.0, a.rows);
    ctx.for_items(out.chunks_mut(TASK_ROWS).enumerate(), |(part, out)| {
        let rows: Vec<_> = (0..out.len()).map(|r| space.row(part * TASK_ROWS + r)).collect();
        let mut least = [f64::INFINITY; TASK_ROWS];
        out.fill(-1);
        space.sweep(ctx, &rows, &panels, 0..b.rows, &mut |r, first, keys| {
            space.finish(keys);
            for key in keys.iter_mut() {
                *key = if key.is_nan() { f64::INFINITY } else { *key };
            }
            let (at, distance) = first_minimum(keys);
            if distance < least[r] {
                (least[r], out[r]) = (distance, (first + at) as i64);
            }
        })?;
        ctx.advance(rows.len());
        Ok(())
    })?;
    out.iter().position(|&nearest| nearest < 0).map_or(Ok(()), |row| {
        Err(Error::Invalid(format!(
            "In {}, row {row} has no distance to {} under this metric. Drop that row.",
            a.argument, b.argument
        )))
    })
}

fn store<T: Real>(sweeper: &Sweeper<'_, T>, keys: &mut [T], out: &mut [T], in_range: &AtomicBool) {
    if sweeper.exponent() == 0 {
        return sweeper.finish_into(keys, out);
    }
    sweeper.finish(keys);
    for (out, &distance) in out.iter_mut().zip(&*keys) {
        *out = T::from_f64(sweeper.to_caller(distance.to_f64()));
        if *out != distance && (*out == T::ZERO || *out == T::INFINITY) {
            in_range.store(false, Relaxed);
        }
    }
}

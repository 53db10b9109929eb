//! k-means, spherical k-means and k-medians of sparse rows, in memory that follows their entries.
//!
//! The starts, the restarts and the breaths are those of dense rows. As everywhere, a table of
//! sparse rows holds their numbers, and so does a table of given centres.

mod lloyd;
mod points;
mod seed;

use super::iterations::Iterations;
use super::search::{Problem, Search, Weights};
use super::seed::{random_rows, trial_count};
use super::{ADVICE, Fit, Objective, Settings, Start, breathe};
use crate::distance::{Center, Csr, Frame, InvertedIndex, Norm, SparseRows, Table, means_bytes};
use crate::runtime::{Context, Random, Result, times_power_of_two};
use lloyd::Lloyd;
use points::Points;

/// The entries of the centres: their places in a table of k rows in C order, and their values.
pub type Entries = (Vec<i64>, Vec<f64>);

/// With `is_narrow`, the centres are rounded to float32.
pub fn fit(
    ctx: Context<'_>,
    (table, csr): (Table<'_>, Csr<'_>),
    weights: Option<&[f64]>,
    (k, is_narrow): (usize, bool),
    settings: &Settings<'_>,
) -> Result<Fit<Entries>> {
    ctx.note("sparse_rows");
    let (n, objective) = (table.rows, settings.objective);
    let (entries, most) = (csr.values.len(), k + breathe::DEPTH);
    let width = entries.min(csr.width);
    // The best run, a trial, and the centres that are being placed.
    let held = (entries + breathe::DEPTH * width).min(most * width);
    let need = (48 * held + n * (64 + 8 * trial_count(k))) as u64
        + InvertedIndex::bytes(held, width)
        + means_bytes(width, most);
    ctx.reserve(need, ADVICE)?;

    let mut tables = vec![table];
    tables.extend(if let Start::Centers(centers) = settings.start { Some(centers) } else { None });
    let mut rows = SparseRows::of_tables(ctx, &tables, csr)?;
    let frame = enter(ctx, &mut rows, &tables, objective)?;
    let weights = Weights::new(weights, n);
    let points = Points { rows: &rows, n, weights: weights.scaled.as_deref(), objective };
    let variance = if settings.tol > 0.0 { points.variance(ctx)? } else { 0.0 };
    let inertia_exponent = objective.inertia_exponent(frame.exponent) + weights.exponent;
    let search = Search {
        problem: Sparse { points, frame, width: csr.width, is_narrow, inertia_exponent },
        settings,
        shape: (n, csr.width),
        n_counted: weights.n_counted,
        tolerance: settings.tol * variance / csr.width as f64,
    };
    Ok(search.fit_each(ctx, &[k], 1)?.swap_remove(0))
}

/// The first nearest of the `centers` for each row. On the sphere they must have unit length.
pub fn predict(
    ctx: Context<'_>,
    [table, centers]: [Table<'_>; 2],
    csr: Csr<'_>,
    objective: Objective,
) -> Result<Vec<u32>> {
    ctx.note("sparse_rows");
    let mut rows = SparseRows::of_tables(ctx, &[table, centers], csr)?;
    let (n, numbers) = (table.rows, table.rows..rows.len());
    let is_spherical = objective == Objective::Spherical;
    let as_given = numbers.clone().filter(|_| is_spherical);
    let mut kept: Vec<_> = as_given.map(|row| Center::at(rows.row(row), Norm::Squares)).collect();
    enter(ctx, &mut rows, &[table, centers], objective)?;
    let points = Points { rows: &rows, n, weights: None, objective };
    kept.extend(numbers.filter(|_| !is_spherical).map(|row| points.center_at(row)));
    points.nearest(ctx, &kept)
}

/// Brings the rows into the units in which they are clustered.
fn enter(
    ctx: Context<'_>,
    rows: &mut SparseRows,
    tables: &[Table<'_>],
    objective: Objective,
) -> Result<Frame> {
    if objective != Objective::Spherical {
        return rows.enter_frame::<f64>(ctx, tables, objective == Objective::Means);
    }
    rows.require_directions(tables)?;
    rows.normalize(ctx)?;
    Ok(Frame::spanning::<f64>(vec![-1.0; rows.width()], vec![1.0; rows.width()]))
}

struct Sparse<'a> {
    points: Points<'a>,
    frame: Frame,
    /// The caller's columns.
    width: usize,
    is_narrow: bool,
    inertia_exponent: i32,
}

impl<'a> Problem for Sparse<'a> {
    type Run = Lloyd<'a>;
    type Centers = Entries;

    fn start(
        &self,
        ctx: Context<'_>,
        start: Start<'_>,
        k: usize,
        random: &mut Random,
    ) -> Result<Lloyd<'a>> {
        let points = self.points;
        let at = |rows: Vec<usize>| rows.into_iter().map(|row| points.center_at(row)).collect();
        let centers = match start {
            Start::Random => at(random_rows(points.n, points.weights, k, random)),
            Start::Centers(_) => at((points.n..points.n + k).collect()),
            _ => seed::greedy(ctx, points, k, random)?,
        };
        Lloyd::new(ctx, points, centers)
    }

    fn finish(&self, ctx: Context<'_>, mut lloyd: Lloyd<'a>) -> Result<Fit<Entries>> {
        let Frame { origin, exponent, .. } = &self.frame;
        let (mut places, mut values) = (Vec::new(), Vec::new());
        for label in 0..lloyd.centers.len() {
            let left = lloyd.centers[label].map(|column, value| {
                let value = times_power_of_two(value, *exponent) + origin[column];
                if self.is_narrow { f64::from(value as f32) } else { value }
            });
            for (column, value) in left.row().entries() {
                places.push((label * self.width) as i64 + self.points.rows.originals[column]);
                values.push(value);
            }
            // The labels must be those that the caller's centres predict.
            let enter = |column: usize, x: f64| times_power_of_two(x - origin[column], -exponent);
            lloyd.move_center(label, left.map(enter));
            ctx.check()?;
        }
        lloyd.assign(ctx)?;
        let status = *lloyd.status();
        Ok(Fit {
            centers: (places, values),
            scaled_inertia: lloyd.inertia(ctx)?,
            inertia_exponent: self.inertia_exponent,
            n_iter: status.n_iter,
            converged: status.converged,
            n_empty: lloyd.n_empty(),
            labels: lloyd.labels,
        })
    }
}

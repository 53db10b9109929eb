//! k-means, spherical k-means and k-medians.
//!
//! [`fit`] takes a table in any units, and [`predict`] labels more rows. An iteration costs at most
//! O(nkd), and the memory is O(n + kd). Wide rows also keep nk bounds and a copy in 16 bits, if
//! the budget allows.

mod assign;
mod audit;
mod breathe;
mod cluster;
mod elkan;
mod few_rows;
mod lloyd;
mod points;
mod rounded;
mod scan;
mod screen;
mod seed;
mod tally;
mod units;

use crate::distance::{Floats, PANEL, Table};
use crate::runtime::{Context, Error, Random, Real, Result, binary_exponent, times_power_of_two};
use audit::is_lower;
use elkan::{Elkan, Pruning};
pub use few_rows::predict_few;
use lloyd::Lloyd;
use points::{Points, is_wide};
use rounded::Rounding;
use seed::Seeder;
pub use tally::{Tally, tally};
use units::Units;

/// Up to this many values, whole runs are shared among the threads, and not their iterations.
const MOST_VALUES_PER_THREAD: usize = 1 << 19;
/// The most runs that are in memory at once.
const RUNS_AT_ONCE: usize = 16;
/// With few points, optima differ by single points on a border, which moving centres does not mend
/// but restarts do. They go on while n·k·d adds up to this, a few milliseconds of work.
const RESTART_WORK: f64 = 300_000.0;
const MOST_RESTARTS: usize = 32;
/// Fewer rows than this do not repay the preparation of a screen.
const LEAST_PRUNED_ROWS: usize = 32;
const ADVICE: &str = "fit a sample of the rows and predict the rest";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// Squared Euclidean distances to means.
    Means,
    /// Cosine distances to mean directions.
    Spherical,
    /// Cityblock distances to medians.
    Medians,
}

#[derive(Clone, Copy, Debug)]
pub enum Start<'a> {
    /// As `Breathing`, but a small problem begins from the best of many starts.
    Search,
    /// k-means++, and then a search that moves centres to where they are of more use.
    Breathing,
    /// The same, but the search ends as soon as its gains are small.
    Brief,
    /// Greedy k-means++: the cheap choice for a caller that makes many runs.
    PlusPlus,
    Random,
    Centers(Table<'a>),
}

impl Start<'_> {
    fn breathes(self) -> bool {
        matches!(self, Self::Search | Self::Breathing | Self::Brief)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Settings<'a> {
    pub objective: Objective,
    pub start: Start<'a>,
    pub n_init: usize,
    pub max_iter: usize,
    /// The squared movement of the centres at which to stop, over the mean variance of the columns.
    pub tol: f64,
    /// Whether bounds may skip work. The result is the same.
    pub prunes: bool,
    pub seed: u64,
}

impl Default for Settings<'_> {
    /// Plain k-means from one greedy k-means++ start.
    fn default() -> Self {
        let (objective, start) = (Objective::Means, Start::PlusPlus);
        Self { objective, start, n_init: 1, max_iter: 300, tol: 1e-4, prunes: true, seed: 0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    /// Each row's nearest centre.
    pub labels: Vec<u32>,
    /// k rows in the caller's units.
    pub centers: Vec<f64>,
    /// The inertia is this times two to the power `inertia_exponent`, which depends only on the
    /// table, the weights and the objective.
    pub scaled_inertia: f64,
    pub inertia_exponent: i32,
    pub n_iter: usize,
    pub converged: bool,
    /// Clusters without a point, as there must be with fewer than k distinct rows.
    pub n_empty: usize,
}

impl Fit {
    /// In the caller's units, where it may overflow or vanish.
    pub fn inertia(&self) -> f64 {
        times_power_of_two(self.scaled_inertia, self.inertia_exponent)
    }
}

/// Clusters the rows into `k`. Weights must be finite, not negative, and not all zero.
pub fn fit(
    ctx: Context<'_>,
    table: Table<'_>,
    weights: Option<&[f64]>,
    k: usize,
    settings: &Settings<'_>,
) -> Result<Fit> {
    Ok(fit_each(ctx, table, weights, &[k], settings)?.swap_remove(0))
}

/// A fit for each entry of `counts`, from random streams of its own. The table is prepared once.
pub fn fit_each(
    ctx: Context<'_>,
    table: Table<'_>,
    weights: Option<&[f64]>,
    counts: &[usize],
    settings: &Settings<'_>,
) -> Result<Vec<Fit>> {
    if let Some(k) = counts.iter().find(|k| !(1..=table.rows).contains(k)) {
        return Err(Error::Invalid(format!(
            "n_clusters must be from 1 to the {} rows of {}, but is {k}. Ask for fewer clusters, \
             or pass more rows.",
            table.rows, table.argument
        )));
    }
    match table.values {
        Floats::F32(values) => fit_as(ctx, table, values, weights, counts, settings),
        Floats::F64(values) => fit_as(ctx, table, values, weights, counts, settings),
    }
}

/// The bytes of one run: members, bounds and moves with room to grow, and sums and tiles.
fn run_bytes(n: usize, d: usize, k: usize, start: Start<'_>) -> u64 {
    let copies = 1 + usize::from(start.breathes());
    (n * (40 + 32 * copies) + k * (d * 48 * copies + 16 * PANEL)) as u64
}

fn fit_as<T: Real>(
    ctx: Context<'_>,
    table: Table<'_>,
    values: &[T],
    weights: Option<&[f64]>,
    counts: &[usize],
    settings: &Settings<'_>,
) -> Result<Vec<Fit>> {
    let (n, d, objective) = (table.rows, table.columns, settings.objective);
    let units = Units::of::<T>(ctx, &[table], objective)?;
    let n_init =
        if matches!(settings.start, Start::Centers(_)) { 1 } else { settings.n_init.max(1) };
    let n_runs = counts.len().saturating_mul(n_init);

    // Packing the rows, keeping all bounds and overlapping the runs save time, and change no bit.
    let mut per_run = run_bytes(n, d, counts.iter().copied().max().unwrap_or(0), settings.start);
    let kept = 4 * n * counts.len() + 8 * d * counts.iter().sum::<usize>();
    let mut need = units.copy_bytes::<T>(table)
        + (kept + 16 * weights.map_or(0, <[f64]>::len)) as u64
        + per_run;
    let mut afford = |extra: u64| {
        let fits = extra > 0 && ctx.fits(need + extra);
        need += if fits { extra } else { 0 };
        fits
    };
    let is_greedy = !matches!(settings.start, Start::Random | Start::Centers(_));
    let packs = is_greedy && !is_wide(objective, d, 1) && afford(seed::packed_bytes::<T>(n, d));
    let (spare, copies) = if settings.start.breathes() { (breathe::DEPTH, 2) } else { (0, 1) };
    let widest = counts.iter().filter(|&&k| is_wide(objective, d, k)).max();
    let bounds = widest.map_or(0, |k| copies * Elkan::bytes(n, k + spare));
    let pruning = if !settings.prunes {
        Pruning::None
    } else if afford(bounds) {
        per_run += bounds;
        Pruning::Full { spare }
    } else {
        Pruning::Lean
    };
    let rounds = settings.prunes && widest.is_some();
    let keeps_rounded = rounds && afford(Rounding::bytes(n, d));
    let overlaps = n * d <= MOST_VALUES_PER_THREAD
        && afford((n_runs.clamp(1, RUNS_AT_ONCE) as u64 - 1) * per_run);
    ctx.reserve(need, ADVICE)?;

    let copy = units.copy::<T>(ctx, table)?;
    let heaviest = weights.map_or(1.0, |weights| weights.iter().copied().fold(0.0, f64::max));
    let weight_exponent = binary_exponent(heaviest);
    let scaled = |weights: &[f64]| -> Vec<f64> {
        weights.iter().map(|&weight| times_power_of_two(weight, -weight_exponent)).collect()
    };
    let whole = weights.filter(|weights| weights.iter().all(|weight| weight.fract() == 0.0));
    let n_counted = whole.map_or(n as f64, |weights| weights.iter().sum());
    let weights = weights.map(scaled);
    let (values, weights) = (copy.as_deref().unwrap_or(values), weights.as_deref());
    let points = Points { values, n, d, weights, objective, reach: units.reach(), rounding: None };
    let rounding = rounds.then(|| Rounding::new(ctx, points, keeps_rounded)).transpose()?;
    let points = Points { rounding: rounding.as_ref(), ..points };
    let tolerance =
        if settings.tol > 0.0 { settings.tol * points.mean_variance(ctx)? } else { 0.0 };
    let seeder = Seeder::new(ctx, points, packs)?;
    let inertia_exponent = units.inertia_exponent() + weight_exponent;
    let job =
        Job { points, units, seeder, settings, pruning, tolerance, n_counted, inertia_exponent };

    let (mut fits, step) = (Vec::<Fit>::new(), if overlaps { RUNS_AT_ONCE } else { 1 });
    ctx.stage(1.0, n_runs);
    for first in (0..n_runs).step_by(step) {
        let runs = first..n_runs.min(first + step);
        let work = runs.clone().map(|run| n * (counts[run / n_init] * (d + 2) + 64)).sum::<usize>();
        let found = ctx.for_work(4 * work).map(runs.len(), |run| {
            let (run, is_alone) = (first + run, n_runs == 1);
            let fit =
                job.run(if is_alone { ctx } else { ctx.silent() }, counts[run / n_init], run)?;
            ctx.advance(1);
            Ok(fit)
        })?;
        for (run, fit) in runs.zip(found) {
            match fits.get_mut(run / n_init) {
                Some(best) if is_lower::<T>(fit.scaled_inertia, best.scaled_inertia) => *best = fit,
                Some(_) => {}
                None => fits.push(fit),
            }
        }
    }
    Ok(fits)
}

/// What the runs on one table share.
struct Job<'a, T> {
    points: Points<'a, T>,
    units: Units,
    seeder: Seeder<'a, T>,
    settings: &'a Settings<'a>,
    pruning: Pruning,
    tolerance: f64,
    /// The rows, counting whole weights as copies, so that both forms take the same steps.
    n_counted: f64,
    inertia_exponent: i32,
}

impl<'a, T: Real> Job<'a, T> {
    /// The best of `best` and the further starts that a small problem can afford.
    fn restart(
        &self,
        ctx: Context<'_>,
        mut best: Lloyd<'a, T>,
        random: &mut Random,
    ) -> Result<Lloyd<'a, T>> {
        let n_starts = (RESTART_WORK / self.n_counted / best.centers.len() as f64) as usize;
        if n_starts < 2 {
            return Ok(best);
        }
        let mut least = best.inertia(ctx)?;
        for _ in 1..n_starts.min(MOST_RESTARTS) {
            let centers = self.seeder.greedy(ctx, best.centers.len() / self.points.d, random)?;
            let mut lloyd = Lloyd::new(ctx, self.points, centers, self.pruning)?;
            lloyd.run(ctx, self.settings.max_iter, self.tolerance)?;
            let inertia = lloyd.inertia(ctx)?;
            if is_lower::<T>(inertia, least) {
                (best, least) = (lloyd, inertia);
            }
        }
        Ok(best)
    }

    fn run(&self, ctx: Context<'_>, k: usize, stream: usize) -> Result<Fit> {
        let Self { points, units, settings, tolerance, .. } = self;
        let mut random = Random::new(settings.seed, stream as u64);
        ctx.stage(0.2, k);
        let centers = match settings.start {
            Start::Search | Start::Breathing | Start::Brief | Start::PlusPlus => {
                self.seeder.greedy(ctx, k, &mut random)?
            }
            Start::Random => seed::random_rows(*points, k, &mut random),
            Start::Centers(centers) => units.enter_start(ctx, centers)?,
        };
        let mut lloyd = Lloyd::new(ctx, *points, centers, self.pruning)?;
        lloyd.run(ctx, settings.max_iter, *tolerance)?;
        if matches!(settings.start, Start::Search) && k > 1 {
            lloyd = self.restart(ctx.silent(), lloyd, &mut random)?;
        }
        if settings.start.breathes() {
            let is_brief = matches!(settings.start, Start::Brief);
            lloyd = breathe::breathe(ctx, lloyd, settings.max_iter, *tolerance, is_brief)?;
        }
        let centers = units.leave(&lloyd.centers);
        if units.is_framed() {
            // The labels must be those that the caller's centres predict.
            lloyd.move_centers(units.enter(Table::new("centers", &centers, points.d)));
            lloyd.assign(ctx)?;
        }
        Ok(Fit {
            labels: lloyd.labels(ctx)?,
            centers,
            scaled_inertia: lloyd.inertia(ctx)?,
            inertia_exponent: self.inertia_exponent,
            n_iter: lloyd.n_iter,
            converged: lloyd.converged,
            n_empty: lloyd.n_empty(),
        })
    }
}

/// The first nearest of the `centers` for each row. On the sphere they must have unit length.
pub fn predict(
    ctx: Context<'_>,
    table: Table<'_>,
    centers: Table<'_>,
    objective: Objective,
) -> Result<Vec<u32>> {
    match table.values {
        Floats::F32(values) => predict_as(ctx, table, values, centers, objective),
        Floats::F64(values) => predict_as(ctx, table, values, centers, objective),
    }
}

fn predict_as<T: Real>(
    ctx: Context<'_>,
    table: Table<'_>,
    values: &[T],
    centers: Table<'_>,
    objective: Objective,
) -> Result<Vec<u32>> {
    let (n, d) = (table.rows, table.columns);
    let units = Units::of::<T>(ctx, &[table, centers], objective)?;
    let need = units.copy_bytes::<T>(table) + (28 * n + 16 * d * centers.rows) as u64;
    ctx.reserve(need, "pass fewer rows at a time")?;
    let copy = units.copy::<T>(ctx, table)?;
    let values = copy.as_deref().unwrap_or(values);
    let points =
        Points { values, n, d, weights: None, objective, reach: units.reach(), rounding: None };
    ctx.stage(1.0, n);
    if is_wide(objective, d, centers.rows) {
        let pruning = if n < LEAST_PRUNED_ROWS { Pruning::None } else { Pruning::Lean };
        let rounding =
            (pruning == Pruning::Lean).then(|| Rounding::new(ctx, points, false)).transpose()?;
        let points = Points { rounding: rounding.as_ref(), ..points };
        return Ok(Elkan::new(ctx, points, &units.enter(centers), pruning)?.labels());
    }
    let found = assign::assign_all(ctx, points, &units.enter(centers), n >= LEAST_PRUNED_ROWS)?;
    Ok(found.iter().map(|bounds| bounds.label).collect())
}

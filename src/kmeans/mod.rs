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
mod iterations;
mod lloyd;
mod points;
mod rounded;
mod rounding;
mod scan;
mod screen;
mod search;
mod seed;
mod seed_pool;
pub mod sparse;
mod tally;
mod units;

use crate::distance::{Floats, PANEL, Table};
use crate::runtime::{Context, Error, Random, Real, Result, times_power_of_two};
use elkan::{Elkan, Pruning};
pub use few_rows::predict_few;
use iterations::Iterations;
use lloyd::Lloyd;
use points::{Points, is_wide};
use rounded::Rounding;
use search::{Problem, Search, Weights};
use seed::Seeder;
pub use tally::{Tally, tally};
use units::Units;

/// Up to this many values, whole runs are shared among the threads, and not their iterations.
const MOST_VALUES_PER_THREAD: usize = 1 << 19;
/// The most runs that are in memory at once.
const RUNS_AT_ONCE: usize = 16;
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

impl Objective {
    /// A sum of keys times two to this power is an inertia, if a length has this `exponent`.
    fn inertia_exponent(self, exponent: i32) -> i32 {
        match self {
            Self::Means => 2 * exponent,
            Self::Spherical => -1,
            Self::Medians => exponent,
        }
    }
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

impl Settings<'_> {
    /// The runs for each number of clusters.
    fn runs(&self) -> usize {
        if matches!(self.start, Start::Centers(_)) { 1 } else { self.n_init.max(1) }
    }
}

impl Default for Settings<'_> {
    /// Plain k-means from one greedy k-means++ start.
    fn default() -> Self {
        let (objective, start) = (Objective::Means, Start::PlusPlus);
        Self { objective, start, n_init: 1, max_iter: 300, tol: 1e-4, prunes: true, seed: 0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fit<C = Vec<f64>> {
    /// Each row's nearest centre.
    pub labels: Vec<u32>,
    /// k rows in the caller's units.
    pub centers: C,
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
    let n_runs = counts.len().saturating_mul(settings.runs());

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
    let Weights { scaled, exponent, n_counted } = Weights::new(weights, n);
    let (values, weights) = (copy.as_deref().unwrap_or(values), scaled.as_deref());
    let points = Points { values, n, d, weights, objective, reach: units.reach(), rounding: None };
    let rounding = rounds.then(|| Rounding::new(ctx, points, keeps_rounded)).transpose()?;
    let points = Points { rounding: rounding.as_ref(), ..points };
    let tolerance =
        if settings.tol > 0.0 { settings.tol * points.mean_variance(ctx)? } else { 0.0 };
    let seeder = Seeder::new(ctx, points, packs)?;
    let inertia_exponent = units.inertia_exponent() + exponent;
    let problem = Dense { points, units, seeder, pruning, inertia_exponent };
    let search = Search { problem, settings, shape: (n, d), n_counted, tolerance };
    search.fit_each(ctx, counts, if overlaps { RUNS_AT_ONCE } else { 1 })
}

struct Dense<'a, T> {
    points: Points<'a, T>,
    units: Units,
    seeder: Seeder<'a, T>,
    pruning: Pruning,
    inertia_exponent: i32,
}

impl<'a, T: Real> Problem for Dense<'a, T> {
    type Run = Lloyd<'a, T>;
    type Centers = Vec<f64>;

    fn start(
        &self,
        ctx: Context<'_>,
        start: Start<'_>,
        k: usize,
        random: &mut Random,
    ) -> Result<Self::Run> {
        let points = self.points;
        let centers = match start {
            Start::Random => {
                let rows = seed::random_rows(points.n, points.weights, k, random);
                rows.into_iter().flat_map(|row| points.row(row)).copied().collect()
            }
            Start::Centers(centers) => self.units.enter_start(ctx, centers)?,
            _ => self.seeder.greedy(ctx, k, random)?,
        };
        Lloyd::new(ctx, points, centers, self.pruning)
    }

    fn finish(&self, ctx: Context<'_>, mut lloyd: Self::Run) -> Result<Fit> {
        let Self { points, units, .. } = self;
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
            n_iter: lloyd.status().n_iter,
            converged: lloyd.status().converged,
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

//! Carries a plan out: reserves its memory, runs its route, and turns the merges into a dendrogram.

use super::conversion::Conversion;
use super::dendrogram::{History, dendrogram};
use super::duplicates::collapse;
use super::from_matrix::{self, distances::Distances};
use super::from_points::{matrices, on_centroids, on_clouds, on_floors, on_points};
use super::job::Job;
use super::method::Method;
use super::pairing::Algorithm;
use super::plan::{Options, Plan, Route, plan};
use super::stores::small_square;
use crate::distance::{Arithmetic, Coordinates, Data, Matrix, Space, pair_count};
use crate::mst::{self, Edge, Edges};
use crate::runtime::{
    Buffer, Context, Error, Real, Result, binary_exponent, filled, times_power_of_two,
};

const MATRIX_ADVICE: &str = "pass preserve_input=False with a condensed vector of the working dtype, or pass the observations, which need no matrix";
/// The widest ratio of two weights: beyond it `f32` could not hold the masses and their products.
const WEIGHT_RATIO: f64 = 1e18;

#[allow(clippy::large_enum_variant)] // there is one for each call
pub enum Input<'a, T> {
    Data(Data<'a>),
    /// A condensed vector of so many rows, which may be overwritten.
    Scratch(&'a mut [T], usize),
}

impl<T: Real> Input<'_, T> {
    fn data(&self) -> Data<'_> {
        match self {
            Self::Data(data) => *data,
            Self::Scratch(values, rows) => Data::Distances(Matrix::condensed("y", values, *rows)),
        }
    }
}

pub struct Linkage {
    /// SciPy's linkage matrix, row by row.
    pub matrix: Vec<f64>,
    /// Whether `f64` could hold every height.
    pub in_range: bool,
}

/// Matrices are stored as `T`. Everything else is computed in `f64`.
pub fn linkage<T: Real>(
    ctx: Context<'_>,
    input: Input<'_, T>,
    options: Options<'_>,
) -> Result<Linkage> {
    let may_overwrite = matches!(input, Input::Scratch(..));
    let plan = plan::<T>(&input.data(), may_overwrite, options, |need| ctx.fits(need));
    let copies =
        matches!((plan.route, &input), (Route::Matrix(_), Input::Data(Data::Distances(_))));
    ctx.reserve(plan.bytes, if copies { MATRIX_ADVICE } else { mst::ADVICE })?;
    for name in plan.route.names() {
        ctx.note(name);
    }
    let mut merges = follow(ctx, plan, input, options)?;
    if options.request.method().is_reducible() {
        merges.sort(ctx)?;
    }
    Ok(Linkage { matrix: dendrogram(ctx, &merges)?, in_range: merges.are_in_range() })
}

fn follow<T: Real>(
    ctx: Context<'_>,
    plan: Plan,
    input: Input<'_, T>,
    options: Options<'_>,
) -> Result<Edges> {
    let call = Merger { ctx, plan, options, rows: input.data().rows() };
    match plan.route {
        Route::SpanningTree(algorithm) => {
            let mut tree = algorithm.run(ctx, &input.data())?;
            if algorithm == mst::Algorithm::Prim {
                join_as_scipy(&mut tree.edges);
            }
            Ok(tree)
        }
        Route::SmallPrim => {
            let mut tree = small_prim::<T>(ctx, &input.data())?;
            join_as_scipy(&mut tree.edges);
            Ok(tree)
        }
        Route::Matrix(algorithm) => call.merges(algorithm, |job| on_whole_matrix(ctx, job, input)),
        Route::DistinctMatrix(algorithm) => {
            call.merges_of_distinct(algorithm, &input.data(), |job, space| {
                matrices::on_matrix_of_distinct::<T>(ctx, job, space, plan.bytes)
            })
        }
        Route::Centroids(algorithm) => {
            call.merges_of_points(algorithm, &input.data(), |job, points| {
                on_centroids::merge_all(ctx, job, points, plan.bytes)
            })
        }
        Route::Floors(algorithm) => {
            call.merges_of_points(algorithm, &input.data(), |job, points| {
                match on_floors::merge_all(ctx, job, points, plan.bytes)? {
                    Some(job) => {
                        on_points::merge_all::<T>(ctx, job, points.widen(ctx)?, plan.bytes)
                    }
                    None => Ok(()),
                }
            })
        }
        Route::Clouds(algorithm) => {
            call.merges_of_distinct(algorithm, &input.data(), |job, space| {
                on_clouds::merge_all(ctx, job, space)
            })
        }
        Route::Points(algorithm) => {
            call.merges_of_distinct(algorithm, &input.data(), |job, space| {
                on_points::merge_all::<T>(ctx, job, space, plan.bytes)
            })
        }
    }
}

/// What the routes that merge clusters share: masses before, and monotone heights after.
#[derive(Clone, Copy)]
struct Merger<'a> {
    ctx: Context<'a>,
    plan: Plan,
    options: Options<'a>,
    rows: usize,
}

impl Merger<'_> {
    fn merges(
        self,
        algorithm: Algorithm,
        route: impl FnOnce(Job<'_>) -> Result<()>,
    ) -> Result<Edges> {
        let (masses, mass_exponent) = masses(self.options.weights, self.rows)?;
        let mut history = History::new(self.rows)?;
        route(Job { algorithm, masses, history: &mut history })?;
        if algorithm.method() == Method::Ward {
            history.merges.exponent += mass_exponent / 2;
        }
        if algorithm.method().is_reducible() && !self.plan.repeats_scipy(self.options) {
            history.make_monotone()?;
        }
        Ok(history.merges)
    }

    /// Merges equal rows first, and gives the route the space of those that are left.
    fn merges_of_distinct(
        self,
        algorithm: Algorithm,
        data: &Data<'_>,
        route: impl FnOnce(Job<'_>, &mut Space<'_, f64>) -> Result<()>,
    ) -> Result<Edges> {
        self.merges(algorithm, |mut job| {
            let mut space = data.space(self.ctx, Arithmetic::Fastest)?;
            job.history.merges.exponent = space.exponent();
            collapse(self.ctx, &mut space, &mut job)?;
            if job.masses.len() > 1 { route(job, &mut space) } else { Ok(()) }
        })
    }

    /// The same in a Euclidean space, where `f32` rows need no copy.
    fn merges_of_points(
        self,
        algorithm: Algorithm,
        data: &Data<'_>,
        route: impl FnOnce(Job<'_>, &mut Coordinates<'_>) -> Result<()>,
    ) -> Result<Edges> {
        self.merges(algorithm, |mut job| {
            let mut points = Coordinates::new(self.ctx, data, self.plan.bytes, 1)?;
            job.history.merges.exponent = points.exponent();
            collapse(self.ctx, &mut points, &mut job)?;
            if job.masses.len() > 1 { route(job, &mut points) } else { Ok(()) }
        })
    }
}

fn on_whole_matrix<T: Real>(ctx: Context<'_>, job: Job<'_>, input: Input<'_, T>) -> Result<()> {
    match input {
        Input::Scratch(values, _) => {
            from_matrix::merge_all(ctx, job, Distances { given: None, values, argument: "y" })
        }
        Input::Data(Data::Distances(matrix)) => {
            let values = &mut Buffer::<T>::zeroed(pair_count(matrix.rows))?;
            let distances = Distances { given: Some(matrix), values, argument: matrix.argument };
            from_matrix::merge_all(ctx, job, distances)
        }
        Input::Data(data) => {
            let space = data.space(ctx, Arithmetic::for_rows(data.rows()))?;
            job.history.merges.exponent = space.exponent();
            matrices::of_rows::<T>(ctx, &space)?.merge_all(ctx, job)
        }
    }
}

fn small_prim<T: Real>(ctx: Context<'_>, data: &Data<'_>) -> Result<Edges> {
    let span = |matrix: &Matrix<'_>, exponent: i32| {
        let conversion = Conversion::of::<T>(ctx, matrix, matrix.check(ctx)?, false)?;
        let edges = small_square::prim(matrix, conversion)?;
        Ok(Edges { edges, exponent: exponent + conversion.exponent })
    };
    if let Data::Distances(matrix) = data {
        return span(matrix, 0);
    }
    let space = data.space(ctx, Arithmetic::for_rows(data.rows()))?;
    let own = matrices::of_rows::<T>(ctx, &space)?;
    span(
        &Matrix::condensed(matrices::ARGUMENT, &own.values, data.rows()),
        space.exponent() + own.exponent,
    )
}

/// SciPy joins each item to the one that Prim's algorithm reached before it. By that height the
/// item's true parent is in the same cluster, but in a tie the order of the merges differs.
fn join_as_scipy(edges: &mut [Edge]) {
    for step in 1..edges.len() {
        edges[step].a = edges[step - 1].b;
    }
}

/// The weights over an even power of two that brings the largest near 1, and that power.
fn masses(weights: Option<&[f64]>, n: usize) -> Result<(Vec<f64>, i32)> {
    let Some(weights) = weights else { return Ok((filled(n, 1.0)?, 0)) };
    let largest = weights.iter().fold(0.0, |largest: f64, &weight| largest.max(weight));
    if let Some(row) = weights.iter().position(|weight| weight * WEIGHT_RATIO < largest) {
        return Err(Error::Invalid(format!(
            "sample_weight has {:e} at position {row}, which is less than {:e} of its largest \
             value. Drop that row, or raise its weight.",
            weights[row],
            1.0 / WEIGHT_RATIO
        )));
    }
    let exponent = binary_exponent(largest) & !1;
    Ok((weights.iter().map(|&weight| times_power_of_two(weight, -exponent)).collect(), exponent))
}

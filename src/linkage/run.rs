//! Carries a plan out: reserves its memory, runs its route, and turns the merges into a dendrogram.

use super::conversion::Conversion;
use super::dendrogram::{History, Linkage};
use super::duplicates::collapse;
use super::from_graph::within_height;
use super::from_matrix::{self, distances::Distances};
use super::from_points::{
    by_components, matrices, on_centroids, on_clouds, on_floors, on_means, on_points,
};
use super::job::{Job, masses};
use super::method::Method;
use super::pairing::Algorithm;
use super::plan::{Options, Plan, Route, plan, plan_within_height};
use super::rules;
use super::stores::small_square;
use super::ties::{self, Ties};
use crate::distance::{Arithmetic, Coordinates, Data, Matrix, Space, pair_count};
use crate::mst::{self, Edge, Edges};
use crate::runtime::{Buffer, Context, Error, Real, Result};

const MATRIX_ADVICE: &str = "pass preserve_input=False with a condensed vector of the working dtype, or pass the observations, which need no matrix";
const TIES_ADVICE: &str =
    "pass ties=\"any\", which gives a right tree without following SciPy's steps on a matrix";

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

    fn borrowed(&mut self) -> Input<'_, T> {
        match self {
            Self::Data(data) => Input::Data(*data),
            Self::Scratch(values, rows) => Input::Scratch(values, *rows),
        }
    }
}

/// Matrices are stored as `T`. Everything else is computed in `f64`.
pub fn linkage<T: Real>(
    ctx: Context<'_>,
    mut input: Input<'_, T>,
    options: Options<'_>,
) -> Result<Linkage> {
    let (n, method) = (input.data().rows(), options.request.method());
    let with_steps = Options { ties: Ties::AsScipy, ..options };
    if options.ties == Ties::Refused {
        let steps = plan::<T>(&input.data(), false, with_steps, |_| true);
        ctx.refuse_ties(ties::margin(ctx, &input.data(), method, ctx.fits(steps.bytes))?);
    }
    let mut merges = match below_height(ctx, &input.data(), options)? {
        Some(merges) => merges,
        None => match whole_tree(ctx, input.borrowed(), options) {
            // The other routes check every entry before they write to any.
            Err(error) if input.data().is_score_or_infinity(&error) => match options.ties {
                Ties::Refused => return Err(Error::Tied),
                _ => whole_tree(ctx, input, with_steps)?,
            },
            outcome => outcome?,
        },
    };
    if method.is_reducible() {
        merges.sort(ctx)?;
    }
    let exponent = merges.exponent;
    let tree = Linkage::new(ctx, merges, n, options.max_height)?;
    if let Some(margin) = ctx.tie_margin().filter(|_| method.is_reducible()) {
        ties::require_distinct_heights(&tree.matrix, exponent, method, margin.separate)?;
    }
    Ok(tree)
}

/// The merges up to `max_height`, if the pairs within it are few enough for a route of their own.
fn below_height(ctx: Context<'_>, data: &Data<'_>, options: Options<'_>) -> Result<Option<Edges>> {
    let Some(plan) = plan_within_height(data, options, |need| ctx.fits(need)) else {
        return Ok(None);
    };
    ctx.reserve(plan.bytes, mst::ADVICE)?;
    ctx.note("within_height");
    let mut is_done = true;
    let merger = Merger {
        ctx,
        planned_bytes: plan.bytes,
        unplanned_copies: 0,
        repeats_scipy: false,
        options,
        rows: data.rows(),
    };
    let merges =
        merger.merges_of_distinct(Algorithm::MutualPairs(plan.method), data, |job, space| {
            is_done = within_height::merge_all(ctx, job, space, plan)?;
            Ok(())
        })?;
    Ok(is_done.then_some(merges))
}

fn whole_tree<T: Real>(
    ctx: Context<'_>,
    input: Input<'_, T>,
    options: Options<'_>,
) -> Result<Edges> {
    let may_overwrite = matches!(input, Input::Scratch(..));
    let plan = plan::<T>(&input.data(), may_overwrite, options, |need| ctx.fits(need));
    let advice = match (plan.route, &input) {
        (Route::ScipysSteps(Method::Single), _) => mst::ADVICE,
        (Route::Matrix(_) | Route::ScipysSteps(_), Input::Data(Data::Distances(_))) => {
            MATRIX_ADVICE
        }
        (Route::ScipysSteps(_), Input::Data(_)) => TIES_ADVICE,
        _ => mst::ADVICE,
    };
    ctx.reserve(plan.bytes, advice)?;
    for name in plan.route.names() {
        ctx.note(name);
    }
    follow(ctx, plan, input, options)
}

fn follow<T: Real>(
    ctx: Context<'_>,
    plan: Plan,
    input: Input<'_, T>,
    options: Options<'_>,
) -> Result<Edges> {
    let call = Merger {
        ctx,
        planned_bytes: plan.bytes,
        unplanned_copies: u64::from(matches!(plan.route, Route::Centroids(_))),
        repeats_scipy: plan.repeats_scipy(options),
        options,
        rows: input.data().rows(),
    };
    match plan.route {
        Route::SpanningTree(algorithm) => {
            let mut tree = algorithm.run(ctx, &input.data())?;
            if algorithm == mst::Algorithm::Prim {
                join_as_scipy(&mut tree.edges);
            }
            Ok(tree)
        }
        Route::MatrixPrim => {
            let own = matrices::of_data::<f64>(ctx, &input.data(), Arithmetic::AsScipy)?;
            let matrix = Matrix::condensed(matrices::ARGUMENT, &own.values, call.rows);
            let mut tree = mst::Algorithm::Prim.run(ctx, &Data::Distances(matrix))?;
            join_as_scipy(&mut tree.edges);
            Ok(Edges { exponent: tree.exponent + own.exponent, ..tree })
        }
        Route::SmallPrim => {
            let mut tree = small_prim::<T>(ctx, &input.data())?;
            join_as_scipy(&mut tree.edges);
            Ok(tree)
        }
        Route::Matrix(algorithm) => call.merges(algorithm, |job| {
            on_whole_matrix(
                ctx,
                job,
                input,
                Arithmetic::for_rows(call.rows),
                from_matrix::merge_all,
            )
        }),
        Route::ScipysSteps(Method::Single) => {
            let mut tree = mst::prim_as_scipy(ctx, &input.data())?;
            join_as_scipy(&mut tree.edges);
            Ok(tree)
        }
        Route::ScipysSteps(method) => call.merges(rules::fastest_in_place(method), |job| {
            on_whole_matrix(ctx, job, input, Arithmetic::ScipysBits, from_matrix::merge_as_scipy)
        }),
        Route::DistinctMatrix(algorithm) => {
            call.merges_of_points(algorithm, &input.data(), |job, points| {
                matrices::on_matrix_of_distinct::<T>(ctx, job, points, plan.bytes)
            })
        }
        Route::Centroids(algorithm) => {
            call.merges_of_points(algorithm, &input.data(), |job, points| {
                on_centroids::merge_all(ctx, job, points)
            })
        }
        Route::Floors(algorithm) | Route::Means(algorithm) => {
            call.merges_of_points(algorithm, &input.data(), |job, points| {
                let refused = match plan.route {
                    Route::Floors(_) => on_floors::merge_all(ctx, job, points, plan.bytes)?,
                    _ => on_means::merge_all::<T>(ctx, job, points, plan.bytes)?,
                };
                let Some(job) = refused else { return Ok(()) };
                on_points::merge_all::<T>(ctx, job, points.widen(ctx)?, plan.bytes)
            })
        }
        Route::Components(algorithm) => {
            call.merges_of_points(algorithm, &input.data(), |job, points| {
                by_components::merge_all::<T>(ctx, job, points, options.max_height, plan.bytes)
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
    planned_bytes: u64,
    /// Copies in `f64` that the plan has not counted, should `f32` rows turn out to need them.
    unplanned_copies: u64,
    repeats_scipy: bool,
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
        if algorithm.method() == Method::Ward {
            history.enlarge_unit(mass_exponent / 2);
        }
        route(Job { algorithm, masses, history: &mut history })?;
        if algorithm.method().is_reducible() && !self.repeats_scipy {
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
            job.history.enlarge_unit(space.exponent());
            collapse(self.ctx, &mut space, &mut job)?;
            if job.masses.len() > 1 { route(job, &mut space) } else { Ok(()) }
        })
    }

    /// The same, but `f32` rows of a Euclidean space need no copy.
    fn merges_of_points(
        self,
        algorithm: Algorithm,
        data: &Data<'_>,
        route: impl FnOnce(Job<'_>, &mut Coordinates<'_>) -> Result<()>,
    ) -> Result<Edges> {
        self.merges(algorithm, |mut job| {
            let mut points =
                Coordinates::new(self.ctx, data, self.planned_bytes, self.unplanned_copies)?;
            job.history.enlarge_unit(points.exponent());
            collapse(self.ctx, &mut points, &mut job)?;
            if job.masses.len() > 1 { route(job, &mut points) } else { Ok(()) }
        })
    }
}

/// Finishes the job by `merge`, on the given matrix or on that of the rows.
fn on_whole_matrix<T: Real>(
    ctx: Context<'_>,
    job: Job<'_>,
    input: Input<'_, T>,
    arithmetic: Arithmetic,
    merge: fn(Context<'_>, Job<'_>, Distances<'_, T>) -> Result<()>,
) -> Result<()> {
    match input {
        Input::Scratch(values, _) => {
            merge(ctx, job, Distances { given: None, values, argument: "y" })
        }
        Input::Data(Data::Distances(matrix)) => {
            let values = &mut Buffer::<T>::zeroed(pair_count(matrix.rows))?;
            merge(ctx, job, Distances { given: Some(matrix), values, argument: matrix.argument })
        }
        Input::Data(data) => {
            let mut own = matrices::of_data::<T>(ctx, &data, arithmetic)?;
            job.history.enlarge_unit(own.exponent);
            let (values, argument) = (&mut own.values, matrices::ARGUMENT);
            merge(ctx, job, Distances { given: None, values, argument })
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
    let own = matrices::of_data::<T>(ctx, data, Arithmetic::for_rows(data.rows()))?;
    span(&Matrix::condensed(matrices::ARGUMENT, &own.values, data.rows()), own.exponent)
}

/// SciPy joins each item to the one that Prim's algorithm reached before it. By that height the
/// item's true parent is in the same cluster, but in a tie the order of the merges differs.
fn join_as_scipy(edges: &mut [Edge]) {
    for step in 1..edges.len() {
        edges[step].a = edges[step - 1].b;
    }
}

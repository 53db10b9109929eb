//! The choice of a route, from the input's size and the budget alone, and the steps that all share.

use super::dendrogram::{History, dendrogram};
use super::duplicates::collapse;
use super::from_matrix::rounds::{self, Distances, Job};
use super::from_points::stages::matrix_bytes;
use super::method::{Algorithm, Method};
use super::stores::small_square;
use crate::distance::{Arithmetic, Data, Matrix, SCIPY_ROWS, pair_count};
use crate::mst::{self, Edges};
use crate::runtime::{
    Buffer, Context, Error, Real, Result, binary_exponent, filled, times_power_of_two,
};

pub(super) const ADVICE: &str = "pass fewer rows or columns";
const MATRIX_ADVICE: &str = "pass preserve_input=False with a condensed vector of the working dtype, or pass the observations, which need no matrix";
/// The widest ratio of two weights: beyond it `f32` could not hold the masses and their products.
const WEIGHT_RATIO: f64 = 1e18;

pub enum Input<'a, T> {
    Data(Data<'a>),
    /// A condensed vector of so many rows, which may be overwritten.
    Scratch(&'a mut [T], usize),
}

impl<T> Input<'_, T> {
    fn rows(&self) -> usize {
        match self {
            Self::Data(data) => data.rows(),
            Self::Scratch(_, rows) => *rows,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub method: Method,
    pub algorithm: Algorithm,
    /// Positive and finite.
    pub weights: Option<&'a [f64]>,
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
    let Options { method, algorithm, .. } = options;
    let spanning = algorithm.spanning();
    let n = input.rows();
    let is_tiny = n <= small_square::MOST_ROWS && spanning != Some(mst::Algorithm::Boruvka);
    let is_single = spanning.is_some() || (method, algorithm) == (Method::Single, Algorithm::Auto);
    let as_prim = Options { algorithm: Algorithm::Prim, ..options };
    let by_tree = is_single && !(is_tiny && ctx.fits(plans(&input, as_prim)[0].bytes));
    let options = if is_single { as_prim } else { options };
    let mut merges = match input {
        Input::Data(data) if by_tree => by_spanning_tree(ctx, &data, spanning)?,
        Input::Scratch(values, n) if by_tree => {
            by_spanning_tree(ctx, &Data::Distances(Matrix::condensed("y", values, n)), spanning)?
        }
        input => by_merging(ctx, input, options)?,
    };
    if method.is_reducible() {
        merges.sort(ctx)?;
    }
    let linkage = Linkage { matrix: dendrogram(ctx, &merges)?, in_range: merges.are_in_range() };
    Ok(linkage)
}

/// The history, its sorting, and the linkage matrix.
fn output_bytes(n: usize) -> u64 {
    84 * n as u64
}

fn by_spanning_tree(
    ctx: Context<'_>,
    data: &Data<'_>,
    algorithm: Option<mst::Algorithm>,
) -> Result<Edges> {
    let output = 52 * data.rows() as u64;
    let algorithm = algorithm.unwrap_or_else(|| mst::Algorithm::choose(ctx, data, output));
    ctx.reserve(algorithm.bytes(data) + output, ADVICE)?;
    let mut tree = algorithm.run(ctx, data)?;
    if algorithm == mst::Algorithm::Prim {
        // SciPy joins each item to the one reached before it. By that height the item's true parent
        // is in the same cluster, but in a tie the order of the merges differs.
        for step in 1..tree.edges.len() {
            tree.edges[step].a = tree.edges[step - 1].b;
        }
    }
    Ok(tree)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    /// On the matrix that was given.
    Given,
    WholeMatrix,
    Centroids,
    Members,
}

#[derive(Clone, Copy)]
struct Plan {
    route: Route,
    algorithm: Algorithm,
    bytes: u64,
}

/// The routes that could serve, the fastest first.
fn plans<T: Real>(
    input: &Input<'_, T>,
    Options { method, algorithm, .. }: Options<'_>,
) -> [Plan; 2] {
    let n = input.rows();
    let or_auto = |auto| if algorithm == Algorithm::Auto { auto } else { algorithm };
    let plan = |route, algorithm, bytes| Plan { route, algorithm, bytes: bytes + output_bytes(n) };
    let on_matrix = or_auto(rounds::fastest(method, n));
    let Input::Data(data @ Data::Observations(table, metric)) = input else {
        let copy = if matches!(input, Input::Scratch(..)) { 0 } else { matrix_bytes::<T>(n) };
        let given = |algorithm| {
            plan(Route::Given, algorithm, copy + rounds::bytes::<T>(n, method, algorithm))
        };
        return [given(on_matrix), given(or_auto(rounds::fastest(method, 0)))];
    };
    let whole = plan(
        Route::WholeMatrix,
        on_matrix,
        Job::whole_matrix_bytes::<T>(n, data.width(), method, on_matrix),
    );
    let algorithm = or_auto(rounds::fastest(method, usize::MAX));
    let is_mean = matches!(method, Method::Average | Method::Weighted);
    let lean = if method.is_geometric() || (is_mean && metric.kind.is_quadratic()) {
        plan(Route::Centroids, algorithm, Job::centroids_bytes(n, table.columns, method))
    } else {
        plan(Route::Members, algorithm, Job::members_bytes(n, data.width()))
    };
    if n <= SCIPY_ROWS { [whole, lean] } else { [lean, whole] }
}

fn by_merging<T: Real>(
    ctx: Context<'_>,
    input: Input<'_, T>,
    options: Options<'_>,
) -> Result<Edges> {
    let (n, plans) = (input.rows(), plans(&input, options));
    let leanest = plans.iter().fold(plans[0], |a, &b| if b.bytes < a.bytes { b } else { a });
    let plan = plans.into_iter().find(|plan| ctx.fits(plan.bytes)).unwrap_or(leanest);
    let copies = matches!(input, Input::Data(Data::Distances(_)));
    ctx.reserve(plan.bytes, if copies { MATRIX_ADVICE } else { ADVICE })?;

    let (method, algorithm) = (options.method, plan.algorithm);
    let (masses, mass_exponent) = masses(options.weights, n)?;
    let mut history = History::new(n)?;
    let mut job = Job { method, algorithm, masses, history: &mut history };
    match input {
        Input::Scratch(values, _) => {
            job.on_matrix(ctx, Distances { given: None, values, argument: "y" })?;
        }
        Input::Data(Data::Distances(matrix)) => {
            let values = &mut Buffer::<T>::zeroed(pair_count(n))?;
            job.on_matrix(
                ctx,
                Distances { given: Some(matrix), values, argument: matrix.argument },
            )?;
        }
        Input::Data(data) => {
            let is_whole = plan.route == Route::WholeMatrix;
            let mut space = data
                .space(ctx, if is_whole { Arithmetic::for_rows(n) } else { Arithmetic::Fastest })?;
            job.history.merges.exponent = space.exponent();
            if !is_whole {
                collapse(ctx, &mut space, &mut job)?;
            }
            match plan.route {
                _ if job.masses.len() == 1 => {}
                Route::Centroids => job.on_centroids(ctx, &mut space)?,
                Route::Members => job.on_members::<T>(ctx, &space, plan.bytes)?,
                _ => job.on_whole_matrix::<T>(ctx, &space)?,
            }
        }
    }
    if method == Method::Ward {
        history.merges.exponent += mass_exponent / 2;
    }
    let is_scipys = (algorithm == Algorithm::Prim
        || (algorithm == Algorithm::NnChain && options.weights.is_none()))
        && matches!(plan.route, Route::Given | Route::WholeMatrix);
    if method.is_reducible() && !is_scipys {
        history.make_monotone()?;
    }
    Ok(history.merges)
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

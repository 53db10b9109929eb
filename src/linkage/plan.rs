//! Every choice of a route, as a pure function of the input's shape, the options and the budget.
//!
//! [`plan`] lists the routes that could serve, the fastest first, and takes the first that fits.
//! The thresholds, and the choices that must wait for the data, are in `rules`.

use super::dendrogram::{History, dendrogram_bytes};
use super::from_graph::within_height::{self, HeightPlan};
use super::from_matrix::{self, matrix_bytes};
use super::from_points::{by_components, on_centroids, on_clouds, on_floors, on_points};
use super::method::Method;
use super::pairing::{Algorithm, Request};
use super::rules;
use super::stores::small_square;
use super::ties::Ties;
use crate::distance::{Coordinates, Data, MetricKind, SCIPY_ROWS, Space};
use crate::mst;
use crate::neighbors::Index;

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub request: Request,
    /// Positive and finite.
    pub weights: Option<&'a [f64]>,
    /// No merge is made above it. It may be infinite.
    pub max_height: f64,
    pub ties: Ties,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// Single linkage from a minimum spanning tree.
    SpanningTree(mst::Algorithm),
    /// Single linkage of a few rows, by Prim's algorithm on their square matrix.
    SmallPrim,
    /// The same for up to 1,000 wide rows, on their condensed matrix.
    MatrixPrim,
    /// On the matrix that was given, or on that of all the rows.
    Matrix(Algorithm),
    /// One merge at a time, by SciPy's algorithm for the method and in its order of operations. It
    /// alone takes negative scores and infinite distances.
    ScipysSteps(Method),
    /// On the matrix of the distinct rows.
    DistinctMatrix(Algorithm),
    /// On the centroids of the clusters, with no matrix at all.
    Centroids(Algorithm),
    /// Complete linkage by the farthest pair of every two neighbouring clusters.
    Clouds(Algorithm),
    /// On the points of the clusters until those are few, and then on the matrix of the clusters.
    Points(Algorithm),
    /// The same up to a height, in each component of the graph of the pairs within it.
    Components(Algorithm),
    /// Complete linkage on the points' shortlists, and then on lower bounds for all the clusters.
    Floors(Algorithm),
    /// Average or weighted linkage on the points' shortlists, and then on the clusters' matrix.
    Means(Algorithm),
}

impl Route {
    /// The names by which a trace knows the route and its algorithm.
    pub fn names(self) -> [&'static str; 2] {
        match self {
            Self::SpanningTree(algorithm) => ["spanning_tree", algorithm.name()],
            Self::SmallPrim => ["small_prim", mst::Algorithm::Prim.name()],
            Self::MatrixPrim => ["matrix_prim", mst::Algorithm::Prim.name()],
            Self::Matrix(algorithm) => ["matrix", algorithm.name()],
            Self::ScipysSteps(Method::Single) => ["scipys_steps", mst::Algorithm::Prim.name()],
            Self::ScipysSteps(method) => ["scipys_steps", rules::fastest_in_place(method).name()],
            Self::DistinctMatrix(algorithm) => ["distinct_matrix", algorithm.name()],
            Self::Centroids(algorithm) => ["centroids", algorithm.name()],
            Self::Clouds(algorithm) => ["clouds", algorithm.name()],
            Self::Components(algorithm) => ["components", algorithm.name()],
            Self::Points(algorithm) => ["points", algorithm.name()],
            Self::Floors(algorithm) => ["floors", algorithm.name()],
            Self::Means(algorithm) => ["means", algorithm.name()],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    pub route: Route,
    /// The peak need. A matrix whose size depends on the data is added when that size is known.
    pub bytes: u64,
}

impl Plan {
    /// Whether the merges and their heights are SciPy's to the last bit, and so must not be touched.
    pub fn repeats_scipy(self, options: Options<'_>) -> bool {
        match self.route {
            Route::SpanningTree(_) | Route::SmallPrim | Route::MatrixPrim => true,
            Route::Matrix(Algorithm::NnChain(_)) | Route::ScipysSteps(_) => {
                options.weights.is_none()
            }
            _ => false,
        }
    }
}

/// Matrices are stored as `T`. `may_overwrite` says that given distances are free for our use, and
/// `fits` says whether a need is within the budget. If no route fits, this gives the leanest.
pub fn plan<T>(
    data: &Data<'_>,
    may_overwrite: bool,
    options: Options<'_>,
    fits: impl Fn(u64) -> bool,
) -> Plan {
    let n = data.rows();
    let priced = |route| Plan { route, bytes: bytes::<T>(route, data, may_overwrite) };
    let fits_whole = |plan: &Plan| match plan.route {
        Route::DistinctMatrix(_) => fits(plan.bytes + matrix_bytes::<T>(n)),
        _ => fits(plan.bytes),
    };
    let plans = candidates(data, options).into_iter().flatten().map(priced);
    let always_run = plans.clone().filter(|plan| !matches!(plan.route, Route::DistinctMatrix(_)));
    let leanest = || always_run.min_by_key(|plan| plan.bytes);
    plans.clone().find(fits_whole).or_else(leanest).expect("every input has a route")
}

/// A route to try before that of the whole tree: on the graph of the pairs within `max_height`. It
/// gives up if those turn out to be many.
pub fn plan_within_height(
    data: &Data<'_>,
    options: Options<'_>,
    fits: impl Fn(u64) -> bool,
) -> Option<HeightPlan> {
    // Reading a given matrix takes about as long as its whole tree.
    let (Request::Auto(method), Data::Observations(table, metric)) = (options.request, data) else {
        return None;
    };
    if options.max_height == f64::INFINITY || table.rows <= SCIPY_ROWS || options.ties != Ties::Any
    {
        return None;
    }
    let (n, has_centroids) = (table.rows, has_centroids(method, metric.kind));
    // With a k-d tree, these make the whole tree as fast as they could find the pairs.
    let is_indexed = has_centroids || (method == Method::Single && mst::is_searchable(data));
    let is_whole_quick = is_indexed && metric.sparse.is_none() && Index::is_tree_for(table.columns);
    let bytes = within_height::bytes(n, data.width()) + History::bytes(n) + dendrogram_bytes(n);
    let whole = candidates(data, options)[0];
    let skips_most_pairs =
        matches!(whole, Some(Route::Clouds(_) | Route::SpanningTree(mst::Algorithm::Boruvka)));
    let plan = HeightPlan {
        most_pairs: rules::most_pairs_within_height(n, skips_most_pairs),
        method: method.reducible()?,
        max_height: options.max_height,
        has_centroids,
        bytes,
    };
    (!is_whole_quick && fits(bytes)).then_some(plan)
}

/// Whether the key between two clusters is a formula of their centroids and spreads.
fn has_centroids(method: Method, metric: MetricKind) -> bool {
    let is_mean = matches!(method, Method::Average | Method::Weighted);
    method.is_geometric() || (is_mean && metric.is_quadratic())
}

/// The routes that could serve, the fastest first.
fn candidates(data: &Data<'_>, options: Options<'_>) -> [Option<Route>; 3] {
    use mst::Algorithm::Prim;
    let (n, method) = (data.rows(), options.request.method());
    if options.ties == Ties::AsScipy {
        return [Some(Route::ScipysSteps(method)), None, None];
    }
    let small_prim = (n <= small_square::MOST_ROWS).then_some(Route::SmallPrim);
    let forced = match options.request {
        Request::SpanningTree(Prim) => return [small_prim, Some(Route::SpanningTree(Prim)), None],
        Request::SpanningTree(other) => return [Some(Route::SpanningTree(other)), None, None],
        Request::Auto(Method::Single) => {
            let [first, second] = mst::Algorithm::by_speed(data).map(Route::SpanningTree);
            let is_wide = mst::is_searchable(data) && rules::matrix_beats_prim(n, data.width() - 1);
            return [
                small_prim.or(is_wide.then_some(Route::MatrixPrim)),
                Some(first),
                Some(second),
            ];
        }
        Request::Auto(_) => None,
        Request::Merging(algorithm) => Some(algorithm),
    };
    let keeps_scipys_ties = n <= SCIPY_ROWS;
    let in_place = forced.unwrap_or(rules::fastest_in_place(method));
    let on_lists = forced.unwrap_or(rules::fastest_on_lists(method));
    let on_matrix = if rules::is_large(n) && !keeps_scipys_ties { on_lists } else { in_place };
    let matrix = Some(Route::Matrix(on_matrix));

    let Data::Observations(table, metric) = data else {
        return [matrix, Some(Route::Matrix(in_place)), None];
    };
    let has_centroids = has_centroids(method, metric.kind);
    let point_rounds_pay = rules::point_rounds_pay(on_lists, is_norm(data), table.columns);
    let (centroids, points) = (Some(Route::Centroids(on_lists)), Some(Route::Points(on_lists)));
    let chain_pays = rules::chain_beats_rounds(n, table.columns);
    let distinct = Some(Route::DistinctMatrix(if chain_pays { in_place } else { on_lists }));
    let matrix_pays =
        metric.sparse.is_none() && rules::matrix_beats_centroids(method, n, table.columns);
    let merges_in_rounds = matches!(on_lists, Algorithm::MutualPairs(_)) && !keeps_scipys_ties;
    if method == Method::Complete && merges_in_rounds && mst::is_searchable(data) {
        if rules::clouds_pay(n, table.columns) {
            return [Some(Route::Clouds(on_lists)), points, matrix];
        }
        if rules::floors_pay(n, table.columns) {
            return [Some(Route::Floors(on_lists)), points, matrix];
        }
    }
    let is_mean = matches!(method, Method::Average | Method::Weighted) && !has_centroids;
    if is_mean && merges_in_rounds && mst::is_searchable(data) && rules::means_pay(table.columns) {
        let distinct = distinct.filter(|_| rules::matrix_beats_means(n));
        return [distinct, Some(Route::Means(on_lists)), matrix];
    }
    let is_free = forced.is_none() && options.ties == Ties::Any;
    let may_split = is_free && options.max_height < f64::INFINITY && mst::is_searchable(data);
    match (keeps_scipys_ties, has_centroids, point_rounds_pay) {
        (true, true, _) => [matrix, centroids, None],
        (true, false, _) => [matrix, points, None],
        (false, true, _) if matrix_pays => [distinct, centroids, matrix],
        (false, true, _) => [centroids, matrix, None],
        (false, false, true) if may_split => [Some(Route::Components(on_lists)), points, matrix],
        (false, false, true) => [points, matrix, None],
        (false, false, false) => [distinct, points, matrix],
    }
}

/// Whether the Euclidean distance between the prepared rows bounds the metric from below.
fn is_norm(data: &Data<'_>) -> bool {
    use MetricKind::{Chebyshev, Cityblock, Minkowski, NanEuclidean};
    mst::is_searchable(data)
        || matches!(data, Data::Observations(_, metric)
            if metric.sparse.is_none() && matches!(metric.kind, Cityblock | Chebyshev | Minkowski(_) | NanEuclidean))
}

fn bytes<T>(route: Route, data: &Data<'_>, may_overwrite: bool) -> u64 {
    let (n, width) = (data.rows(), data.width());
    let matrix = match data {
        Data::Distances(_) if may_overwrite => 0,
        Data::Distances(_) => matrix_bytes::<T>(n),
        Data::Observations(..) => matrix_bytes::<T>(n) + Space::<f64>::bytes(n, width),
    };
    let work = match route {
        Route::SpanningTree(algorithm) => return algorithm.bytes(data) + dendrogram_bytes(n),
        Route::ScipysSteps(Method::Single) => {
            return mst::Algorithm::Prim.bytes(data) + dendrogram_bytes(n);
        }
        Route::ScipysSteps(method) => matrix + from_matrix::bytes_as_scipy::<T>(n, method),
        Route::MatrixPrim => matrix_bytes::<f64>(n) + Space::<f64>::bytes(n, width),
        Route::SmallPrim => matrix + small_square::bytes(n),
        Route::Matrix(algorithm) => matrix + from_matrix::bytes::<T>(n, algorithm),
        Route::Centroids(algorithm) => {
            on_centroids::bytes(n, width - 1, algorithm.method(), Coordinates::may_be_narrow(data))
        }
        Route::Components(_) => {
            by_components::bytes(n, width).max(mst::Algorithm::Boruvka.bytes(data))
        }
        Route::Clouds(algorithm) => on_clouds::bytes(n, width - 1, algorithm),
        Route::DistinctMatrix(_) | Route::Points(_) => on_points::bytes(n, width),
        // If their matrix does not fit, these give way to the route on points.
        Route::Floors(_) | Route::Means(_) => {
            on_floors::bytes(n, width - 1).max(on_points::bytes(n, width))
        }
    };
    work + History::bytes(n) + dendrogram_bytes(n)
}

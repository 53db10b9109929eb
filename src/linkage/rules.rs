//! The speed thresholds of `plan`, and the choices that must wait for the data, such as whether a
//! round has merged enough to be worth another. None of them changes which tree is right.

use super::method::Method;
use super::pairing::Algorithm;
use super::stores::small_square;
use crate::distance::pair_count;

/// Up to this many items the matrix stays in the cache, and updating it in place beats the rounds.
const IN_PLACE_ROWS: usize = 1000;
/// The same for wide rows, whose hubs let each round merge less.
const WIDE_IN_PLACE_ROWS: usize = 1700;
/// A round on a matrix must merge one cluster in this many to be cheaper than the chain.
const LEAST_YIELD: usize = 12;
/// With a yield below this, making the merges again in place is cheaper than a contraction.
const LEAST_CONTRACTED: usize = 24;
/// If the shortlists leave no more than one cluster in this many, islands would save nothing.
const FEW_LEFT: usize = 3;
/// The islands may hold one pair in this many. With more, their own trees are most of the work.
const MOST_ISLAND_PAIRS: usize = 3;
/// In more columns the searches outweigh the merging, and too many neighbours are in another box.
const BOX_COLUMNS: usize = 4;
/// A round in boxes must merge one cluster in this many to pay for the index that follows it.
const LEAST_BOX_YIELD: usize = 3;
/// Beyond this many columns, a round on the points costs more than the smaller matrix saves.
const POINT_ROUND_COLUMNS: usize = 64;
/// Up to this many rows the matrix of all of them is faster than two passes in integers.
const FLOOR_ROWS: usize = 4000;
/// Up to this many rows the matrix of all of them is faster than a first pass for the shortlists.
const MEAN_ROWS: usize = 12_000;
/// From this many columns, a few rows are measured faster all at once than one after another.
const PRIM_MATRIX_COLUMNS: usize = 64;
/// Clouds win from this many rows, times the square of the number of columns.
const CLOUD_ROWS: usize = 250;
/// The matrix of all rows beats the search among centroids up to so many rows for each column, and
/// never beyond so many in all. Without reducibility each merge needs a search of its own, so the
/// matrix wins for longer.
const PRODUCT_ROWS: (usize, usize) = (7, 5000);
const GREEDY_PRODUCT_ROWS: (usize, usize) = (16, 8000);
/// With this few clusters, finishing on their matrix costs little beside filling it.
const FEW_CLUSTERS: usize = 4000;
/// A linked pair costs about as much as this many pairs do in a whole tree that measures them all.
const PAIRS_PER_LINK: usize = 256;
/// No whole tree is quicker than the first number of linked pairs for each row. One that skips most
/// pairs costs as much as the second.
const FEW_LINKS: usize = 5;
const MANY_LINKS: usize = 12;
/// A round on a graph must merge one cluster in this many to be cheaper than the chain.
const LEAST_GRAPH_YIELD: usize = 24;
/// So many rounds may fall short of that, since a hub often stops being one after a few merges.
const MOST_POOR_ROUNDS: usize = 12;

/// Whether a call on so many rows and values takes about a millisecond and a megabyte at most, so
/// that nothing needs to watch its time or its memory.
pub fn is_instant(rows: usize, values: usize) -> bool {
    rows <= small_square::MOST_ROWS && values <= small_square::MOST_ROWS.pow(2) / 2
}

/// Whether n items are too many to be fastest on a matrix that is updated in place.
pub fn is_large(n: usize) -> bool {
    n > IN_PLACE_ROWS
}

/// The fastest algorithm where clusters keep shortlists.
pub fn fastest_on_lists(method: Method) -> Algorithm {
    method.reducible().map_or(Algorithm::Greedy(method), Algorithm::MutualPairs)
}

/// The fastest algorithm on a matrix that is updated in place.
pub fn fastest_in_place(method: Method) -> Algorithm {
    method.reducible().map_or(Algorithm::Greedy(method), Algorithm::NnChain)
}

pub fn fastest_on_matrix(method: Method, n: usize) -> Algorithm {
    if is_large(n) { fastest_on_lists(method) } else { fastest_in_place(method) }
}

/// Whether the matrix of more rows than `is_large` allows is still fastest updated in place.
pub fn chain_beats_rounds(n: usize, columns: usize) -> bool {
    n <= WIDE_IN_PLACE_ROWS && columns > POINT_ROUND_COLUMNS
}

/// Whether a matrix of n items is shrunk in rounds before it is updated in place.
pub fn starts_with_rounds(algorithm: Algorithm, n: usize) -> bool {
    match algorithm {
        Algorithm::MutualPairs(_) => true,
        Algorithm::NnChain(_) => false,
        Algorithm::Greedy(method) => !method.is_reducible() && is_large(n),
    }
}

pub fn contraction_pays(merges: usize, n: usize) -> bool {
    merges * LEAST_CONTRACTED >= n
}

/// Whether a round on a matrix, which left `after` clusters of `before`, is worth another.
pub fn another_matrix_round_pays(before: usize, after: usize) -> bool {
    let became_small = (after..before).contains(&small_square::MOST_ROWS);
    after > 1 && (before - after) * LEAST_YIELD >= before && !became_small
}

/// Whether islands that hold so many pairs are worth finding the gaps of.
pub fn islands_are_small(pairs: usize, n: usize) -> bool {
    pairs * MOST_ISLAND_PAIRS <= pair_count(n)
}

/// Whether the shortlists alone, with so many merges, have left enough for the islands to do.
pub fn islands_may_help(merges: usize, n: usize) -> bool {
    (n - merges) * FEW_LEFT > n
}

pub fn starts_in_boxes(algorithm: Algorithm, columns: usize) -> bool {
    matches!(algorithm, Algorithm::MutualPairs(_)) && columns <= BOX_COLUMNS
}

pub fn another_box_round_pays(before: usize, after: usize) -> bool {
    (before - after) * LEAST_BOX_YIELD > before
}

/// Whether the farthest pairs of neighbouring clusters cost less than all the pairs of rows.
pub fn clouds_pay(n: usize, columns: usize) -> bool {
    n / CLOUD_ROWS >= columns.saturating_pow(2)
}

pub fn another_cloud_round_pays(before: usize, after: usize) -> bool {
    (before - after) * LEAST_YIELD > before
}

/// Whether to merge on the points even though the matrix of all rows would fit. `has_bounds` says
/// that an index of the centroids can rule out most pairs.
pub fn point_rounds_pay(algorithm: Algorithm, has_bounds: bool, columns: usize) -> bool {
    matches!(algorithm, Algorithm::MutualPairs(_)) && has_bounds && columns <= POINT_ROUND_COLUMNS
}

/// Whether the matrix of all rows, which is one matrix product, is faster than searching centroids.
pub fn matrix_beats_centroids(method: Method, n: usize, columns: usize) -> bool {
    let (each, most) = if method.is_reducible() { PRODUCT_ROWS } else { GREEDY_PRODUCT_ROWS };
    n <= most.min(each * columns)
}

/// Whether to take the two passes of `on_floors`, given a Euclidean space.
pub fn floors_pay(n: usize, columns: usize) -> bool {
    n > FLOOR_ROWS && columns > POINT_ROUND_COLUMNS
}

/// Whether the two passes of `on_means` beat the rounds on the points, given a Euclidean space.
pub fn means_pay(columns: usize) -> bool {
    columns > POINT_ROUND_COLUMNS
}

pub fn matrix_beats_means(n: usize) -> bool {
    n <= MEAN_ROWS
}

/// Whether single linkage of so many rows is faster on their matrix than row by row.
pub fn matrix_beats_prim(n: usize, columns: usize) -> bool {
    !is_large(n) && columns >= PRIM_MATRIX_COLUMNS
}

/// Whether a stage on the floors of so many clusters has merged enough to keep its list length.
pub fn floors_prove_enough(merges: usize, clusters: usize) -> bool {
    merges > 0 && merges * 6 >= clusters
}

/// Whether hubs or ties have let a stage on so many clusters of n rows merge so little that their
/// exact matrix is faster than going on with floors.
pub fn floors_are_hopeless(merges: usize, clusters: usize, n: usize) -> bool {
    merges * LEAST_YIELD < clusters && clusters * FEW_LEFT > n
}

/// Whether so many clusters of n rows are too many to go to their matrix yet.
pub fn are_many_clusters(clusters: usize, n: usize) -> bool {
    clusters > FEW_CLUSTERS.min(n / 3).max(1)
}

pub fn another_point_round_pays(merges: usize, left: usize) -> bool {
    merges * 3 >= left
}

/// With more pairs than this within `max_height`, the whole tree of n rows is quicker.
pub fn most_pairs_within_height(n: usize, whole_skips_most_pairs: bool) -> usize {
    let most = (pair_count(n) / PAIRS_PER_LINK).max(FEW_LINKS * n);
    if whole_skips_most_pairs { most.min(MANY_LINKS * n) } else { most }
}

pub fn is_poor_graph_round(merges: usize, left: usize) -> bool {
    merges * LEAST_GRAPH_YIELD < left
}

pub fn another_graph_round_pays(poor_rounds: usize) -> bool {
    poor_rounds < MOST_POOR_ROUNDS
}

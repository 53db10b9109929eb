//! Exact agglomerative clustering: merge the two closest clusters until one is left.
//!
//! `plan` chooses a route, with the thresholds in `rules`, and `run` carries it out. A route joins
//! one of the `algorithms`, which orders the merges, to one of the `stores`, which knows the
//! distances between clusters. The `shortlisted` store keeps only each cluster's few nearest, and
//! asks one of the `sources` for more. `dendrogram` turns the merges into SciPy's linkage matrix.
//!
//! # Routes
//!
//! | route | serves | code | memory |
//! |---|---|---|---|
//! | `SmallPrim` | single linkage of up to 256 rows | `stores/small_square` | n² |
//! | `MatrixPrim` | single linkage of up to 1,000 wide rows | `from_points/matrices` | n² |
//! | `SpanningTree` | single linkage | `crate::mst` | n |
//! | `Matrix` | given distances, and up to 1,000 rows | `from_matrix` | n² |
//! | `ScipysSteps` | SciPy's tree where there are `ties`; scores and infinite distances | `from_matrix`, `crate::mst` | n², or n for single linkage |
//! | `Centroids` | Ward, centroid and median; average and weighted under cosine | `from_points/on_centroids` | n |
//! | `Clouds` | complete linkage of at least 250 d² rows of d columns | `from_points/on_clouds` | n |
//! | `Floors` | complete linkage of over 4,000 rows of over 64 columns | `from_points/on_floors` | about a sixth of the matrix |
//! | `Means` | average and weighted linkage in over 64 columns, above 12,000 rows or if the matrix does not fit | `from_points/on_means` | about a quarter of the matrix |
//! | `Points` | complete, average and weighted, in up to 64 columns or on a small budget | `from_points/on_points` | n, and the budget |
//! | `Components` | the same up to a `max_height`, if too many pairs are within it to list them | `from_points/by_components` | n, and the budget |
//! | `DistinctMatrix` | whatever is faster on the matrix of all rows: up to 12,000 wide rows, by method, and metrics without a search | `from_points/matrices` | n² |
//!
//! Sparse distances and a connectivity each have one route, in `from_graph`. A call with a
//! `max_height` tries that too, on the pairs within the height, before it takes a route above.
//!
//! For example, average linkage of many rows in few columns takes `Points`. It merges the
//! `duplicates`, runs `algorithms/mutual_pairs` on `stores/shortlisted` with `sources/points`, and
//! hands the matrix of the clusters that are left to `from_matrix`. Given a large matrix, it starts
//! there: `from_matrix/rounds` shrink it to 256 clusters or fewer, and `algorithms/nn_chain`
//! finishes on `stores/small_square`. If a round merges too little before then, it finishes on
//! `stores/condensed`.
//!
//! # Glossary
//!
//! - An **item** is what a stage starts with: a row of the input, or a cluster of the stage before.
//! - A **slot** is the number under which a store keeps a cluster. A merged pair takes one of its two.
//! - A **key** is a number that orders pairs as their distance does, and is cheaper to compute:
//!   usually the distance or its square. A merge's **height** is the distance that its key stands for.
//! - A cluster's **mass** is the sum of its rows' weights, and an item's **share** is the part of its
//!   cluster that it counts for.
//! - A cluster's **spread** is the mean squared distance of its points from its centroid.
//! - A cluster's **ease** is 1 / (2 · mass). Ward's key is the squared distance between two centroids
//!   divided by the sum of their eases.
//! - **Pooling** gives the key between two clusters from those between their items: the least, the
//!   greatest, or the mean by share.
//! - A method is **reducible** if a merged pair is never nearer to a third cluster than both its parts
//!   were. All but centroid and median linkage are.
//! - Ward, centroid and median linkage are **geometric**: they are defined by the clusters' centroids.
//! - A **cloud** is the points of one cluster, stored together with a ball that holds them.
//! - A **shortlist** holds a cluster's few nearest, and a **bound** that all the others are beyond.
//! - A **floor** is a lower bound on a key, and a **ceiling** an upper one.
//! - Two clusters are a **mutual pair** if each is the other's nearest. Under a reducible method they
//!   may merge at once, whatever else is closer.
//! - A **pass** reads every pair once. A **round** finds shortlists and makes the merges that they
//!   prove. A **stage** is a run of merges during which the slots keep their numbers.
//! - A **contraction** turns the matrix of some items into the smaller one of their clusters.
//! - A **link** is an edge of a graph between two clusters, and a **hub** is a cluster with very many.
//! - An **island** is a component of the graph of the shortlists, and a **box** is a run of slots in
//!   the order of the k-d tree. Each can merge on a thread of its own.
//!
//! # Papers
//!
//! - G. N. Lance and W. T. Williams, "A general theory of classificatory sorting strategies", 1967:
//!   the update formulas.
//! - J. C. Gower and G. J. S. Ross, "Minimum spanning trees and single linkage cluster analysis", 1969.
//! - F. Murtagh, "A survey of recent advances in hierarchical clustering algorithms", 1983: the
//!   nearest-neighbour chain.
//! - D. Müllner, "Modern hierarchical, agglomerative clustering algorithms", arXiv:1109.2378, 2011:
//!   the greedy algorithm, and the proofs.
//! - B. Sumengen and others, "Scaling hierarchical agglomerative clustering to billion-sized
//!   datasets", arXiv:2105.11653, 2021: rounds of mutual pairs.

pub(crate) mod algorithms;
mod conversion;
pub(crate) mod dendrogram;
pub mod distributed;
mod duplicates;
mod from_graph;
mod from_matrix;
mod from_points;
mod job;
mod membership;
pub(crate) mod method;
#[cfg(test)]
mod naive;
mod pairing;
mod plan;
mod pooling;
mod rules;
mod run;
mod sources;
pub(crate) mod stores;
mod ties;

pub use dendrogram::{Linkage, dendrogram};
pub use from_graph::connectivity::connected_linkage;
pub use from_graph::sparse::SparseDistances;
pub use method::Method;
pub use pairing::Request;
pub use plan::Options;
pub use rules::is_instant;
pub use run::{Input, linkage};
pub use ties::Ties;

//! Exact HDBSCAN: the single linkage of mutual reachability, condensed, and cut into flat clusters.
//!
//! R. Campello, D. Moulavi and J. Sander, "Density-based clustering based on hierarchical density
//! estimates", PAKDD, 2013.

mod attach;
mod condensed;
mod on_graph;
mod reachability;
mod selection;

pub use attach::{Fitted, attach};
pub use condensed::Condensed;
pub use selection::{Flat, Selection};

use super::by_graph::known_distances;
use crate::distance::{Arithmetic, Data};
use crate::linkage::dendrogram;
use crate::mst::Edges;
use crate::neighbors::graph::Sparse;
use crate::runtime::{Context, Result, times_power_of_two};

/// The edges and their sorting, the linkage matrix, the condensed tree and the labels.
const RESULT_BYTES: u64 = 160;

#[derive(Clone, Copy)]
pub struct Settings {
    /// At least 2.
    pub min_cluster_size: usize,
    /// From 1 to the number of rows. A row counts itself.
    pub min_samples: usize,
    pub alpha: f64,
    pub selection: Selection,
}

/// Heights are in the caller's units.
pub struct Fit {
    pub linkage: Vec<f64>,
    pub core_distances: Vec<f64>,
    pub tree: Condensed,
    pub flat: Flat,
    /// Whether `f64` could hold every height.
    pub in_range: bool,
}

pub fn hdbscan(ctx: Context<'_>, data: Data<'_>, settings: Settings) -> Result<Fit> {
    let (n, others) = (data.rows(), settings.min_samples - 1);
    let need = reachability::bytes(n, data.width(), others).max(RESULT_BYTES * n as u64);
    ctx.reserve(need, "pass fewer rows or columns")?;
    let mut space = data.space_with_infinities(ctx, Arithmetic::for_rows(n))?;
    let found = reachability::spanning_tree(ctx, &mut space, others, settings.alpha)?;
    let edges = Edges { edges: found.edges, exponent: space.exponent() };
    drop(space);
    from_tree(ctx, edges, found.core_distances, settings)
}

pub fn sparse_hdbscan(ctx: Context<'_>, matrix: Sparse<'_>, settings: Settings) -> Result<Fit> {
    let need =
        matrix.bytes() + Edges::bytes(matrix.values.len()) + RESULT_BYTES * matrix.rows() as u64;
    ctx.reserve(need, "pass a graph with fewer entries")?;
    let graph = known_distances(ctx, matrix)?;
    let (edges, cores) =
        on_graph::spanning_tree(ctx, &graph, settings.min_samples - 1, settings.alpha)?;
    drop(graph);
    from_tree(ctx, edges, cores, settings)
}

/// Densities are summed in the edges' own units, where they cannot overflow.
fn from_tree(
    ctx: Context<'_>,
    mut edges: Edges,
    mut core_distances: Vec<f64>,
    settings: Settings,
) -> Result<Fit> {
    edges.sort(ctx)?;
    let (in_range, exponent) = (edges.are_in_range(), std::mem::take(&mut edges.exponent));
    let mut linkage = dendrogram(ctx, &edges)?;
    drop(edges);
    let mut tree = Condensed::new(ctx, &linkage, settings.min_cluster_size)?;
    let epsilon = times_power_of_two(settings.selection.epsilon, -exponent);
    let mut flat = Selection { epsilon, ..settings.selection }.apply(&tree)?;
    if exponent != 0 {
        (linkage.iter_mut().skip(2).step_by(4))
            .chain(&mut core_distances)
            .chain(&mut flat.limits)
            .chain(tree.clusters.iter_mut().map(|cluster| &mut cluster.birth))
            .chain(tree.exits.iter_mut().map(|exit| &mut exit.height))
            .for_each(|height| *height = times_power_of_two(*height, exponent));
    }
    Ok(Fit { linkage, core_distances, tree, flat, in_range })
}

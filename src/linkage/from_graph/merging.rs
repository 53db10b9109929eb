//! All the merges that a graph allows, under a reducible method.

use super::rounds;
use crate::linkage::algorithms::clusters::AtUnknown;
use crate::linkage::algorithms::nn_chain::nn_chain;
use crate::linkage::sources::graph::{GraphSource, Node};
use crate::linkage::stores::linked::{self, Linked};
use crate::mst::{Edge, Edges, kruskal};
use crate::neighbors::graph::Graph;
use crate::runtime::{Context, Result, with_capacity};

pub const ADVICE: &str = "pass a graph with fewer entries";

/// The need of the rounds, with a graph of so many pairs. Single linkage needs less.
pub fn bytes(n: usize, pairs: usize) -> u64 {
    2 * Graph::bytes(n, 2 * pairs) + rounds::bytes(n) + (n * size_of::<Edge>()) as u64
}

pub fn nodes(masses: &[f64]) -> Vec<Node> {
    (0..).zip(masses).map(|(home, &mass)| Node { home, mass }).collect()
}

pub fn edges(graph: &Graph) -> impl Iterator<Item = Edge> + Clone {
    graph.pairs().map(|(a, link)| Edge { a, b: link.to, length: link.key })
}

/// Single linkage: a minimum spanning forest, in ascending order.
pub fn spanning_forest(ctx: Context<'_>, graph: Graph) -> Result<Vec<Edge>> {
    let (n, mut forest) =
        (graph.rows(), Edges { edges: with_capacity(graph.links() / 2)?, exponent: 0 });
    forest.edges.extend(edges(&graph));
    drop(graph);
    ctx.note("kruskal");
    kruskal(ctx, &mut forest, n)?;
    forest.edges.shrink_to_fit();
    Ok(forest.edges)
}

/// What the rounds have left of a graph, to be merged in place.
pub struct Rest<'a> {
    source: GraphSource<'a>,
    graph: Graph,
    nodes: Vec<Node>,
}

impl<'a> Rest<'a> {
    /// Runs the rounds on a symmetric graph.
    pub fn after_rounds(
        ctx: Context<'_>,
        mut source: GraphSource<'a>,
        graph: Graph,
        masses: &[f64],
    ) -> Result<Self> {
        ctx.stage(1.0, masses.len());
        let (graph, nodes) = rounds::shrink(ctx, &mut source, graph, nodes(masses))?;
        Ok(Self { source, graph, nodes })
    }

    /// The need of `merge_all`, which is known only now.
    pub fn bytes(&self) -> u64 {
        let (n, links) = (self.nodes.len(), self.graph.links());
        let merges = ((self.source.merges.len() + n) * size_of::<Edge>()) as u64;
        if links == 0 { 0 } else { merges + Graph::bytes(n, links) + linked::bytes(n, links / 2) }
    }

    /// All the merges up to the source's limit, each after those of its parts.
    pub fn merge_all(self, ctx: Context<'_>) -> Result<Vec<Edge>> {
        let Self { mut source, graph, nodes } = self;
        if graph.links() > 0 {
            ctx.note("linked");
            let mut clusters = Linked::new(ctx, &mut source, &nodes, edges(&graph))?;
            drop(graph);
            nn_chain(ctx, &mut clusters, AtUnknown::Skip, 1)?;
        }
        Ok(source.merges)
    }
}

//! The spanning tree of mutual reachability on sparse distances. A pair without an entry is
//! infinitely far apart, so a row with too few entries has an infinite core distance.

use crate::mst::{Edge, Edges, kruskal};
use crate::neighbors::graph::Graph;
use crate::runtime::{Context, Result, filled, with_capacity};

/// The tree and the core distances, as those of `reachability::spanning_tree`.
pub fn spanning_tree(
    ctx: Context<'_>,
    graph: &Graph,
    others: usize,
    alpha: f64,
) -> Result<(Edges, Vec<f64>)> {
    let n = graph.rows();
    let (mut cores, mut keys, mut links) = (filled(n, 0.0)?, Vec::new(), 0);
    for (i, core) in cores.iter_mut().enumerate() {
        keys.clear();
        keys.extend(graph.row(i).iter().map(|link| link.key));
        links += keys.len();
        *core = match others {
            0 => 0.0,
            _ if others > keys.len() => f64::INFINITY,
            _ => *keys.select_nth_unstable_by(others - 1, f64::total_cmp).1,
        };
        ctx.check()?;
    }
    let mut tree = Edges { edges: with_capacity(links / 2)?, exponent: 0 };
    for (a, link) in graph.pairs() {
        let length = (link.key / alpha).max(cores[a as usize]).max(cores[link.to as usize]);
        tree.edges.push(Edge { a, b: link.to, length });
    }
    kruskal(ctx, &mut tree, n)?;
    tree.join_rest(n, f64::INFINITY)?;
    Ok((tree, cores))
}

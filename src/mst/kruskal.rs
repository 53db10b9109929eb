//! Kruskal's algorithm, for edges that are already listed. O(m) after the sort.

use super::{Edges, Forest};
use crate::runtime::{Context, Result};

/// Keeps a minimum spanning forest of edges between `n` items, in ascending order. Among equal
/// edges the earlier is preferred.
pub fn kruskal(ctx: Context<'_>, graph: &mut Edges, n: usize) -> Result<()> {
    graph.sort(ctx)?;
    let (mut forest, mut kept) = (Forest::new(n)?, 0);
    for step in 0..graph.edges.len() {
        let edge = graph.edges[step];
        let (a, b) = (forest.root(edge.a), forest.root(edge.b));
        if a != b {
            forest.attach(a.max(b), a.min(b));
            graph.edges[kept] = edge;
            kept += 1;
        }
        if step % (1 << 16) == 0 {
            ctx.check()?;
        }
    }
    graph.edges.truncate(kept);
    Ok(())
}

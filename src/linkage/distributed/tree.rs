//! The linkage matrix, from merges that were found in several places.

use crate::linkage::dendrogram::dendrogram;
use crate::mst::{Edge, Edges, Forest};
use crate::runtime::{Context, Result, filled};

/// The merges are between `n` rows, and each comes after those that made its two clusters. They are
/// ascending, or else each one's `b` stands for the merged cluster from then on. Those above
/// `max_height` are dropped, and what is then left apart is joined at an infinite height.
pub fn tree_of_merges(
    ctx: Context<'_>,
    mut merges: Edges,
    n: usize,
    max_height: f64,
) -> Result<Vec<f64>> {
    // Rounding may have put a merge below one of its parts.
    let mut heights = filled(n, 0f64)?;
    for Edge { a, b, length } in &mut merges.edges {
        *length = length.max(heights[*a as usize]).max(heights[*b as usize]);
        heights[*b as usize] = *length;
    }
    drop(heights);
    merges.edges.retain(|merge| merge.length <= max_height);
    merges.sort(ctx)?;
    if merges.edges.len() + 1 < n {
        let mut forest = Forest::new(n)?;
        let rest = (1..n as u32).map(|b| Edge { a: 0, b, length: f64::INFINITY });
        for edge in std::mem::take(&mut merges.edges).into_iter().chain(rest) {
            let (a, b) = (forest.root(edge.a), forest.root(edge.b));
            if a != b {
                forest.attach(b, a);
                merges.edges.push(edge);
            }
        }
    }
    dendrogram(ctx, &merges)
}

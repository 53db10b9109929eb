//! The linkage matrix, from merges that were found in several places.

use crate::linkage::dendrogram::Linkage;
use crate::mst::{Edge, Edges};
use crate::runtime::{Context, Result, filled};

/// The merges are between `n` rows, and each comes after those that made its two clusters. They are
/// ascending, or else each one's `b` stands for the merged cluster from then on.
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
    merges.sort(ctx)?;
    Ok(Linkage::new(ctx, merges, n, max_height)?.matrix)
}

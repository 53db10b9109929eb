//! Linkage on sparse distances: the tree of the matrix that has `absent` for every unknown pair.

use super::merging::{self, Rest};
use crate::linkage::dendrogram::{History, Linkage, dendrogram_bytes};
use crate::linkage::job::masses;
use crate::linkage::method::Method;
use crate::linkage::sources::graph::{GraphSource, Unlinked};
use crate::mst::{Edge, Edges};
use crate::neighbors::graph::{Known, Sparse};
use crate::runtime::{Context, Error, Result, binary_exponent, times_power_of_two};

/// Keys are scaled to below two to this power. That leaves room to multiply one by a mass, or to
/// divide it by the least scale of the `linked` store.
const GREATEST_EXPONENT: i32 = 600;

#[derive(Clone, Copy)]
pub struct SparseDistances<'a> {
    pub matrix: Sparse<'a>,
    /// The distance of the pairs that have no entry. It may be infinite.
    pub absent: f64,
}

impl SparseDistances<'_> {
    /// Reserves what the call needs, and reads the matrix. Also returns the need beside the merging.
    fn read(&self, ctx: Context<'_>) -> Result<(Known, u64)> {
        let (n, entries) = (self.matrix.rows(), self.matrix.values.len());
        let held = History::bytes(n) + dendrogram_bytes(n);
        ctx.reserve(held + self.matrix.bytes().max(merging::bytes(n, entries)), merging::ADVICE)?;
        ctx.note("sparse");
        Ok((self.matrix.distances(ctx, self.absent)?, held))
    }

    /// A minimum spanning tree in ascending order, with the smaller end of each edge first.
    pub fn mst(&self, ctx: Context<'_>) -> Result<Edges> {
        let edges = merging::spanning_forest(ctx, self.read(ctx)?.0.graph)?;
        let mut tree = Edges { edges, exponent: 0 };
        tree.join_rest(self.matrix.rows(), self.absent)?;
        Ok(tree)
    }

    pub fn linkage(
        &self,
        ctx: Context<'_>,
        method: Method,
        weights: Option<&[f64]>,
        max_height: f64,
    ) -> Result<Linkage> {
        if method.is_geometric() {
            return Err(Error::Invalid(format!(
                "{} holds only some of the distances, but this method needs them all. Use single, \
                 complete, average or weighted linkage, or pass the observations with connectivity=.",
                self.matrix.argument
            )));
        }
        let (Known { mut graph, extremes }, held) = self.read(ctx)?;
        let (n, mut exponent) = (graph.rows(), 0);
        let mut history = History::new(n)?;
        let merges: Vec<Edge> = if method == Method::Single {
            merging::spanning_forest(ctx, graph)?
        } else {
            let finite_absent = if self.absent.is_finite() { self.absent.abs() } else { 0.0 };
            let largest = extremes.magnitude().max(finite_absent).max(1.0);
            exponent = (binary_exponent(largest) - GREATEST_EXPONENT).max(0);
            let scaled = |distance| times_power_of_two(distance, -exponent);
            if exponent > 0 {
                graph = graph.edited(ctx, |_, row| {
                    for link in row {
                        link.key = scaled(link.key);
                    }
                    Ok(())
                })?;
            }
            let unlinked = Unlinked::At(scaled(self.absent));
            let source = GraphSource::new(method, unlinked, scaled(max_height), n)?;
            let rest = Rest::after_rounds(ctx, source, graph, &masses(weights, n)?.0)?;
            ctx.reserve(held + rest.bytes(), merging::ADVICE)?;
            rest.merge_all(ctx)?
        };
        history.enlarge_unit(exponent);
        history.record(&merges, |key| key);
        drop(merges);
        history.make_monotone()?;
        let mut merges = history.merges;
        merges.sort(ctx)?;
        if self.absent <= max_height {
            merges.join_rest(n, times_power_of_two(self.absent, -exponent))?;
        }
        Linkage::new(ctx, merges, n, max_height)
    }
}

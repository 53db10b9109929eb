//! From merges, in the order in which they were found, to SciPy's linkage matrix.

use crate::mst::{Edge, Edges, Forest};
use crate::runtime::{Context, Result, filled, prefetch, times_power_of_two, with_capacity};

pub struct Linkage {
    /// SciPy's linkage matrix, row by row.
    pub matrix: Vec<f64>,
    /// Whether `f64` could hold every height.
    pub in_range: bool,
}

impl Linkage {
    /// The tree of n rows that stops at the first of these merges above `max_height`, which is in
    /// the caller's units. It joins what is left at infinite height.
    pub fn new(ctx: Context<'_>, mut merges: Edges, n: usize, max_height: f64) -> Result<Self> {
        let is_above =
            |merge: &Edge| times_power_of_two(merge.length, merges.exponent) > max_height;
        if let Some(first) = merges.edges.iter().position(is_above) {
            merges.edges.truncate(first);
        }
        merges.join_rest(n, f64::INFINITY)?;
        debug_assert_eq!(merges.edges.len(), n.saturating_sub(1));
        Ok(Self { matrix: dendrogram(ctx, &merges)?, in_range: merges.are_in_range() })
    }
}

/// The merges of all stages of a route, between rows of the input.
pub struct History {
    pub merges: Edges,
    input_rows: usize,
    /// For each slot of the current stage, a row in its cluster.
    rows: Vec<u32>,
    /// The current stage's distances are in units of two to this power of the history's.
    stage_exponent: i32,
}

impl History {
    /// With room for sorting the merges.
    pub fn bytes(n: usize) -> u64 {
        Edges::bytes(n) + (n * size_of::<u32>()) as u64
    }

    pub fn new(n: usize) -> Result<Self> {
        let mut rows = with_capacity(n)?;
        rows.extend(0..n as u32);
        Ok(Self {
            merges: Edges { edges: with_capacity(n)?, exponent: 0 },
            input_rows: n,
            rows,
            stage_exponent: 0,
        })
    }

    /// Adds merges between the current slots. `height` turns a key into the stage's distance.
    pub fn record(&mut self, merges: &[Edge], height: impl Fn(f64) -> f64) {
        self.merges.edges.extend(merges.iter().map(|merge| Edge {
            a: self.rows[merge.a as usize],
            b: self.rows[merge.b as usize],
            length: times_power_of_two(height(merge.length), self.stage_exponent),
        }));
    }

    /// From now on, distances come in a unit that is two to this power larger.
    pub fn enlarge_unit(&mut self, exponent: i32) {
        if self.merges.edges.is_empty() {
            self.merges.exponent += exponent;
        } else {
            self.stage_exponent += exponent;
        }
    }

    /// The next stage has these slots, numbered from 0.
    pub fn keep(&mut self, slots: &[u32]) {
        self.rows = slots.iter().map(|&slot| self.rows[slot as usize]).collect();
    }

    /// Lifts each merge to the heights of those below it, which rounding may have put above it.
    /// Sorting could otherwise tear the tree apart.
    pub fn make_monotone(&mut self) -> Result<()> {
        let mut heights = filled(self.input_rows, f64::NEG_INFINITY)?;
        for Edge { a, b, length } in &mut self.merges.edges {
            *length = length.max(heights[*a as usize]).max(heights[*b as usize]);
            heights[*b as usize] = *length;
        }
        Ok(())
    }
}

/// The number of a cluster in the linkage matrix, and how many rows it has.
#[derive(Clone, Copy)]
struct Node {
    number: u64,
    size: u32,
}

pub fn dendrogram_bytes(n: usize) -> u64 {
    Forest::bytes(n) + (n * (size_of::<Node>() + size_of::<[f64; 4]>())) as u64
}

/// Four values a merge: the two clusters, the height and the number of rows.
pub fn dendrogram(ctx: Context<'_>, merges: &Edges) -> Result<Vec<f64>> {
    let n = merges.edges.len() + 1;
    let (mut forest, mut matrix) = (Forest::new(n)?, with_capacity(4 * (n - 1))?);
    // The cluster of each root.
    let mut clusters = with_capacity(n)?;
    clusters.extend((0..n).map(|row| Node { number: row as u64, size: 1 }));
    for (step, merge) in merges.edges.iter().enumerate() {
        // In order of height the merges jump all over, so their paths are requested in two steps.
        if let (Some(near), Some(far)) = (merges.edges.get(step + 8), merges.edges.get(step + 16)) {
            for (far, near) in [(far.a, near.a), (far.b, near.b)] {
                forest.prefetch(far);
                forest.prefetch(forest.parent(near));
                prefetch(&clusters, forest.parent(near) as usize);
            }
        }
        let (a, b) = (forest.root(merge.a), forest.root(merge.b));
        let (first, second) = (clusters[a as usize], clusters[b as usize]);
        debug_assert_ne!(a, b, "a merge joins two different clusters");
        let (small, large) = if first.size < second.size { (a, b) } else { (b, a) };
        forest.attach(small, large);
        clusters[large as usize] =
            Node { number: (n + step) as u64, size: first.size + second.size };
        let height = times_power_of_two(merge.length + 0.0, merges.exponent);
        matrix.extend([
            first.number.min(second.number) as f64,
            first.number.max(second.number) as f64,
            height,
            f64::from(first.size + second.size),
        ]);
        if step % (1 << 16) == 0 {
            ctx.check()?;
        }
    }
    Ok(matrix)
}

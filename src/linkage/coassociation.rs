//! Single and average linkage on the share of partitions that part two points, without a matrix.
//!
//! Two clusters are similar only through the cells that they share. So each cluster lists its
//! cells, each cell its clusters, and a search walks those lists. With r partitions into k cells
//! each, that is O(n²r/k) in all, and O(nr) memory.

use std::collections::{BinaryHeap, HashMap};

use super::dendrogram::dendrogram;
use crate::mst::{Edge, Edges};
use crate::runtime::{Context, Result, filled, with_capacity};

/// A cluster or a cell, and how many points it shares with the owner of the list.
type Entry = (u32, u32);

/// A cluster is named by one of its rows.
struct Incidence {
    n_partitions: usize,
    sizes: Vec<u32>,
    cells_of: Vec<Vec<Entry>>,
    clusters_of: Vec<Vec<Entry>>,
    /// Zero between searches.
    together: Vec<u64>,
    touched: Vec<u32>,
}

impl Incidence {
    /// Rows that are never parted start as one cluster, and their merges go to `edges`.
    fn new(
        ctx: Context<'_>,
        cells: &[u32],
        n_partitions: usize,
        edges: &mut Vec<Edge>,
    ) -> Result<Self> {
        let n = cells.len() / n_partitions;
        let (mut sizes, mut firsts) = (filled(n, 0)?, HashMap::new());
        for (row, cells) in (0..).zip(cells.chunks(n_partitions)) {
            ctx.check()?;
            let first = *firsts.entry(cells).or_insert(row);
            sizes[first as usize] += 1;
            if first != row {
                edges.push(Edge { a: row, b: first, length: 0.0 });
            }
        }
        let n_cells = cells.iter().max().map_or(0, |&last| last as usize + 1);
        let (mut cells_of, mut clusters_of) =
            (filled(n, Vec::new())?, filled(n_cells, Vec::new())?);
        for (row, cells) in
            cells.chunks(n_partitions).enumerate().filter(|(row, _)| sizes[*row] > 0)
        {
            ctx.check()?;
            cells_of[row] = cells.iter().map(|&cell| (cell, sizes[row])).collect();
            for &cell in cells {
                clusters_of[cell as usize].push((row as u32, sizes[row]));
            }
        }
        let (together, touched) = (filled(n, 0)?, filled(n + 1, 0)?);
        Ok(Self { n_partitions, sizes, cells_of, clusters_of, together, touched })
    }

    /// Visits each other cluster that shares a cell with this one, with their mean distance.
    fn search(&mut self, cluster: u32, mut visit: impl FnMut(u32, f64)) {
        let (together, touched, mut count) = (&mut self.together[..], &mut self.touched[..], 0);
        for &(cell, ours) in &self.cells_of[cluster as usize] {
            for &(other, theirs) in &self.clusters_of[cell as usize] {
                let total = &mut together[other as usize];
                touched[count] = other;
                count += usize::from(*total == 0);
                *total += u64::from(ours) * u64::from(theirs);
            }
        }
        let each = u64::from(self.sizes[cluster as usize]) * self.n_partitions as u64;
        for &other in &touched[..count] {
            let together = std::mem::take(&mut together[other as usize]);
            let all = each * u64::from(self.sizes[other as usize]);
            if other != cluster {
                visit(other, (all - together) as f64 / all as f64);
            }
        }
    }

    /// Merges the cluster `a` into `b`.
    fn merge(&mut self, a: u32, b: u32) {
        self.sizes[b as usize] += std::mem::take(&mut self.sizes[a as usize]);
        let mut cells = std::mem::take(&mut self.cells_of[a as usize]);
        for &(cell, count) in &cells {
            let clusters = &mut self.clusters_of[cell as usize];
            if let Some(place) = clusters.iter().position(|entry| entry.0 == a) {
                clusters.swap_remove(place);
            }
            match clusters.iter_mut().find(|entry| entry.0 == b) {
                Some(entry) => entry.1 += count,
                None => clusters.push((b, count)),
            }
        }
        cells.append(&mut self.cells_of[b as usize]);
        cells.sort_by_key(|entry| entry.0);
        cells.dedup_by(|later, earlier| {
            earlier.1 += if later.0 == earlier.0 { later.1 } else { 0 };
            later.0 == earlier.0
        });
        self.cells_of[b as usize] = cells;
    }

    /// Prim's algorithm. Returns a row of each group that shares no cell with the others.
    fn single(&mut self, ctx: Context<'_>, edges: &mut Vec<Edge>) -> Result<Vec<u32>> {
        const REACHED: f64 = -1.0;
        let (mut nearest, mut roots) = (filled(self.sizes.len(), (1.0, 0u32))?, Vec::new());
        for root in 0..self.sizes.len() as u32 {
            if self.sizes[root as usize] == 0 || nearest[root as usize].0 == REACHED {
                continue;
            }
            roots.push(root);
            // The complemented bits of a distance put the least on top.
            let mut frontier = BinaryHeap::from([(0, root)]);
            while let Some((_, a)) = frontier.pop() {
                let (length, b) = std::mem::replace(&mut nearest[a as usize], (REACHED, 0));
                if length == REACHED {
                    continue;
                }
                edges.extend((a != root).then_some(Edge { a, b, length }));
                self.search(a, |other, distance| {
                    if distance < nearest[other as usize].0 {
                        nearest[other as usize] = (distance, a);
                        frontier.push((!distance.to_bits(), other));
                    }
                });
                ctx.advance(1);
                ctx.check()?;
            }
        }
        Ok(roots)
    }

    /// The nearest-neighbour chain. Returns as [`Self::single`] does.
    fn average(&mut self, ctx: Context<'_>, edges: &mut Vec<Edge>) -> Result<Vec<u32>> {
        let (mut roots, mut chain, mut start) = (Vec::new(), Vec::new(), 0);
        while start < self.sizes.len() as u32 {
            let Some(&top) = chain.last() else {
                if self.sizes[start as usize] == 0 {
                    start += 1;
                } else {
                    chain.push(start);
                }
                continue;
            };
            ctx.check()?;
            let previous = chain.iter().rev().nth(1).copied();
            let mut nearest = (1.0, None);
            self.search(top, |other, distance| {
                if distance < nearest.0 || (distance == nearest.0 && Some(other) == previous) {
                    nearest = (distance, Some(other));
                }
            });
            match nearest {
                (_, None) => {
                    roots.extend(chain.pop());
                    self.sizes[top as usize] = 0;
                }
                (length, Some(other)) if Some(other) == previous => {
                    // The later row names the union, so that `start` has yet to pass it.
                    let (a, b) = (top.min(other), top.max(other));
                    self.merge(a, b);
                    edges.push(Edge { a, b, length });
                    chain.truncate(chain.len() - 2);
                    ctx.advance(1);
                }
                (_, Some(other)) => chain.push(other),
            }
        }
        Ok(roots)
    }
}

/// The linkage matrix. `cells` has a row for each point, with its cell in each partition, and no
/// two partitions use the same number.
pub fn coassociation_linkage(
    ctx: Context<'_>,
    cells: &[u32],
    n_partitions: usize,
    averages: bool,
) -> Result<Vec<f64>> {
    let n = cells.len() / n_partitions;
    ctx.reserve((24 * cells.len() + 200 * n) as u64, "lower n_runs")?;
    let mut edges = with_capacity(n)?;
    let mut incidence = Incidence::new(ctx, cells, n_partitions, &mut edges)?;
    ctx.stage(1.0, n - edges.len());
    let link = if averages { Incidence::average } else { Incidence::single };
    let roots = link(&mut incidence, ctx, &mut edges)?;
    edges.extend(roots.windows(2).map(|pair| Edge { a: pair[0], b: pair[1], length: 1.0 }));
    // Each distance is one rounding of an exact ratio, so no merge lies below an earlier part of it.
    let mut merges = Edges { edges, exponent: 0 };
    merges.sort(ctx)?;
    dendrogram(ctx, &merges)
}

//! Single and average linkage on the share of partitions that part two points, without a matrix.
//!
//! Two clusters are similar only through the cells that they share. So each cluster lists its
//! cells, each cell its clusters, and a search walks those lists. With r partitions into k cells
//! each, that is O(n²r/k) in all, and O(nr) memory. The walk is a scatter, which vector
//! instructions do not speed up, but the searches are shared among the threads.

use std::collections::HashMap;

use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::mutual_pairs;
use crate::linkage::dendrogram::{History, dendrogram};
use crate::linkage::method::{Merging, Method};
use crate::linkage::stores::shortlisted::{self, Receive, Shortlisted, Source};
use crate::mst::{Edge, Edges, kruskal};
use crate::neighbors::{NONE, Neighbor, insert};
use crate::runtime::{Context, Result, filled};

/// Tasks that run at a time, each with O(n) memory of its own, and the searches in one.
const TASKS: usize = 16;
const TASK_SEARCHES: usize = 128;
const LIST_LENGTH: usize = 10;

/// A cluster or a cell, and how many points it shares with the owner of the list.
type Entry = (u32, u32);

struct Incidence {
    n_partitions: usize,
    sizes: Vec<u32>,
    /// In ascending order.
    cells_of: Vec<Vec<Entry>>,
    /// In ascending order until the first merge.
    clusters_of: Vec<Vec<Entry>>,
}

/// One task's count of the pairs that share a cell, by cluster. It is zero between searches.
#[derive(Clone)]
struct Counter {
    together: Vec<u64>,
    touched: Vec<u32>,
}

impl Incidence {
    /// Rows that are never parted merge at once, and start as one cluster.
    fn new(
        ctx: Context<'_>,
        cells: &[u32],
        n_partitions: usize,
        history: &mut History,
    ) -> Result<Self> {
        let (mut clusters, mut firsts, mut sizes) = (HashMap::new(), Vec::new(), Vec::new());
        for (row, cells) in (0..).zip(cells.chunks(n_partitions)) {
            ctx.check()?;
            let cluster = *clusters.entry(cells).or_insert(firsts.len());
            if cluster == firsts.len() {
                firsts.push(row);
                sizes.push(1);
            } else {
                sizes[cluster] += 1;
                history.record(&[Edge { a: row, b: firsts[cluster], length: 0.0 }], |key| key);
            }
        }
        history.keep(&firsts);
        let n_cells = cells.iter().max().map_or(0, |&last| last as usize + 1);
        let (mut cells_of, mut clusters_of) =
            (filled(sizes.len(), Vec::new())?, filled(n_cells, Vec::new())?);
        for (cluster, (&row, &size)) in firsts.iter().zip(&sizes).enumerate() {
            ctx.check()?;
            for &cell in &cells[row as usize * n_partitions..][..n_partitions] {
                clusters_of[cell as usize].push((cluster as u32, size));
            }
            let own = cells[row as usize * n_partitions..][..n_partitions].iter();
            cells_of[cluster] = own.map(|&cell| (cell, size)).collect();
            cells_of[cluster].sort_unstable();
        }
        Ok(Self { n_partitions, sizes, cells_of, clusters_of })
    }

    fn counters(&self) -> Result<Vec<Counter>> {
        let n = self.sizes.len();
        let counter = || Ok(Counter { together: filled(n, 0)?, touched: filled(n + 1, 0)? });
        (0..TASKS.min(n.div_ceil(TASK_SEARCHES))).map(|_| counter()).collect()
    }

    /// Operations for one search, roughly.
    fn cost(&self) -> usize {
        8 * self.n_partitions.pow(2) * self.sizes.len() / self.clusters_of.len().max(1)
    }

    fn distance(&self, a: u32, b: u32, together: u64) -> f64 {
        let pairs = u64::from(self.sizes[a as usize]) * u64::from(self.sizes[b as usize]);
        let all = pairs * self.n_partitions as u64;
        (all - together) as f64 / all as f64
    }

    /// Visits each other cluster from `first` on that shares a cell with this one, with their mean
    /// distance. After a merge `first` must be 0.
    fn search(
        &self,
        (cluster, first): (u32, u32),
        counter: &mut Counter,
        mut visit: impl FnMut(u32, f64),
    ) {
        let (together, touched, mut count) =
            (&mut counter.together[..], &mut counter.touched[..], 0);
        for &(cell, ours) in &self.cells_of[cluster as usize] {
            let others = &self.clusters_of[cell as usize];
            let skipped = if first == 0 { 0 } else { others.partition_point(|e| e.0 < first) };
            for &(other, theirs) in &others[skipped..] {
                let total = &mut together[other as usize];
                touched[count] = other;
                count += usize::from(*total == 0);
                *total += u64::from(ours) * u64::from(theirs);
            }
        }
        for &other in &touched[..count] {
            let together = std::mem::take(&mut together[other as usize]);
            if other != cluster {
                visit(other, self.distance(cluster, other, together));
            }
        }
    }

    /// An edge that is in no spanning forest of a part of the graph is in none of the whole. So
    /// each task keeps only the forest of its own clusters' edges.
    fn spanning_tree(&self, ctx: Context<'_>) -> Result<Vec<Edge>> {
        let n = self.sizes.len();
        let empty = || Edges { edges: Vec::new(), exponent: 0 };
        // The clusters of one cell have much the same neighbours, so their forest is small.
        let mut order: Vec<u32> = (0..n as u32).collect();
        order.sort_by_key(|&cluster| self.cells_of[cluster as usize][0]);
        let mut tasks: Vec<_> = self.counters()?.into_iter().map(|c| (c, empty())).collect();
        let mut graph = empty();
        for wave in order.chunks(TASKS * TASK_SEARCHES) {
            let parts = wave.chunks(TASK_SEARCHES).zip(&mut tasks);
            ctx.for_work(n * self.cost()).for_items(parts, |(clusters, (counter, forest))| {
                for &a in clusters {
                    ctx.check()?;
                    let visit = |b, length| forest.edges.push(Edge { a, b, length });
                    self.search((a, a + 1), counter, visit);
                    if forest.edges.len() > 2 * n {
                        kruskal(ctx.for_work(0), forest, n)?;
                    }
                }
                ctx.advance(clusters.len());
                kruskal(ctx.for_work(0), forest, n)
            })?;
            for (_, forest) in &mut tasks {
                graph.edges.append(&mut forest.edges);
                if graph.edges.len() > 3 * n {
                    kruskal(ctx, &mut graph, n)?;
                }
            }
        }
        // These join the membership that share no cell.
        graph.edges.extend((1..n as u32).map(|b| Edge { a: b - 1, b, length: 1.0 }));
        kruskal(ctx, &mut graph, n)?;
        Ok(graph.edges)
    }
}

/// The source of average linkage's keys.
struct Averages {
    incidence: Incidence,
    counters: Vec<Counter>,
}

impl Source for Averages {
    fn key(&mut self, _: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let mut lists = [a, b].map(|cluster| &self.incidence.cells_of[cluster as usize]);
        lists.sort_by_key(|cells| cells.len());
        let shared = lists[0].iter().filter_map(|&(cell, ours)| {
            let at = lists[1].binary_search_by_key(&cell, |entry| entry.0).ok()?;
            Some(u64::from(ours) * u64::from(lists[1][at].1))
        });
        Ok(self.incidence.distance(a, b, shared.sum()))
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, _: Merging) -> Result<()> {
        let Incidence { sizes, cells_of, clusters_of, .. } = &mut self.incidence;
        sizes[kept as usize] += std::mem::take(&mut sizes[gone as usize]);
        let mut cells = std::mem::take(&mut cells_of[gone as usize]);
        for &(cell, count) in &cells {
            let clusters = &mut clusters_of[cell as usize];
            if let Some(place) = clusters.iter().position(|entry| entry.0 == gone) {
                clusters.swap_remove(place);
            }
            match clusters.iter_mut().find(|entry| entry.0 == kept) {
                Some(entry) => entry.1 += count,
                None => clusters.push((kept, count)),
            }
        }
        cells.append(&mut cells_of[kept as usize]);
        cells.sort_by_key(|entry| entry.0);
        cells.dedup_by(|later, earlier| {
            earlier.1 += if later.0 == earlier.0 { later.1 } else { 0 };
            later.0 == earlier.0
        });
        cells_of[kept as usize] = cells;
        Ok(())
    }

    fn search(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let (incidence, n) = (&self.incidence, self.incidence.sizes.len() as u32);
        for wave in clusters.chunks(TASKS * TASK_SEARCHES) {
            let mut lists = filled(wave.len() * k, Neighbor::nobody(1.0))?;
            let parts = wave.chunks(TASK_SEARCHES).zip(lists.chunks_mut(TASK_SEARCHES * k));
            let ctx = ctx.for_work(wave.len() * incidence.cost());
            ctx.for_items(parts.zip(&mut self.counters), |((clusters, lists), counter)| {
                for (&a, list) in clusters.iter().zip(lists.chunks_mut(k)) {
                    ctx.check()?;
                    incidence.search((a, 0), counter, |b, key| {
                        insert(list, Neighbor::new(b, key));
                    });
                    if list[0].id == NONE {
                        // It shares no cell, so any other cluster is a nearest.
                        let is_live = |&b: &u32| incidence.sizes[b as usize] > 0;
                        list[0].id = (a + 1..n).chain(0..a).find(is_live).unwrap_or(NONE);
                    }
                }
                Ok(())
            })?;
            receive(wave, &lists);
        }
        Ok(())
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
    // A task's counter, and for single linkage up to 3n edges with their sorting.
    let tasks = TASKS.min(n.div_ceil(TASK_SEARCHES)) * n * if averages { 12 } else { 112 };
    let need = (24 * cells.len() + 200 * n + tasks) as u64 + shortlisted::bytes(n, LIST_LENGTH);
    ctx.reserve(need, "lower n_runs")?;
    let mut history = History::new(n)?;
    let incidence = Incidence::new(ctx, cells, n_partitions, &mut history)?;
    ctx.stage(1.0, incidence.sizes.len());
    if averages {
        let masses = incidence.sizes.iter().copied().map(f64::from).collect();
        let source = Averages { counters: incidence.counters()?, incidence };
        let mut clusters = Shortlisted::new(source, Method::Average, masses, LIST_LENGTH)?;
        mutual_pairs(ctx, &mut clusters, 1)?;
        history.record(clusters.merges(), |key| key);
        history.make_monotone()?;
    } else {
        history.record(&incidence.spanning_tree(ctx)?, |key| key);
    }
    history.merges.sort(ctx)?;
    dendrogram(ctx, &history.merges)
}

//! The search for a cluster's nearest under any metric: a scan pools its distance to every point.
//!
//! A cluster that takes in one point after another would be scanned again for each. So the scans
//! of a few large clusters are kept, and merged with that of the newcomer.

use super::clusters::{PointClusters, SCANNED_POINTS};
use crate::distance::Panels;
use crate::linkage::method::Merging;
use crate::linkage::pooling::Pooled;
use crate::linkage::stores::shortlisted::Receive;
use crate::neighbors::{Neighbor, insert};
use crate::runtime::{Context, Result, filled};

/// Clusters that are scanned together, and scans of large clusters that are kept.
const SCANNED_CLUSTERS: usize = 8;
const KEPT_SCANS: usize = 4;
/// A cluster from this size up is worth keeping the scan of.
const LARGE: u32 = 16;

pub fn bytes(n: usize) -> u64 {
    (n * size_of::<f64>() * (2 * SCANNED_CLUSTERS + KEPT_SCANS)) as u64
}

/// A cluster's pooled distance to every point.
struct Scan {
    cluster: u32,
    pooled: Vec<f64>,
}

#[derive(Default)]
pub struct Scans {
    panels: Option<Panels<f64>>,
    kept: Vec<Scan>,
}

impl Scans {
    pub fn has(&self, cluster: u32) -> bool {
        self.kept.iter().any(|scan| scan.cluster == cluster)
    }

    /// The key between two clusters, if the scan of either is kept.
    pub fn key(&self, points: &PointClusters<'_>, a: u32, b: u32) -> Option<f64> {
        let scan = self.kept.iter().find(|scan| scan.cluster == a || scan.cluster == b)?;
        let mut total = Pooled::EMPTY;
        for item in points.membership.items(if scan.cluster == a { b } else { a }) {
            total.add(scan.pooled[item as usize], points.membership.shares[item as usize]);
        }
        Some(total.get(points.pooling))
    }

    /// Merges two clusters of `points`, and their scans too if either is kept.
    pub fn merge(
        &mut self,
        ctx: Context<'_>,
        points: &mut PointClusters<'_>,
        gone: u32,
        kept: u32,
        pair: Merging,
    ) -> Result<()> {
        let is_kept = self.has(gone) || self.has(kept);
        let both = is_kept.then(|| self.scan(ctx, points, &[gone, kept])).transpose()?;
        self.kept.retain(|scan| scan.cluster != gone && scan.cluster != kept);
        let shares = points.membership.merge(gone, kept, pair);
        if let Some(both) = both {
            let (to_gone, to_kept) = both.split_at(both.len() / 2);
            let mut pooled = filled(to_gone.len(), points.pooling.empty())?;
            points.pooling.add_each(&mut pooled, to_gone, shares.0);
            points.pooling.add_each(&mut pooled, to_kept, shares.1);
            self.kept.push(Scan { cluster: kept, pooled });
        }
        Ok(())
    }

    /// Each cluster's pooled distance to every point, one cluster after another.
    fn scan(
        &mut self,
        ctx: Context<'_>,
        points: &PointClusters<'_>,
        clusters: &[u32],
    ) -> Result<Vec<f64>> {
        let n = points.space.len();
        let panels = match &mut self.panels {
            Some(panels) => panels,
            none => none.insert(points.space.pack(ctx, n, |at| at)?),
        };
        let mut pooled = filled(clusters.len() * n, points.pooling.empty())?;
        let mut items = Vec::new();
        for (at, &cluster) in clusters.iter().enumerate() {
            match self.kept.iter().find(|scan| scan.cluster == cluster) {
                Some(scan) => pooled[at * n..][..n].copy_from_slice(&scan.pooled),
                None => items.extend(points.membership.items(cluster).map(|item| (item, at))),
            }
        }
        let rows: Vec<_> = items.iter().map(|item| points.space.row(item.0 as usize)).collect();
        let mut parts: Vec<_> =
            pooled.chunks_mut(n).map(|row| row.chunks_mut(SCANNED_POINTS)).collect();
        let parts = (0..n)
            .step_by(SCANNED_POINTS)
            .map(|start| (start, parts.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>()));
        ctx.for_work(8 * rows.len() * n * points.space.cost()).for_items(
            parts,
            |(start, mut pooled)| {
                points.space.sweep(
                    ctx,
                    &rows,
                    panels,
                    start..n.min(start + SCANNED_POINTS),
                    &mut |r, first, keys| {
                        points.space.finish(keys);
                        let (item, at) = items[r];
                        points.pooling.add_each(
                            &mut pooled[at][first - start..],
                            keys,
                            points.membership.shares[item as usize],
                        );
                    },
                )
            },
        )?;
        Ok(pooled)
    }

    fn keep(&mut self, points: &PointClusters<'_>, cluster: u32, pooled: &[f64]) {
        let size = |slot: u32| points.membership.sizes[slot as usize];
        if size(cluster) >= LARGE && !self.has(cluster) {
            self.kept.push(Scan { cluster, pooled: pooled.to_vec() });
            self.kept.sort_by_key(|scan| std::cmp::Reverse(size(scan.cluster)));
            self.kept.truncate(KEPT_SCANS);
        }
    }

    pub fn search(
        &mut self,
        ctx: Context<'_>,
        points: &PointClusters<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let n = points.space.len();
        if !clusters.is_empty() {
            ctx.note("scans");
        }
        for clusters in clusters.chunks(SCANNED_CLUSTERS) {
            let pooled = self.scan(ctx, points, clusters)?;
            let PointClusters { pooling, membership, .. } = points;
            let mut lists = vec![Neighbor::UNLIMITED; clusters.len() * k];
            let parts = clusters.iter().zip(pooled.chunks(n)).zip(lists.chunks_mut(k));
            ctx.for_work(32 * pooled.len()).for_items(parts, |((&cluster, pooled), list)| {
                let mut keys = filled(n, pooling.empty())?;
                pooling.scatter(
                    &mut keys,
                    0,
                    pooled.iter().copied(),
                    &membership.slots,
                    &membership.shares,
                );
                // From the cluster's own slot on, so that in a tie the clusters name different ones.
                let mut limit = f64::INFINITY;
                for slot in (cluster + 1..n as u32).chain(0..cluster) {
                    if keys[slot as usize] < limit && membership.slots[slot as usize] == slot {
                        limit = insert(list, Neighbor::new(slot, keys[slot as usize]));
                    }
                }
                Ok(())
            })?;
            receive(clusters, &lists);
            if let &[cluster] = clusters {
                self.keep(points, cluster, &pooled);
            }
        }
        Ok(())
    }
}

//! Clusters as their own points, for the methods that pool distances between points.
//!
//! It needs O(nd) memory under any metric. A cluster's nearest is found by a scan, which pools its
//! distance to every point. Under a norm the scan is mostly avoided. By Jensen's inequality a mean
//! distance is at least the distance between the centroids, and the greatest distance is at least
//! the root of the mean square, so a neighbour index over the centroids yields lower bounds in
//! ascending order, and only the first few are measured.
//!
//! Once the clusters are few enough, one pass over the pairs of points fills their matrix.

use std::ops::Range;

use super::centroids::{self, Centroids};
use crate::distance::{PANEL, Panels, Space, pair_count, row_start, squared_distance};
use crate::linkage::membership::{Groups, Listing, Pool, Tally};
use crate::linkage::method::{Merging, Method};
use crate::linkage::stores::shortlisted::{INEXACT, Receive, Source};
use crate::neighbors::{Index, NONE, Neighbor, Sites, bound, insert};
use crate::runtime::{Buffer, Context, Real, Result, filled, times_power_of_two};

/// If the first list of lower bounds proves nothing, one that is this much longer is tried.
const WIDENING: usize = 8;
/// Candidates that are measured before a list of bounds may be judged too short.
const LEAST_MEASURED: usize = 3;
/// Points that share one pass over the panels, and columns in one task of a scan.
const SWEPT_POINTS: usize = 64;
const SCANNED_POINTS: usize = 16 * PANEL;
/// Clusters that are scanned together, and scans of large clusters that are kept.
const SCANNED_CLUSTERS: usize = 8;
const KEPT_SCANS: usize = 4;
/// A cluster from this size up is worth keeping the scan of.
const LARGE: u32 = 16;
/// Up to this many pairs are measured one by one, without panels.
const FEW_PAIRS: usize = 32;

pub fn bytes(n: usize, width: usize, k: usize) -> u64 {
    let scans = n * 8 * (2 * SCANNED_CLUSTERS + KEPT_SCANS);
    Groups::bytes(n) + Space::<f64>::bytes(n, width) + centroids::bytes(n, width, k) + scans as u64
}

/// The points, and the clusters that they form.
pub struct Points<'a> {
    space: &'a Space<'a, f64>,
    pool: Pool,
    pub groups: Groups,
}

pub struct Members<'a> {
    pub points: Points<'a>,
    /// Whether to scan for the clusters that the bounds leave open, or to leave them unknown.
    pub may_scan: bool,
    bounds: Option<Centroids>,
    panels: Option<Panels<f64>>,
    /// A cluster that takes in one point after another would be scanned again for each. So its
    /// pooled distances to all points are kept, and merged with those of the newcomer.
    scans: Vec<(u32, Vec<f64>)>,
}

impl<'a> Members<'a> {
    pub fn has_bounds(space: &Space<'_, f64>, method: Method) -> bool {
        method != Method::Single && (space.is_euclidean() || space.euclidean_floor().is_some())
    }

    pub fn new(
        ctx: Context<'_>,
        space: &'a Space<'a, f64>,
        method: Method,
        masses: &[f64],
    ) -> Result<Self> {
        let (n, width) = (space.len(), space.width());
        let bounds = Self::has_bounds(space, method).then(|| {
            let coordinates = Buffer::gathered(ctx, (space.values(), width), n, |at| at)?;
            Centroids::new(coordinates, width, method, masses, method == Method::Complete)
        });
        let points = Points { space, pool: Pool::of(method), groups: Groups::new(method, n)? };
        Ok(Self {
            points,
            may_scan: true,
            bounds: bounds.transpose()?,
            panels: None,
            scans: Vec::new(),
        })
    }

    /// Each cluster's pooled distance to every point, one cluster after another.
    fn scan(&mut self, ctx: Context<'_>, clusters: &[u32]) -> Result<Vec<f64>> {
        let (points, n) = (&self.points, self.points.space.len());
        let panels = match &mut self.panels {
            Some(panels) => panels,
            none => none.insert(points.space.pack(ctx, n, |at| at)?),
        };
        let mut pooled = filled(clusters.len() * n, points.pool.empty())?;
        let mut items = Vec::new();
        for (at, &cluster) in clusters.iter().enumerate() {
            match self.scans.iter().find(|scan| scan.0 == cluster) {
                Some(scan) => pooled[at * n..][..n].copy_from_slice(&scan.1),
                None => items.extend(points.groups.items(cluster).map(|item| (item, at))),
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
                        points.pool.add_each(
                            &mut pooled[at][first - start..],
                            keys,
                            points.groups.shares[item as usize],
                        );
                    },
                )
            },
        )?;
        Ok(pooled)
    }

    fn keep_scan(&mut self, cluster: u32, pooled: &[f64]) {
        let size = |slot: u32| self.points.groups.sizes[slot as usize];
        if size(cluster) >= LARGE && self.scans.iter().all(|scan| scan.0 != cluster) {
            self.scans.push((cluster, pooled.to_vec()));
            self.scans.sort_by_key(|scan| std::cmp::Reverse(size(scan.0)));
            self.scans.truncate(KEPT_SCANS);
        }
    }

    fn search_by_scans(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let n = self.points.space.len();
        for clusters in clusters.chunks(SCANNED_CLUSTERS) {
            let pooled = self.scan(ctx, clusters)?;
            let Points { pool, groups, .. } = &self.points;
            let mut lists = vec![Neighbor::UNLIMITED; clusters.len() * k];
            let parts = clusters.iter().zip(pooled.chunks(n)).zip(lists.chunks_mut(k));
            ctx.for_work(32 * pooled.len()).for_items(parts, |((&cluster, pooled), list)| {
                let mut keys = filled(n, pool.empty())?;
                pool.scatter(&mut keys, 0, pooled.iter().copied(), &groups.slots, &groups.shares);
                // From the cluster's own slot on, so that in a tie the clusters name different ones.
                let mut limit = f64::INFINITY;
                for slot in (cluster + 1..n as u32).chain(0..cluster) {
                    if keys[slot as usize] < limit && groups.slots[slot as usize] == slot {
                        limit = insert(list, Neighbor::new(slot, keys[slot as usize]));
                    }
                }
                Ok(())
            })?;
            receive(clusters, &lists);
            if let &[cluster] = clusters {
                self.keep_scan(cluster, &pooled);
            }
        }
        Ok(())
    }
}

impl Source for Members<'_> {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let Some((scanned, pooled)) = self.scans.iter().find(|scan| scan.0 == a || scan.0 == b)
        else {
            return self.points.key(ctx, a, b);
        };
        let (groups, mut tally) = (&self.points.groups, Tally::EMPTY);
        for item in groups.items(if *scanned == a { b } else { a }) {
            tally.add(pooled[item as usize], groups.shares[item as usize]);
        }
        Ok(tally.get(self.points.pool))
    }

    fn merge(&mut self, ctx: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        let is_merging = |scan: &(u32, Vec<f64>)| scan.0 == gone || scan.0 == kept;
        let pooled =
            self.scans.iter().any(is_merging).then(|| self.scan(ctx, &[gone, kept])).transpose()?;
        self.scans.retain(|scan| !is_merging(scan));
        let shares = self.points.groups.merge(gone, kept, pair);
        if let Some(pooled) = pooled {
            let (to_gone, to_kept) = pooled.split_at(pooled.len() / 2);
            let mut merged = filled(to_gone.len(), self.points.pool.empty())?;
            self.points.pool.add_each(&mut merged, to_gone, shares.0);
            self.points.pool.add_each(&mut merged, to_kept, shares.1);
            self.scans.push((kept, merged));
        }
        self.bounds.as_mut().map_or(Ok(()), |bounds| bounds.merge(ctx, gone, kept, pair))
    }

    fn search(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let is_kept = |cluster: &u32| self.scans.iter().any(|scan| scan.0 == *cluster);
        let (mut scanned, open): (Vec<_>, Vec<_>) = clusters.iter().copied().partition(is_kept);
        if let Some(bounds) = &mut self.bounds {
            let (index, sites, mut open) = bounds.index(ctx, &open)?;
            for candidates in [k, WIDENING * k] {
                open = self.points.search_by_bounds(
                    ctx,
                    (index, sites),
                    &open,
                    (k, candidates),
                    receive,
                )?;
                if !self.may_scan {
                    return Ok(());
                }
            }
            scanned.extend(open);
        } else {
            scanned.extend(open);
        }
        self.search_by_scans(ctx, &scanned, k, receive)
    }
}

impl Points<'_> {
    fn key(&self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let Self { space, pool, groups } = self;
        let size = |slot: u32| groups.sizes[slot as usize] as usize;
        let (small, large) = if size(a) <= size(b) { (a, b) } else { (b, a) };
        let (row, share) =
            (|item: u32| space.row(item as usize), |item: u32| groups.shares[item as usize]);
        let mut tally = Tally::EMPTY;
        if space.is_euclidean() && size(a) * size(b) <= FEW_PAIRS {
            for (i, j) in groups.items(small).flat_map(|i| groups.items(large).map(move |j| (i, j)))
            {
                tally.add(space.distance_of(squared_distance(row(i), row(j))), share(i) * share(j));
            }
            return Ok(tally.get(*pool));
        }
        let (items, others): (Vec<_>, Vec<_>) =
            (groups.items(small).collect(), groups.items(large).collect());
        let rows: Vec<_> = items.iter().map(|&item| row(item)).collect();
        let mut pooled = vec![pool.empty(); others.len()];
        let parts = others.chunks(SCANNED_POINTS).zip(pooled.chunks_mut(SCANNED_POINTS));
        ctx.for_work(size(a) * size(b) * space.cost()).for_items(parts, |(others, pooled)| {
            let panels = space.pack(ctx.for_work(0), others.len(), |at| others[at] as usize)?;
            space.sweep(ctx, &rows, &panels, 0..others.len(), &mut |r, first, keys| {
                if *pool == Pool::Mean {
                    space.finish(keys);
                }
                pool.add_each(&mut pooled[first..], keys, share(items[r]));
            })
        })?;
        for (&other, pooled) in others.iter().zip(pooled) {
            tally.add(pooled, share(other));
        }
        Ok(if *pool == Pool::Mean { tally.get(*pool) } else { space.distance_of(tally.get(*pool)) })
    }

    /// Settles the clusters whose nearest is among so many candidates. Returns the others.
    fn search_by_bounds(
        &self,
        ctx: Context<'_>,
        (index, sites): (&Index, Sites<'_>),
        clusters: &[u32],
        (k, candidates): (usize, usize),
        receive: Receive<'_>,
    ) -> Result<Vec<u32>> {
        let (mut open, batch) = (Vec::new(), index.batch().min(SWEPT_POINTS));
        for clusters in clusters.chunks(64 * batch) {
            let mut lists = filled(clusters.len() * k, Neighbor::UNLIMITED)?;
            let parts = clusters.chunks(batch).zip(lists.chunks_mut(batch * k));
            ctx.for_work(4 * clusters.len() * index.cost()).for_items(
                parts,
                |(clusters, lists)| {
                    let queries: Vec<_> =
                        clusters.iter().map(|&cluster| sites.query(cluster)).collect();
                    let mut found = vec![Neighbor::UNLIMITED; clusters.len() * candidates];
                    index.nearest(ctx, sites, &queries, &mut found)?;
                    for ((&cluster, found), list) in
                        clusters.iter().zip(found.chunks_mut(candidates)).zip(lists.chunks_mut(k))
                    {
                        self.measure_candidates(ctx, cluster, found, list)?;
                    }
                    Ok(())
                },
            )?;
            receive(clusters, &lists);
            open.extend(
                clusters
                    .iter()
                    .zip(lists.chunks(k))
                    .filter(|pair| pair.1[0].id == NONE)
                    .map(|pair| pair.0),
            );
        }
        Ok(open)
    }

    /// Measures candidates in the order of their bounds until the nearest is certain. If it is not,
    /// the list gets the bound alone.
    fn measure_candidates(
        &self,
        ctx: Context<'_>,
        cluster: u32,
        found: &mut [Neighbor],
        list: &mut [Neighbor],
    ) -> Result<()> {
        let is_single = |slot: u32| self.groups.sizes[slot as usize] == 1;
        let floor = self.space.euclidean_floor();
        for candidate in found.iter_mut() {
            candidate.key = floor.map_or_else(
                || self.space.distance_of(candidate.key),
                |floor| floor * candidate.key.sqrt(),
            );
        }
        let (rest, mut best) = (bound(found), f64::INFINITY);
        let least = found[0].key;
        for (at, candidate) in found.iter_mut().enumerate().take_while(|pair| pair.1.id != NONE) {
            if floor.is_none() && is_single(cluster) && is_single(candidate.id) {
                best = best.min(candidate.key);
            } else if candidate.key >= best {
                candidate.stamp = INEXACT;
            } else if at >= LEAST_MEASURED && best > rest {
                break;
            } else {
                candidate.key = self.key(ctx, cluster, candidate.id)?;
                best = best.min(candidate.key);
            }
        }
        let is_certain = best <= rest;
        list.fill(Neighbor::nobody(if is_certain { rest } else { least }));
        if is_certain {
            found.sort_by(|a, b| a.key.total_cmp(&b.key).then(a.stamp.cmp(&b.stamp)));
            for (entry, candidate) in
                list.iter_mut().zip(found.iter().take_while(|candidate| candidate.key <= rest))
            {
                *entry = *candidate;
            }
        }
        Ok(())
    }

    /// Fills the condensed matrix of the listed clusters, in units of 2^`exponent` internal ones.
    pub fn fill<T: Real>(
        &self,
        ctx: Context<'_>,
        listing: &Listing,
        exponent: i32,
        mut out: &mut [T],
    ) -> Result<()> {
        let Self { space, pool, groups } = self;
        let (n, m) = (space.len(), listing.slots.len());
        let ctx = ctx.for_work(pair_count(n).saturating_mul(space.cost()));
        let panels = space.pack(ctx, n, |at| listing.items[at] as usize)?;
        let labels: Vec<_> =
            listing.items.iter().map(|&item| listing.labels[item as usize]).collect();
        let shares: Vec<_> =
            listing.items.iter().map(|&item| groups.shares[item as usize]).collect();
        let start = |cluster: usize| listing.starts[cluster] as usize;

        let mut next = 0;
        let tasks = std::iter::from_fn(|| {
            let first = next;
            next = (first + 1..=m)
                .find(|&end| end == m || start(end) - start(first) >= SWEPT_POINTS)?;
            Some((first..next, out.split_off_mut(..row_start(m, next) - row_start(m, first))?))
        });
        ctx.for_items(tasks, |(clusters, out): (Range<usize>, _)| {
            let base = start(clusters.start);
            let rows: Vec<_> = listing.items[base..start(clusters.end)]
                .iter()
                .map(|&item| space.row(item as usize))
                .collect();
            let mut pooled = [pool.empty(); SCANNED_POINTS];
            // What each cluster has pooled of the cluster that the last run of points ended in.
            let mut carried = vec![pool.empty(); clusters.len()];
            space.sweep(
                ctx,
                &rows,
                &panels,
                start(clusters.start + 1)..n,
                &mut |r, first, keys| {
                    if *pool == Pool::Mean {
                        space.finish(keys);
                    }
                    pool.add_each(&mut pooled, keys, shares[base + r]);
                    let a = labels[base + r] as usize;
                    if base + r + 1 < start(a + 1) {
                        return;
                    }
                    let (end, from) = (first + keys.len(), first.max(start(a + 1)));
                    if from < end {
                        let (low, high) = (labels[from] as usize, labels[end - 1] as usize);
                        let sums = &mut keys[..=high - low];
                        sums.fill(pool.empty());
                        sums[0] = std::mem::replace(&mut carried[a - clusters.start], pool.empty());
                        pool.scatter(
                            sums,
                            low,
                            pooled[from - first..end - first].iter().copied(),
                            &labels[from..],
                            &shares[from..],
                        );
                        let whole = sums.len() - usize::from(end < start(high + 1));
                        if let Some(&part) = sums.get(whole) {
                            carried[a - clusters.start] = part;
                        }
                        if *pool != Pool::Mean {
                            space.finish(sums);
                        }
                        let at = row_start(m, a) - row_start(m, clusters.start) + low - a - 1;
                        store_scaled(&sums[..whole], exponent, &mut out[at..]);
                    }
                    pooled[..end - first].fill(pool.empty());
                },
            )?;
            ctx.advance(rows.len() * (n - base));
            Ok(())
        })
    }
}

/// Stores distances in units of 2^`exponent`.
pub fn store_scaled<T: Real>(distances: &[f64], exponent: i32, out: &mut [T]) {
    let factor = times_power_of_two(1.0, -exponent);
    for (out, distance) in out.iter_mut().zip(distances) {
        *out = T::from_f64(distance * factor);
    }
}

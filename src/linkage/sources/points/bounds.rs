//! The search for a cluster's nearest through lower bounds, which an index of the centroids gives
//! in ascending order. Only the first few candidates are measured on their points.

use super::clusters::{PointClusters, SWEPT_POINTS};
use crate::linkage::stores::shortlisted::{INEXACT, Receive};
use crate::neighbors::{Index, NONE, Neighbor, Sites, bound};
use crate::runtime::{Context, Result, filled};

/// Candidates that are measured before a list of bounds may be judged too short.
const LEAST_MEASURED: usize = 3;

pub struct Search<'a> {
    pub points: &'a PointClusters<'a>,
    /// The centroids, and their index.
    pub sites: Sites<'a>,
    pub index: &'a Index,
    /// The length of a shortlist, and how many lower bounds are fetched to fill one.
    pub k: usize,
    pub candidates: usize,
}

impl Search<'_> {
    /// Settles the clusters whose nearest is among the candidates. Returns the others.
    pub fn settle(
        &self,
        ctx: Context<'_>,
        clusters: &[u32],
        receive: Receive<'_>,
    ) -> Result<Vec<u32>> {
        let Self { index, sites, k, candidates, .. } = *self;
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
        let is_single = |slot: u32| self.points.membership.sizes[slot as usize] == 1;
        let floor = self.points.space.euclidean_floor();
        for candidate in found.iter_mut() {
            candidate.key = floor.map_or_else(
                || self.points.space.distance_of(candidate.key),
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
                candidate.key = self.points.key(ctx, cluster, candidate.id)?;
                best = best.min(candidate.key);
            }
        }
        let is_certain = ctx.tie_margin().map_or(best, |ties| ties.rivals.limit(best)) <= rest;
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
}

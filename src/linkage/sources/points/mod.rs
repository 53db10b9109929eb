//! Clusters as their own points, for the methods that pool distances between points.
//!
//! It needs O(nd) memory under any metric. A cluster's nearest is found by a scan, which pools its
//! distance to every point. Under a norm the scan is mostly avoided. By Jensen's inequality a mean
//! distance is at least the distance between the centroids, and the greatest distance is at least
//! the root of the mean square, so a neighbour index over the centroids yields lower bounds in
//! ascending order, and only the first few are measured.

mod bounds;
pub mod clusters;
mod scans;

use super::centroids::{self, Centroids};
use crate::distance::Space;
use crate::linkage::membership::Membership;
use crate::linkage::method::{Merging, Method};
use crate::linkage::pooling::Pooling;
use crate::linkage::stores::shortlisted::{Receive, Source};
use crate::runtime::{Buffer, Context, Result};
use clusters::PointClusters;
use scans::Scans;

/// If the first list of lower bounds proves nothing, one that is this much longer is tried.
const WIDENING: usize = 8;

pub fn bytes(n: usize, width: usize, k: usize) -> u64 {
    Membership::bytes(n)
        + Space::<f64>::bytes(n, width)
        + centroids::bytes(n, width, k)
        + scans::bytes(n)
}

pub struct PointSource<'a> {
    pub points: PointClusters<'a>,
    /// Whether to scan for the clusters that the bounds leave open, or to leave them unknown.
    pub may_scan: bool,
    bounds: Option<Centroids<'a>>,
    scans: Scans,
}

impl<'a> PointSource<'a> {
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
        let points = PointClusters {
            space,
            pooling: Pooling::of(method),
            membership: Membership::new(method, n)?,
        };
        Ok(Self { points, may_scan: true, bounds: bounds.transpose()?, scans: Scans::default() })
    }
}

impl Source for PointSource<'_> {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        self.scans.key(&self.points, a, b).map_or_else(|| self.points.key(ctx, a, b), Ok)
    }

    fn merge(&mut self, ctx: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        self.scans.merge(ctx, &mut self.points, gone, kept, pair)?;
        self.bounds.as_mut().map_or(Ok(()), |bounds| bounds.merge(ctx, gone, kept, pair))
    }

    fn search(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let is_kept = |cluster: &u32| self.scans.has(*cluster);
        let (mut scanned, open): (Vec<_>, Vec<_>) = clusters.iter().copied().partition(is_kept);
        if let Some(bounds) = &mut self.bounds {
            let (index, sites, mut open) = bounds.index(ctx, &open)?;
            for candidates in [k, WIDENING * k] {
                let search = bounds::Search { points: &self.points, index, sites, k, candidates };
                open = search.settle(ctx, &open, receive)?;
                if !self.may_scan {
                    return Ok(());
                }
            }
            scanned.extend(open);
        } else {
            scanned.extend(open);
        }
        self.scans.search(ctx, &self.points, &scanned, k, receive)
    }
}

//! The route for complete linkage in many columns, in two passes over the pairs of points.
//!
//! The first finds each point's shortlist, and the merges that those prove leave about half of the
//! clusters. The second gives a close floor for the key of every two of them, in `f32`. From then
//! on each stage reads its shortlists from the floors, merges what they prove, and contracts the
//! floors. Only the keys at the front of a list are measured, by `sources/floors`.
//!
//! Among many ties, or around a few hubs, floors prove little. The rest is then linkage on the
//! clusters' exact matrix.

use super::{first_lists, matrices};
use crate::distance::{Coordinates, pair_count};
use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::conversion::Conversion;
use crate::linkage::from_matrix::contraction::Contraction;
use crate::linkage::from_matrix::matrix_bytes;
use crate::linkage::job::Job;
use crate::linkage::membership::{Listing, Membership};
use crate::linkage::method::{Merging, Method};
use crate::linkage::pooling::Pooling;
use crate::linkage::rules;
use crate::linkage::sources::floors::{FloorSource, Level};
use crate::linkage::sources::points::clusters::PointClusters;
use crate::linkage::stores::shortlisted::{self, INEXACT, Shortlisted};
use crate::mst::{ADVICE, Edge};
use crate::neighbors::{
    Groups, Index, NONE, Neighbor, Pairs, Ranking, Sites, farthest_floors, nearest_of_all,
};
use crate::runtime::{Buffer, Context, Result, filled};

/// The first and the greatest length of a shortlist among the floors.
const FLOOR_LIST: usize = 16;
const LONGEST_LIST: usize = 256;

/// The need of the first pass, with a copy of the rows.
pub fn bytes(n: usize, width: usize) -> u64 {
    (n * (width * size_of::<f64>() + first_lists::LENGTH * size_of::<Neighbor>())) as u64
        + Index::bytes(n, width)
        + shortlisted::bytes(n, FLOOR_LIST)
        + 3 * Membership::bytes(n)
}

/// What one stage has merged, among its own items.
struct Stage {
    merges: Vec<Edge>,
    membership: Membership,
    masses: Vec<f64>,
}

struct Route<'a> {
    ctx: Context<'a>,
    points: &'a Coordinates<'a>,
    levels: Vec<Level>,
    /// The clusters so far, as sets of points, and a point of each.
    clusters: Membership,
    representatives: Vec<u32>,
    allowance: usize,
    /// The need that has been reserved.
    held: u64,
}

/// `held` is the need that the call has reserved. If the matrix of the clusters would not fit
/// beside that, the job comes back as it was.
pub fn merge_all<'j>(
    ctx: Context<'_>,
    mut job: Job<'j>,
    points: &mut Coordinates<'_>,
    held: u64,
) -> Result<Option<Job<'j>>> {
    let n = points.count();
    let mut route = Route {
        ctx,
        points,
        levels: Vec::new(),
        clusters: Membership::new(Method::Complete, n)?,
        representatives: (0..n as u32).collect(),
        allowance: FloorSource::first_allowance(n),
        held,
    };
    ctx.stage(0.35, n);
    let stage = route.merge(&job, first_lists::of(ctx, Sites::of(points))?)?;
    if !ctx.fits(held + matrix_bytes::<f64>(n - stage.merges.len())) {
        return Ok(Some(job));
    }
    route.by_floors(&mut job, stage)?;
    let Route { clusters: membership, representatives, levels, .. } = route;
    drop(levels);
    if job.masses.len() > 1 {
        let listing = membership.listing()?;
        let mut order = filled(representatives.len(), 0)?;
        for (slot, &point) in representatives.iter().enumerate() {
            order[listing.labels[point as usize] as usize] = slot as u32;
        }
        let by_slot = std::mem::take(&mut job.masses);
        job.keep(&order, &by_slot);
        ctx.reserve(held + matrix_bytes::<f64>(order.len()), ADVICE)?;
        let clusters =
            PointClusters { space: points.widen(ctx)?, pooling: Pooling::Greatest, membership };
        matrices::of_clusters::<f64>(ctx, &clusters, &listing)?.merge_all(ctx, job)?;
    }
    Ok(None)
}

impl Route<'_> {
    /// Goes on from the first stage for as long as floors fit and prove enough.
    fn by_floors(&mut self, job: &mut Job<'_>, mut stage: Stage) -> Result<()> {
        let mut k = FLOOR_LIST;
        loop {
            let mut listing = stage.membership.listing()?;
            if self.levels.is_empty() {
                listing = listing.sorted_by_size(|size| size)?;
            }
            self.record(job, &stage, &listing);
            let count = listing.slots.len();
            if count == 1 || self.gives_up(&stage) || !self.add_level(listing, &stage.membership)? {
                return Ok(());
            }
            stage = loop {
                let need = self.held + shortlisted::bytes(count, k);
                if k > LONGEST_LIST || !self.ctx.fits(need) {
                    return Ok(());
                }
                self.ctx.reserve(need, ADVICE)?;
                let stage = self.merge(job, self.floor_lists(k)?)?;
                if rules::floors_prove_enough(stage.merges.len(), count) || self.gives_up(&stage) {
                    break stage;
                }
                k *= 4;
            };
        }
    }

    fn gives_up(&self, stage: &Stage) -> bool {
        let (merges, items) = (stage.merges.len(), stage.masses.len());
        self.allowance == 0 || rules::floors_are_hopeless(merges, items, self.points.count())
    }

    /// Makes the merges that these lists prove among the items of the last level.
    fn merge(&mut self, job: &Job<'_>, lists: Vec<Neighbor>) -> Result<Stage> {
        let membership = Membership::new(Method::Complete, job.masses.len())?;
        let source =
            FloorSource::new(Sites::of(self.points), &self.levels, membership, self.allowance);
        let mut clusters =
            Shortlisted::with_lists(source, Method::Complete, job.masses.clone(), lists)?;
        merge_mutual_pairs(self.ctx.silent(), &mut clusters)?;
        let merges = clusters.merges().to_vec();
        let (source, masses) = clusters.into_parts(|source| source);
        self.allowance = source.allowance;
        Ok(Stage { merges, membership: source.membership, masses })
    }

    /// Ends a stage. The listed clusters are the items of the next.
    fn record(&mut self, job: &mut Job<'_>, stage: &Stage, listing: &Listing) {
        job.history.record(&stage.merges, |key| self.points.distance_of(key));
        job.keep(&listing.slots, &stage.masses);
        for merge in &stage.merges {
            let [gone, kept] = [merge.a, merge.b].map(|slot| self.representatives[slot as usize]);
            self.clusters.merge(gone, kept, Merging { key: merge.length, masses: (1.0, 1.0) });
        }
        self.representatives =
            listing.slots.iter().map(|&slot| self.representatives[slot as usize]).collect();
    }

    /// Finds the floors of the listed clusters, if they fit.
    fn add_level(&mut self, listing: Listing, membership: &Membership) -> Result<bool> {
        let (ctx, sites, count) = (self.ctx, Sites::of(self.points), listing.slots.len());
        let groups = Groups { starts: &listing.starts, ids: &listing.items };
        self.held += matrix_bytes::<f32>(count);
        let need = self.held + if self.levels.is_empty() { groups.bytes(sites.width) } else { 0 };
        if !ctx.fits(need) {
            return Ok(false);
        }
        ctx.reserve(need, ADVICE)?;
        let mut floors = Buffer::zeroed(pair_count(count))?;
        let (lengths, tolerance) = if let Some(last) = self.levels.last() {
            let contraction = Contraction {
                listing: &listing,
                shares: &membership.shares,
                pooling: Pooling::Greatest,
                conversion: Conversion::AS_IS,
                spreads: None,
            };
            contraction.run(ctx.silent(), Some(&last.matrix()), &mut floors)?;
            let longest = |cluster: usize| {
                listing
                    .items_of(cluster)
                    .iter()
                    .fold(0.0, |longest, &item| last.lengths[item as usize].max(longest))
            };
            ((0..count).map(longest).collect(), last.tolerance)
        } else {
            ctx.note("floors_of_clusters");
            ctx.stage(0.8, floors.len());
            farthest_floors(ctx, sites, groups, &mut floors)?
        };
        self.levels.push(Level {
            starts: listing.starts,
            parts: listing.items,
            floors,
            lengths,
            tolerance,
        });
        Ok(true)
    }

    /// The `k` least floors of each item of the last level, as shortlists of lower bounds.
    fn floor_lists(&self, k: usize) -> Result<Vec<Neighbor>> {
        let level = &self.levels[self.levels.len() - 1];
        let mut lists = filled(level.lengths.len() * k, Neighbor::UNLIMITED)?;
        nearest_of_all(
            self.ctx.silent(),
            Pairs::Given(&level.matrix()),
            Ranking::Plain,
            &mut lists,
            k,
        )?;
        for entry in lists.iter_mut().filter(|entry| entry.id != NONE) {
            (entry.key, entry.stamp) = (level.tolerance.key(entry.key), INEXACT);
        }
        Ok(lists)
    }
}

//! Clusters in a graph that is updated in place, one merge at a time.
//!
//! A link is stored once, and both of its ends list it. A merge usually rewrites the links of both
//! parts. That would be quadratic for a `hub` that takes in one neighbour after another, so there
//! only the smaller part's links are rewritten, if the source says that the others keep their order.
//!
//! Those others may still drift: under a mean, a part with share s moves a key to s · key +
//! (1 − s) · absent. So each cluster keeps its scale, the product of its shares, and each link the
//! product of its ends' scales when it was written. Their ratio gives the key of today.
//!
//! Keys between centroids keep no order, so a link that was not rewritten is measured when it is
//! read, and the hub's `Motion` says which links are worth reading.

use super::hub::{Entry, Hub, Motion};
use crate::linkage::algorithms::clusters::{Clusters, Nearest};
use crate::linkage::sources::graph::{GraphSource, Node, Pair};
use crate::mst::Edge;
use crate::neighbors::NONE;
use crate::runtime::{Context, Result, filled, on_huge_pages, prefetch, with_capacity};

/// A cluster with fewer links is never a hub.
const HUB_LINKS: usize = 64;
/// It becomes one when it is searched this often without merging, or when it merges with a cluster
/// that has this many times fewer links.
const HUB_SEARCHES: u8 = 8;
const HUB_RATIO: usize = 16;
/// A hub's bound on its motion leaves out this many of its neighbours, the heaviest.
const HEAVY_NEIGHBORS: usize = 16;
/// Before a scale gets smaller, all the cluster's links are rewritten.
const LEAST_SCALE: f64 = 1e-100;

#[derive(Clone, Copy)]
struct Link {
    /// The exclusive or of the two slots, so that either end finds the other. Zero if it is gone.
    ends: u32,
    /// The number of merges when it was written, and its key and scale then.
    time: u32,
    key: f64,
    scale: f64,
}

/// It fills one cache line.
#[repr(align(64))]
struct Cluster {
    node: Node,
    /// Some of them may be gone.
    links: Vec<u32>,
    hub: Option<Box<Hub>>,
    scale: f64,
    /// The number of merges when it last merged, and its searches since.
    time: u32,
    searches: u8,
    is_live: bool,
    /// Whether its centroid may move without its links being rewritten. The neighbours learn this
    /// from one merge that does rewrite them, and rely on no bound to it from then on.
    may_move: bool,
}

/// A neighbour of a merging pair, with the link from each part or `NONE`, and its new key.
struct Neighbor {
    slot: u32,
    links: [u32; 2],
    key: Option<f64>,
}

pub struct Linked<'a, 's> {
    source: &'a mut GraphSource<'s>,
    drift: Option<f64>,
    /// Whether any centroid has moved without its links being rewritten.
    has_moved: bool,
    clusters: Vec<Cluster>,
    links: Vec<Link>,
    merges: Vec<Edge>,
    /// Scratch for `merge`, and the last place that each slot had in it.
    neighbors: Vec<Neighbor>,
    places: Vec<u32>,
}

/// The need for n clusters with so many linked pairs, if every cluster becomes a hub.
pub fn bytes(n: usize, pairs: usize) -> u64 {
    let list_header = 4 * size_of::<usize>();
    let cluster = size_of::<Cluster>() + list_header + size_of::<Edge>() + size_of::<Neighbor>();
    let end = 2 * size_of::<u32>() + Hub::LINK_BYTES;
    (n * (cluster + size_of::<u32>())) as u64 + pairs as u64 * (size_of::<Link>() + 2 * end) as u64
}

impl<'a, 's> Linked<'a, 's> {
    /// `pairs` names each linked pair of `nodes` once, with its key as its length.
    pub fn new(
        ctx: Context<'_>,
        source: &'a mut GraphSource<'s>,
        nodes: &[Node],
        pairs: impl Iterator<Item = Edge> + Clone,
    ) -> Result<Self> {
        let mut degrees = filled(nodes.len(), 0u32)?;
        for end in pairs.clone().flat_map(|pair| [pair.a, pair.b]) {
            degrees[end as usize] += 1;
        }
        let mut clusters = on_huge_pages(nodes.len())?;
        for (&node, &degree) in nodes.iter().zip(&degrees) {
            let links = with_capacity(degree as usize)?;
            let (hub, scale) = (None, 1.0);
            clusters.push(Cluster {
                node,
                links,
                hub,
                scale,
                time: 0,
                searches: 0,
                is_live: true,
                may_move: false,
            });
        }
        let mut links = on_huge_pages(degrees.iter().map(|&d| d as usize).sum::<usize>() / 2)?;
        for Edge { a, b, length } in pairs {
            clusters[a as usize].links.push(links.len() as u32);
            clusters[b as usize].links.push(links.len() as u32);
            links.push(Link { ends: a ^ b, time: 0, key: length, scale: 1.0 });
            if links.len().is_multiple_of(1 << 14) {
                ctx.check()?;
            }
        }
        let (drift, merges) = (source.drift(), with_capacity(nodes.len())?);
        Ok(Self {
            source,
            drift,
            has_moved: false,
            clusters,
            links,
            merges,
            neighbors: Vec::new(),
            places: degrees,
        })
    }

    /// Where a link leads from `slot`, unless it is gone.
    #[inline]
    fn other_end(&self, link: u32, slot: u32) -> Option<u32> {
        let ends = self.links[link as usize].ends;
        (ends != 0).then_some(ends ^ slot)
    }

    #[inline]
    fn scale(&self, a: u32, b: u32) -> f64 {
        self.clusters[a as usize].scale * self.clusters[b as usize].scale
    }

    #[inline]
    fn key(&self, link: u32, slot: u32) -> f64 {
        let Link { ends, time, key, scale } = self.links[link as usize];
        if self.has_moved {
            let (a, b) = (&self.clusters[slot as usize], &self.clusters[(ends ^ slot) as usize]);
            if a.time.max(b.time) > time {
                return self.source.remeasured(a.node, b.node).unwrap_or(key);
            }
        }
        let Some(absent) = self.drift else { return key };
        let share = self.scale(slot, ends ^ slot) / scale;
        share * key + (1.0 - share) * absent
    }

    fn entry(&self, link: u32, slot: u32, motion: Motion) -> Entry {
        let (key, scale) = (self.key(link, slot), self.clusters[slot as usize].scale);
        let rank = if self.source.remeasures() {
            let other = &self.clusters[(self.links[link as usize].ends ^ slot) as usize];
            let is_bounded = !other.may_move && other.node.mass <= motion.light_mass;
            if is_bounded { key.sqrt() + motion.approach } else { f64::NEG_INFINITY }
        } else {
            self.drift.map_or(0.0, |absent| (key - absent) / scale)
        };
        Entry { rank, key, link, time: self.merges.len() as u32 }
    }

    #[inline]
    fn request_links(&self, slot: u32) {
        for &link in self.clusters[slot as usize].links.iter().take(HUB_LINKS) {
            prefetch(&self.links, link as usize);
        }
    }

    fn drop_gone_links(&mut self, slot: u32) {
        self.request_links(slot);
        self.clusters[slot as usize].links.retain(|&link| self.links[link as usize].ends != 0);
    }

    /// Takes the hub out of its cluster, after building it if there is none.
    fn take_hub(&mut self, ctx: Context<'_>, slot: u32) -> Result<Box<Hub>> {
        if let Some(hub) = self.clusters[slot as usize].hub.take() {
            return Ok(hub);
        }
        ctx.note("hub");
        ctx.check()?;
        self.drop_gone_links(slot);
        let links = self.clusters[slot as usize].links.iter();
        let other = |link: u32| self.links[link as usize].ends ^ slot;
        let mut motion = Motion::default();
        if self.source.remeasures() && links.len() > HEAVY_NEIGHBORS {
            let mut masses = with_capacity(links.len())?;
            masses.extend(links.clone().map(|&link| self.clusters[other(link) as usize].node.mass));
            motion.light_mass =
                *masses.select_nth_unstable_by(HEAVY_NEIGHBORS, |a, b| b.total_cmp(a)).1;
        }
        Hub::new(motion, links.map(|&link| (other(link), self.entry(link, slot, motion))))
            .map(Box::new)
    }

    /// Where an entry's link leads, unless it is gone or has a newer entry.
    fn neighbor_of(&self, entry: Entry, slot: u32) -> Option<u32> {
        self.other_end(entry.link, slot)
            .filter(|_| self.links[entry.link as usize].time <= entry.time)
    }

    /// Renews the entries at the top until one is still true.
    fn nearest_in_order(&self, hub: &mut Hub, slot: u32) -> Option<u32> {
        loop {
            let entry = *hub.heap.peek()?;
            let other = self.neighbor_of(entry, slot);
            let has_drifted = |other: u32| {
                self.drift.is_some() && self.clusters[other as usize].time > entry.time
            };
            if other.is_some_and(|other| !has_drifted(other)) {
                return Some(entry.link);
            }
            hub.heap.pop();
            hub.heap.extend(other.map(|_| self.entry(entry.link, slot, hub.motion)));
        }
    }

    /// Measures links in the order of their lower bounds, until none can be nearer.
    fn nearest_in_motion(&self, hub: &mut Hub, slot: u32) -> Option<u32> {
        let (mut nearest, mut least, mut renewed) = (None, f64::INFINITY, Vec::new());
        while let Some(&entry) = hub.heap.peek() {
            if (entry.rank - hub.motion.approach).max(0.0) >= least.sqrt() {
                break;
            }
            hub.heap.pop();
            if self.neighbor_of(entry, slot).is_some() {
                let entry = self.entry(entry.link, slot, hub.motion);
                if entry.key < least {
                    (nearest, least) = (Some(entry.link), entry.key);
                }
                renewed.push(entry);
            }
        }
        hub.heap.extend(renewed);
        nearest
    }

    fn nearest_link(&mut self, ctx: Context<'_>, slot: u32) -> Result<Option<u32>> {
        let cluster = &mut self.clusters[slot as usize];
        cluster.searches = cluster.searches.saturating_add(1);
        let is_busy = cluster.links.len() > HUB_LINKS && cluster.searches > HUB_SEARCHES;
        if cluster.hub.is_none() && !is_busy {
            self.drop_gone_links(slot);
            let links = self.clusters[slot as usize].links.iter();
            let keys = links.map(|&link| (link, self.key(link, slot)));
            return Ok(keys.reduce(|a, b| if b.1 < a.1 { b } else { a }).map(|nearest| nearest.0));
        }
        let mut hub = self.take_hub(ctx, slot)?;
        let nearest = if self.source.remeasures() {
            self.nearest_in_motion(&mut hub, slot)
        } else {
            self.nearest_in_order(&mut hub, slot)
        };
        self.clusters[slot as usize].hub = Some(hub);
        Ok(nearest)
    }

    /// Moves the links of one part of a merging pair into `neighbors`.
    fn gather(&mut self, slots: [u32; 2], part: usize) {
        for link in std::mem::take(&mut self.clusters[slots[part] as usize].links) {
            let Some(slot) = self.other_end(link, slots[part]) else { continue };
            debug_assert!(self.is_live(slot), "a link leads to a cluster that has merged");
            if slot == slots[1 - part] {
                self.links[link as usize].ends = 0;
                continue;
            }
            prefetch(&self.clusters, slot as usize);
            let at = &mut self.places[slot as usize];
            if self.neighbors.get(*at as usize).is_none_or(|neighbor| neighbor.slot != slot) {
                *at = self.neighbors.len() as u32;
                self.neighbors.push(Neighbor { slot, links: [NONE; 2], key: None });
            }
            self.neighbors[*at as usize].links[part] = link;
        }
    }

    /// Finds the neighbours whose links a merge rewrites, with their new keys.
    fn plan_links(
        &mut self,
        ctx: Context<'_>,
        slots: [u32; 2],
        pair: Pair,
        is_lazy: bool,
    ) -> Result<()> {
        self.neighbors.clear();
        self.request_links(slots[0]);
        self.request_links(slots[1]);
        self.gather(slots, 0);
        if is_lazy {
            let mut hub = self.take_hub(ctx, slots[1])?;
            if self.source.remeasures() {
                hub.motion.approach += self.source.greatest_approach(pair, hub.motion.light_mass);
                self.has_moved = true;
            }
            for neighbor in &mut self.neighbors {
                let link = hub.links.get(&neighbor.slot).copied();
                let link = link.filter(|&link| self.links[link as usize].ends != 0);
                neighbor.links[1] = link.unwrap_or(NONE);
            }
            self.clusters[slots[1] as usize].hub = Some(hub);
        } else {
            if self.clusters[slots[1] as usize].links.len() > HUB_LINKS {
                ctx.note("links_rewritten");
            }
            self.gather(slots, 1);
            self.clusters[slots[1] as usize].hub = None;
        }
        if self.source.remeasures() {
            return Ok(());
        }
        for at in 0..self.neighbors.len() {
            let Neighbor { slot, links, .. } = self.neighbors[at];
            let (other, mut keys) = (self.clusters[slot as usize].node, [None; 2]);
            for part in 0..2 {
                let link = (links[part] != NONE).then(|| self.key(links[part], slots[part]));
                keys[part] = self.source.key(ctx, link, pair.parts[part], other)?;
            }
            self.neighbors[at].key = self.source.update(pair, keys, other);
        }
        Ok(())
    }

    /// Leaves one link from the merged cluster to each of `neighbors`, if it is worth one.
    fn write_links(&mut self, kept: u32, is_lazy: bool) {
        let (node, time) = (self.clusters[kept as usize].node, self.merges.len() as u32);
        self.clusters[kept as usize].links.reserve(self.neighbors.len());
        if self.source.remeasures() {
            // In a loop of their own, the neighbours' centroids are all fetched at once.
            for neighbor in &mut self.neighbors {
                neighbor.key =
                    self.source.remeasured(node, self.clusters[neighbor.slot as usize].node);
            }
        }
        for at in 0..self.neighbors.len() {
            let Neighbor { slot, links, key } = self.neighbors[at];
            for link in links.into_iter().filter(|&link| link != NONE) {
                self.links[link as usize].ends = 0;
            }
            let Some(key) = key.filter(|&key| self.source.is_worth_a_link(key)) else { continue };
            let link = if links[1] == NONE { links[0] } else { links[1] };
            self.links[link as usize] =
                Link { ends: kept ^ slot, time, key, scale: self.scale(kept, slot) };
            if !is_lazy || links[1] == NONE {
                self.clusters[kept as usize].links.push(link);
            }
            for (end, other) in [(kept, slot), (slot, kept)] {
                if let Some(mut hub) = self.clusters[end as usize].hub.take() {
                    let has_room = hub.add(other, self.entry(link, end, hub.motion));
                    self.clusters[end as usize].hub = has_room.then_some(hub);
                }
            }
        }
    }
}

impl Clusters for Linked<'_, '_> {
    fn slots(&self) -> usize {
        self.clusters.len()
    }

    fn is_live(&self, slot: u32) -> bool {
        self.clusters[slot as usize].is_live
    }

    fn merges(&self) -> &[Edge] {
        &self.merges
    }

    /// A cluster with no link within the source's limit has an unknown nearest, to be skipped.
    fn nearest(&mut self, ctx: Context<'_>, a: u32, limit: f64) -> Result<Nearest> {
        let nearest = self.nearest_link(ctx, a)?;
        Ok(match nearest.map(|link| (self.links[link as usize].ends ^ a, self.key(link, a))) {
            Some((b, key)) if key < limit && key <= self.source.limit => Nearest::At(b, key),
            _ if limit < f64::INFINITY => Nearest::Beyond,
            _ => Nearest::Unknown(f64::INFINITY),
        })
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()> {
        debug_assert!(a != b && self.is_live(a) && self.is_live(b));
        let degree = |slot: u32| self.clusters[slot as usize].links.len();
        let slots @ [gone, kept] = if degree(a) <= degree(b) { [a, b] } else { [b, a] };
        let pair = Pair { parts: slots.map(|slot| self.clusters[slot as usize].node), key };
        let share = self.drift.map_or(1.0, |_| self.source.method.shares(pair.merging().masses).1);
        let scale = self.clusters[kept as usize].scale * share;
        let is_lopsided = degree(kept) > HUB_LINKS + HUB_RATIO * degree(gone);
        let may_wait = self.source.keeps_order() || self.clusters[kept as usize].may_move;
        let is_lazy = is_lopsided && may_wait && scale > LEAST_SCALE;

        self.plan_links(ctx, slots, pair, is_lazy)?;
        self.source.merge(ctx, pair)?;
        self.merges.push(Edge { a: gone, b: kept, length: key });
        (self.clusters[gone as usize].is_live, self.clusters[gone as usize].hub) = (false, None);
        let cluster = &mut self.clusters[kept as usize];
        cluster.node = pair.parts[0].merged(pair.parts[1]);
        cluster.may_move = is_lopsided && self.source.remeasures();
        cluster.scale = if is_lazy { scale } else { 1.0 };
        (cluster.time, cluster.searches) = (self.merges.len() as u32, 0);
        self.write_links(kept, is_lazy);
        ctx.advance(1);
        ctx.check()
    }
}

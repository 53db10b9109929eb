//! Clusters that each know their few nearest, and a bound on all the rest.
//!
//! The invariant, for a reducible method: the key from A to any cluster X is at least the least of
//! A's bound and of A's entries for parts of X. It survives merges elsewhere by reducibility. When
//! A merges, the update formula carries it over, because that is monotone in both keys. An entry is
//! exact while its stamp is its cluster's version, and otherwise a lower bound, which is measured
//! only if it comes to the front.
//!
//! Without reducibility a list speaks only for the clusters that were there when it was made, and a
//! merged cluster starts with none.

use crate::linkage::algorithms::clusters::{Clusters, Nearest, Rival};
use crate::linkage::method::{Merging, Method};
use crate::mst::{Edge, Forest};
use crate::neighbors::{NONE, Neighbor, bound, sink};
use crate::runtime::{Context, Error, Result, filled, with_capacity};

/// The stamp of an entry that is only a lower bound.
pub const INEXACT: u32 = u32::MAX;
/// Merges between looks at the clock.
const CHECKED_MERGES: usize = 64;

/// Where the keys between clusters come from.
pub trait Source {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64>;

    /// The key, or any number above `limit` if the key is above it. `None` says that it would cost
    /// too much, and leaves the nearest cluster to `a` unknown.
    #[inline(always)]
    fn key_up_to(&mut self, ctx: Context<'_>, a: u32, b: u32, _limit: f64) -> Result<Option<f64>> {
        self.key(ctx, a, b).map(Some)
    }

    /// See [`Clusters::spatial_order`]. It may also hold slots that are gone, and `NONE`.
    fn spatial_order(&self) -> Option<&[u32]> {
        None
    }

    /// The cluster in slot `gone` joins that in `kept`. The masses are in that order.
    fn merge(&mut self, ctx: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()>;

    /// Finds a shortlist of `k` for each of these clusters, and hands them to `receive`. The first
    /// entry should be exact, and any that is not must be stamped `INEXACT`.
    fn search(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let _ = (ctx, clusters, k, receive);
        Err(Error::Bug("this source is searched only as a whole".into()))
    }
}

/// Takes some clusters, and their lists one after another.
pub type Receive<'a> = &'a mut dyn FnMut(&[u32], &[Neighbor]);

pub struct Shortlisted<S> {
    pub source: S,
    masses: Vec<f64>,
    merges: Vec<Edge>,
    method: Method,
    k: usize,
    lists: Vec<Neighbor>,
    forest: Forest,
    /// How often each slot has changed.
    versions: Vec<u32>,
    mass_range: (f64, f64),
    /// Scratch for `inherit`.
    sighted: Vec<u32>,
    sightings: Vec<Sighting>,
}

/// What the two lists of a merging pair say about one other cluster.
#[derive(Clone, Copy)]
struct Sighting {
    keys: [f64; 2],
    exact: u8,
}

pub fn bytes(n: usize, k: usize) -> u64 {
    let mass_and_version = size_of::<f64>() + size_of::<u32>();
    // The chain may hold every cluster, and a search may be for all of them.
    let chain_and_search = size_of::<(u32, f64)>() + size_of::<u8>() + 2 * size_of::<u32>();
    let each = k * size_of::<Neighbor>() + size_of::<Edge>() + mass_and_version + chain_and_search;
    (n * each) as u64 + Forest::bytes(n)
}

/// The least mass and the total, between which every cluster's lies.
pub fn mass_range(masses: &[f64]) -> (f64, f64) {
    masses
        .iter()
        .fold((f64::INFINITY, 0.0), |(least, total), &mass| (least.min(mass), total + mass))
}

impl<S: Source> Shortlisted<S> {
    /// Clusters that know nothing yet.
    pub fn new(source: S, method: Method, masses: Vec<f64>, k: usize) -> Result<Self> {
        let lists = filled(masses.len() * k, Neighbor::nobody(0.0))?;
        Self::with_lists(source, method, masses, lists)
    }

    pub fn with_lists(
        source: S,
        method: Method,
        masses: Vec<f64>,
        lists: Vec<Neighbor>,
    ) -> Result<Self> {
        let n = masses.len();
        let mass_range = mass_range(&masses);
        let (merges, forest, versions) = (with_capacity(n)?, Forest::new(n)?, filled(n, 0)?);
        Ok(Self {
            source,
            masses,
            merges,
            method,
            k: lists.len() / n,
            lists,
            forest,
            versions,
            mass_range,
            sighted: Vec::new(),
            sightings: Vec::new(),
        })
    }

    /// These clusters, as some of a larger set that has this `mass_range`.
    pub fn among(self, mass_range: (f64, f64)) -> Self {
        Self { mass_range, ..self }
    }

    /// Frees the lists, and whatever `keep` drops of the source. The masses are by slot.
    pub fn into_parts<K>(self, keep: impl FnOnce(S) -> K) -> (K, Vec<f64>) {
        (keep(self.source), self.masses)
    }

    /// Searches for every cluster whose nearest is unknown. Returns how many there were.
    pub fn refresh_exhausted(&mut self, ctx: Context<'_>) -> Result<usize> {
        let mut exhausted = with_capacity(self.live_count())?;
        for a in 0..self.slots() as u32 {
            if self.is_live(a)
                && matches!(self.nearest(ctx, a, f64::INFINITY)?, Nearest::Unknown(_))
            {
                exhausted.push(a);
            }
            if (a as usize).is_multiple_of(16 * CHECKED_MERGES) {
                ctx.check()?;
            }
        }
        self.search(ctx, &exhausted)?;
        Ok(exhausted.len())
    }

    fn search(&mut self, ctx: Context<'_>, clusters: &[u32]) -> Result<()> {
        let Self { source, lists, versions, k, merges, .. } = self;
        source.search(ctx.silent(), clusters, *k, &mut |clusters, found| {
            for (&a, found) in clusters.iter().zip(found.chunks_exact(*k)) {
                for (entry, &found) in lists[a as usize * *k..].iter_mut().zip(found) {
                    *entry = found;
                    if !merges.is_empty() && found.id != NONE && found.stamp != INEXACT {
                        entry.stamp = versions[found.id as usize];
                    }
                }
            }
        })
    }

    fn measure_front(&mut self, ctx: Context<'_>, a: u32) -> Result<()> {
        let (front, rest) = (self.list(a)[0], bound(self.list(a)));
        let other = self.forest.root(front.id);
        match self.source.key_up_to(ctx, a, other, rest)? {
            Some(key) => self.correct(a, other, key),
            None => self.lists[a as usize * self.k..][..self.k].fill(Neighbor::nobody(front.key)),
        }
        Ok(())
    }

    /// Replaces all of a's entries for parts of the `other` cluster by its true key.
    #[inline]
    pub fn correct(&mut self, a: u32, other: u32, key: f64) {
        let list = &mut self.lists[a as usize * self.k..][..self.k];
        let (rest, mut len) = (Neighbor::nobody(bound(list)), 0);
        for at in 0..list.len() {
            if list[at].id == NONE {
                break;
            }
            list[len] = list[at];
            len += usize::from(self.forest.root(list[at].id) != other);
        }
        list[len..].fill(rest);
        if key <= rest.key {
            // Ahead of its equals, which may be only lower bounds.
            let measured = Neighbor { key, id: other, stamp: self.versions[other as usize] };
            sink(&mut list[..=len.min(self.k - 1)], measured, |listed| key <= listed);
        }
    }

    /// Takes exact lists for these clusters, from a search that was made elsewhere.
    pub fn receive(&mut self, clusters: &[u32], found: &[Neighbor]) {
        for (&a, found) in clusters.iter().zip(found.chunks_exact(self.k)) {
            for (entry, &found) in self.lists[a as usize * self.k..].iter_mut().zip(found) {
                let stamp = self.versions.get(found.id as usize).copied().unwrap_or(0);
                *entry = Neighbor { stamp, ..found };
            }
        }
    }

    #[inline]
    pub fn list(&self, a: u32) -> &[Neighbor] {
        &self.lists[a as usize * self.k..][..self.k]
    }

    pub fn is_exact(&self, entry: &Neighbor) -> bool {
        entry.id != NONE && entry.stamp == self.versions[entry.id as usize]
    }

    /// The slot of the cluster that this one has become a part of.
    pub fn root(&mut self, slot: u32) -> u32 {
        self.forest.root(slot)
    }

    pub fn mass(&self, slot: u32) -> f64 {
        self.masses[slot as usize]
    }

    /// Gives the merged cluster in `kept` a list made of those of its parts.
    fn inherit(&mut self, gone: u32, kept: u32, pair: Merging) {
        let (k, method) = (self.k, self.method);
        let starts = [gone as usize * k, kept as usize * k];
        let bounds = starts.map(|start| self.lists[start + k - 1].key.max(pair.key));
        // Ward's update is monotone in the third cluster's mass, so its least is at one end.
        let unlisted = |mass| method.update_one(pair, bounds[0], bounds[1], mass);
        let rest = unlisted(self.mass_range.0).min(unlisted(self.mass_range.1));

        self.sightings.clear();
        self.sighted.clear();
        for side in 0..2 {
            for entry in self.lists[starts[side]..][..k].iter().take_while(|entry| entry.id != NONE)
            {
                let other = self.forest.root(entry.id);
                if other == kept {
                    continue;
                }
                let at = self.sighted.iter().position(|&seen| seen == other).unwrap_or_else(|| {
                    self.sighted.push(other);
                    self.sightings.push(Sighting { keys: [f64::INFINITY; 2], exact: 0 });
                    self.sighted.len() - 1
                });
                let sighting = &mut self.sightings[at];
                if entry.key < sighting.keys[side] {
                    sighting.keys[side] = entry.key;
                    sighting.exact += u8::from(entry.stamp == self.versions[entry.id as usize]);
                }
            }
        }
        let list = &mut self.lists[starts[1]..][..k];
        list.fill(Neighbor::nobody(rest));
        let mut len = 0;
        for (&id, Sighting { keys, exact }) in self.sighted.iter().zip(&self.sightings) {
            let [to_gone, to_kept] = [0, 1].map(|side| keys[side].min(bounds[side]).max(pair.key));
            let key = method.update_one(pair, to_gone, to_kept, self.masses[id as usize]);
            let stamp = if *exact == 2 { self.versions[id as usize] } else { INEXACT };
            // An entry at the bound adds no knowledge, but in a tie it names a partner.
            let at = len.min(k - 1);
            if key < list[at].key || (key == list[at].key && len < k) {
                sink(&mut list[..=at], Neighbor { key, id, stamp }, |listed| key < listed);
                len += 1;
            }
        }
        debug_assert!(list.is_sorted_by_key(|entry| entry.key));
    }
}

impl<S: Source> Clusters for Shortlisted<S> {
    fn slots(&self) -> usize {
        self.masses.len()
    }

    fn is_live(&self, slot: u32) -> bool {
        self.forest.is_root(slot)
    }

    fn merges(&self) -> &[Edge] {
        &self.merges
    }

    fn spatial_order(&self) -> Result<Option<Vec<u32>>> {
        let Some(slots) = self.source.spatial_order() else { return Ok(None) };
        let mut order = with_capacity(self.live_count())?;
        order.extend(slots.iter().filter(|&&slot| slot != NONE && self.is_live(slot)));
        Ok(Some(order))
    }

    fn nearest(&mut self, ctx: Context<'_>, a: u32, limit: f64) -> Result<Nearest> {
        loop {
            let front = self.lists[a as usize * self.k];
            if front.key >= limit {
                return Ok(Nearest::Beyond);
            } else if front.id == NONE {
                return Ok(Nearest::Unknown(front.key));
            } else if front.stamp == self.versions[front.id as usize] {
                return Ok(Nearest::At(front.id, front.key));
            }
            self.measure_front(ctx, a)?;
        }
    }

    /// Without reducibility, an entry for a cluster that has since merged is simply dropped: the
    /// merged cluster is newer, so its own list covers the pair.
    fn nearest_assigned(&mut self, ctx: Context<'_>, a: u32) -> Result<Nearest> {
        if self.k > 1 && !self.method.is_reducible() {
            let list = &mut self.lists[a as usize * self.k..][..self.k];
            let is_stale = |entry: &&Neighbor| {
                entry.id != NONE && entry.stamp != self.versions[entry.id as usize]
            };
            let (stale, rest) = (list.iter().take_while(is_stale).count(), bound(list));
            list.copy_within(stale.., 0);
            list[self.k - stale..].fill(Neighbor::nobody(rest));
        }
        self.nearest(ctx, a, f64::INFINITY)
    }

    fn rival(&mut self, ctx: Context<'_>, a: u32, partner: u32, limit: f64) -> Result<Rival> {
        let list = &mut self.lists[a as usize * self.k..][..self.k];
        for entry in &*list {
            if entry.key > limit {
                return Ok(Rival::None);
            } else if entry.id == NONE {
                break;
            }
            let other = self.forest.root(entry.id);
            if other == partner || other == a {
                continue;
            }
            match self.source.key_up_to(ctx, a, other, limit)? {
                Some(key) if key <= limit => return Ok(Rival::Found),
                Some(_) => {}
                None => break,
            }
        }
        list.fill(Neighbor::nobody(list[0].key));
        Ok(Rival::Unknown)
    }

    fn refresh(&mut self, ctx: Context<'_>, a: u32) -> Result<()> {
        self.search(ctx, &[a])
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()> {
        debug_assert!(a != b && self.is_live(a) && self.is_live(b));
        let (gone, kept) = (a.min(b), a.max(b));
        let pair =
            Merging { key, masses: (self.masses[gone as usize], self.masses[kept as usize]) };
        self.source.merge(ctx, gone, kept, pair)?;
        self.forest.attach(gone, kept);
        self.masses[kept as usize] += pair.masses.0;
        self.versions[gone as usize] += 1;
        self.versions[kept as usize] += 1;
        if self.method.is_reducible() {
            self.inherit(gone, kept, pair);
        } else {
            self.lists[kept as usize * self.k..][..self.k].fill(Neighbor::nobody(0.0));
        }
        self.merges.push(Edge { a: gone, b: kept, length: key });
        if self.merges.len().is_multiple_of(CHECKED_MERGES) {
            ctx.advance(CHECKED_MERGES);
            ctx.check()?;
        }
        Ok(())
    }
}

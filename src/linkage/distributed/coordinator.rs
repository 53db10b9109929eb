//! The client's part: shortlisted clusters whose centroids are elsewhere.
//!
//! Where a local store would measure a stale entry or search again, this one leaves the cluster for
//! the next round, and asks. The closest pair of all is mutual, so the rounds cannot stall once
//! their questions have been answered.

use crate::linkage::algorithms::clusters::{Clusters, Nearest};
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::method::{Merging, Method};
use crate::linkage::stores::shortlisted::{self, Shortlisted, Source};
use crate::mst::Edge;
use crate::neighbors::{NONE, Neighbor};
use crate::runtime::{Context, Error, Result, filled};

/// Clusters between looks at the clock.
const CHECKED_CLUSTERS: usize = 1 << 12;

/// The source of keys that only the workers know. It notes the masses of each merge for them.
#[derive(Default)]
struct Elsewhere {
    masses: Vec<[f64; 2]>,
}

impl Source for Elsewhere {
    fn key(&mut self, _: Context<'_>, _: u32, _: u32) -> Result<f64> {
        Err(Error::Bug("the client has no coordinates".into()))
    }

    fn merge(&mut self, _: Context<'_>, _: u32, _: u32, pair: Merging) -> Result<()> {
        self.masses.push(pair.masses.into());
        Ok(())
    }
}

pub struct Coordinator {
    store: Shortlisted<Elsewhere>,
    /// No merge is made at a greater key.
    max_key: f64,
    /// Whether a cluster has no other within `max_key`. The workers drop it.
    is_final: Vec<bool>,
    /// The merges that earlier rounds have reported.
    reported: usize,
}

/// What one round has done, and what the next needs.
#[derive(Default)]
pub struct Round {
    /// In each the slot `a` joins the greater slot `b`. The lengths are keys.
    pub merges: Vec<Edge>,
    /// For each merge: the two masses, and the slot in which the round leaves its cluster.
    pub merged_masses: Vec<[f64; 2]>,
    pub destinations: Vec<u32>,
    /// The clusters that may still merge, in ascending order, and their masses.
    pub slots: Vec<u32>,
    pub masses: Vec<f64>,
    /// Clusters whose lists have run out.
    pub exhausted: Vec<u32>,
    /// Pairs whose keys are wanted, each once.
    pub pairs: Vec<[u32; 2]>,
}

impl Coordinator {
    /// `n` rows that know nothing yet, with lists of `k`. The method must be reducible.
    pub fn new(ctx: Context<'_>, method: Method, n: usize, k: usize, max_key: f64) -> Result<Self> {
        ctx.reserve(shortlisted::bytes(n, k), "pass fewer rows")?;
        let store = Shortlisted::new(Elsewhere::default(), method, filled(n, 1.0)?, k)?;
        Ok(Self { store, max_key: max_key.min(f64::MAX), is_final: filled(n, false)?, reported: 0 })
    }

    pub fn bytes(&self) -> u64 {
        shortlisted::bytes(self.slots(), self.store.list(0).len())
    }

    /// Takes new lists, one after another.
    pub fn receive_lists(&mut self, clusters: &[u32], lists: &[Neighbor]) {
        self.store.receive(clusters, lists);
    }

    pub fn receive_keys(
        &mut self,
        ctx: Context<'_>,
        pairs: &[[u32; 2]],
        keys: &[f64],
    ) -> Result<()> {
        for (at, (&[a, b], &key)) in pairs.iter().zip(keys).enumerate() {
            self.store.correct(a, b, key);
            self.store.correct(b, a, key);
            if at % CHECKED_CLUSTERS == 0 {
                ctx.check()?;
            }
        }
        Ok(())
    }

    pub fn round(&mut self, ctx: Context<'_>) -> Result<Round> {
        self.merge_equal_centroids(ctx)?;
        merge_mutual_pairs(ctx, self)?;
        let merges = self.merges()[self.reported..].to_vec();
        self.reported += merges.len();
        let mut round = Round {
            merged_masses: std::mem::take(&mut self.store.source.masses),
            destinations: merges.iter().map(|merge| self.store.root(merge.b)).collect(),
            merges,
            ..Round::default()
        };
        for a in self.open_slots() {
            self.is_final[a as usize] = self.front(a).key > self.max_key;
        }
        for a in self.open_slots() {
            round.slots.push(a);
            round.masses.push(self.store.mass(a));
            self.ask(a, &mut round);
            if round.slots.len().is_multiple_of(CHECKED_CLUSTERS) {
                ctx.check()?;
            }
        }
        round.pairs.sort_unstable();
        round.pairs.dedup();
        Ok(round)
    }

    fn open_slots(&self) -> Vec<u32> {
        let is_open = |&a: &u32| self.is_live(a) && !self.is_final[a as usize];
        (0..self.slots() as u32).filter(is_open).collect()
    }

    /// Equal centroids may merge in any order. Left to the chain they would merge only a few in a
    /// round, since all their lists name the same few.
    fn merge_equal_centroids(&mut self, ctx: Context<'_>) -> Result<()> {
        let mut equals = Vec::new();
        for a in self.open_slots() {
            let zeros = self.store.list(a).iter().take_while(|entry| entry.key == 0.0);
            equals.extend(zeros.filter(|entry| self.store.is_exact(entry)).map(|b| (a, b.id)));
        }
        for (a, b) in equals {
            let (a, b) = (self.store.root(a), self.store.root(b));
            if a != b {
                self.store.merge(ctx, a, b, 0.0)?;
            }
        }
        Ok(())
    }

    /// The first entry of a list, after correcting what the client can correct by itself.
    fn front(&mut self, a: u32) -> Neighbor {
        loop {
            let front = self.store.list(a)[0];
            if front.id == NONE || front.key > self.max_key {
                return front;
            }
            let other = self.store.root(front.id);
            let key = if self.is_final[other as usize] {
                Some(f64::INFINITY)
            } else if self.store.is_exact(&front) {
                None
            } else {
                self.listed_key(other, a)
            };
            let Some(key) = key else { return front };
            self.store.correct(a, other, key);
        }
    }

    fn listed_key(&self, a: u32, b: u32) -> Option<f64> {
        let mut entries = self.store.list(a).iter();
        entries.find(|entry| entry.id == b && self.store.is_exact(entry)).map(|entry| entry.key)
    }

    /// Asks for whatever could be nearer to a cluster than its first exact entry.
    fn ask(&mut self, a: u32, round: &mut Round) {
        let front = self.front(a);
        if front.id == NONE && front.key <= self.max_key {
            round.exhausted.push(a);
        }
        for at in 0..self.store.list(a).len() {
            let entry = self.store.list(a)[at];
            if entry.id == NONE || entry.key > self.max_key || self.store.is_exact(&entry) {
                break;
            }
            let b = self.store.root(entry.id);
            if !self.is_final[b as usize] {
                round.pairs.push([a.min(b), a.max(b)]);
            }
        }
    }
}

impl Clusters for Coordinator {
    fn slots(&self) -> usize {
        self.store.slots()
    }

    fn is_live(&self, slot: u32) -> bool {
        self.store.is_live(slot)
    }

    fn merges(&self) -> &[Edge] {
        self.store.merges()
    }

    fn nearest(&mut self, _: Context<'_>, a: u32, limit: f64) -> Result<Nearest> {
        let front = self.front(a);
        Ok(if front.key >= limit && limit.is_finite() {
            Nearest::Beyond
        } else if front.key <= self.max_key && self.store.is_exact(&front) {
            Nearest::At(front.id, front.key)
        } else {
            Nearest::Unknown(front.key)
        })
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()> {
        self.store.merge(ctx, a, b, key)
    }
}

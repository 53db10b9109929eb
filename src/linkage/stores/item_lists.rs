//! Centroid and median linkage on a matrix that is only read, from its items' shortlists.
//!
//! The key between two clusters is the mean of the entries between their items, less their two
//! spreads. An entry that an item does not list is at least its list's bound. So the lists of a
//! cluster's items bound its key to every other cluster from below, and only the best few are
//! measured. The bounds hold until the spreads have grown to their size, and then the round ends.

use super::shortlisted::Source;
use crate::distance::first_minimum;
use crate::linkage::algorithms::clusters::{Clusters, Nearest, Rival};
use crate::linkage::method::Merging;
use crate::linkage::sources::matrix::MatrixSource;
use crate::mst::Edge;
use crate::neighbors::{Neighbor, bound};
use crate::runtime::{Context, Result, filled, with_capacity};

/// A search reads all the lists of a cluster, so one that outgrows this ends the round.
const MOST_ITEMS: u32 = 64;
/// What rounding may have added to a sum over the items of two such clusters, relative to it.
const ROUNDING: f64 = 1e-12;

/// Another cluster that some item lists.
struct Candidate {
    slot: u32,
    /// The listed entries, and the bounds that they take the place of, each summed by share.
    listed: f64,
    replaced: f64,
}

pub struct ItemLists<'a> {
    pub source: MatrixSource<'a>,
    pub masses: Vec<f64>,
    merges: Vec<Edge>,
    lists: Vec<Neighbor>,
    /// The greatest spread so far, and by slot what it was when the cluster formed.
    widest: f64,
    widest_older: Vec<f64>,
    /// Scratch for `nearest`.
    candidates: Vec<Candidate>,
    lower_bounds: Vec<f64>,
}

impl<'a> ItemLists<'a> {
    /// Every list must be full.
    pub fn new(source: MatrixSource<'a>, masses: Vec<f64>, lists: Vec<Neighbor>) -> Result<Self> {
        let n = masses.len();
        Ok(Self {
            source,
            masses,
            merges: with_capacity(n)?,
            lists,
            widest: 0.0,
            widest_older: filled(n, 0.0)?,
            candidates: Vec::new(),
            lower_bounds: Vec::new(),
        })
    }

    /// Gathers the candidates of a cluster. Returns the least mean entry to any other cluster.
    fn gather(&mut self, a: u32) -> f64 {
        let (membership, k) = (&self.source.membership, self.lists.len() / self.masses.len());
        let mut unlisted = 0.0;
        self.candidates.clear();
        for item in membership.items(a) {
            let (list, share) =
                (&self.lists[item as usize * k..][..k], membership.shares[item as usize]);
            unlisted += share * bound(list);
            for entry in list {
                let slot = membership.slots[entry.id as usize];
                if slot == a {
                    continue;
                }
                let share = share * membership.shares[entry.id as usize];
                let (listed, replaced) = (share * entry.key, share * bound(list));
                match self.candidates.iter_mut().find(|other| other.slot == slot) {
                    Some(other) => {
                        other.listed += listed;
                        other.replaced += replaced;
                    }
                    None => self.candidates.push(Candidate { slot, listed, replaced }),
                }
            }
        }
        unlisted
    }

    /// Bounds the key from a cluster to each of its candidates. Returns the bound for the others.
    fn bound_keys(&mut self, a: u32) -> f64 {
        self.lower_bounds.clear();
        if self.source.membership.sizes[a as usize] > MOST_ITEMS {
            return 0.0;
        }
        let (unlisted, spreads) = (self.gather(a), &self.source.spreads);
        let own = spreads[a as usize];
        self.lower_bounds.extend(self.candidates.iter().map(|other| {
            let mean = other.listed + (unlisted * (1.0 - ROUNDING) - other.replaced).max(0.0);
            mean - own - spreads[other.slot as usize]
        }));
        (unlisted - own - self.widest_older[a as usize]).max(0.0)
    }
}

impl Clusters for ItemLists<'_> {
    fn slots(&self) -> usize {
        self.masses.len()
    }

    fn is_live(&self, slot: u32) -> bool {
        self.source.membership.slots[slot as usize] == slot
    }

    fn merges(&self) -> &[Edge] {
        &self.merges
    }

    /// It speaks only for the listed clusters and the older ones, which is all that `greedy` asks.
    fn nearest(&mut self, ctx: Context<'_>, a: u32, _: f64) -> Result<Nearest> {
        let rest = self.bound_keys(a);
        let (mut nearest, mut limit) = (Nearest::Unknown(rest), rest.next_up());
        loop {
            let (at, lower) = first_minimum(&self.lower_bounds);
            if lower >= limit {
                return Ok(nearest);
            }
            self.lower_bounds[at] = f64::INFINITY;
            let key = self.source.key(ctx, a, self.candidates[at].slot)?;
            if key < limit {
                (nearest, limit) = (Nearest::At(self.candidates[at].slot, key), key);
            }
        }
    }

    fn rival(&mut self, ctx: Context<'_>, a: u32, partner: u32, limit: f64) -> Result<Rival> {
        let rest = self.bound_keys(a);
        for (other, &lower) in self.candidates.iter().zip(&self.lower_bounds) {
            let may_be_near = other.slot != partner && lower <= limit;
            if may_be_near && self.source.key(ctx, a, other.slot)? <= limit {
                return Ok(Rival::Found);
            }
        }
        Ok(if rest > limit { Rival::None } else { Rival::Unknown })
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()> {
        let (gone, kept) = (a.min(b), a.max(b));
        let masses = (self.masses[gone as usize], self.masses[kept as usize]);
        self.source.merge(ctx, gone, kept, Merging { key, masses })?;
        self.masses[kept as usize] += masses.0;
        self.widest_older[kept as usize] = self.widest;
        self.widest = self.widest.max(self.source.spreads[kept as usize]);
        self.merges.push(Edge { a: gone, b: kept, length: key });
        ctx.check()
    }
}

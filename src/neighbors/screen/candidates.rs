//! The nearest sites to some queries, from bounds on their keys.
//!
//! A site that passes the screen waits as a *doubt*, with its lower bound. Meanwhile the k least
//! upper bounds set the query's limit. Most doubts are then overtaken, and are never measured.

use crate::distance::Point;
use crate::neighbors::collector::RangeCollector;
use crate::neighbors::shortlist::{NONE, Neighbor, bound, insert};
use crate::neighbors::sites::{Query, Sites};
use crate::runtime::{Result, filled};

/// Room for a query's doubts, as a multiple of k, where k counts as at least 8.
const DOUBTS_PER_NEIGHBOR: usize = 4;

/// How far ahead the rows of the doubts are asked for.
const PREFETCHED_VALUES: usize = 512;
/// Upper bounds that are shifted together.
const ABREAST: usize = 8;

/// The upper half of the bits of a key. These sort as the keys do, in half of the room.
type Coarse = u32;

#[inline(always)]
fn rounded_down(key: f64) -> Coarse {
    (key.to_bits() >> 32) as Coarse
}

/// Strictly above the key, unless that is infinite.
#[inline(always)]
fn rounded_up(key: f64) -> Coarse {
    (rounded_down(key) + 1).min(rounded_down(f64::INFINITY))
}

/// The room for one query's doubts.
#[inline(always)]
fn room(k: usize) -> usize {
    DOUBTS_PER_NEIGHBOR * k.max(8)
}

/// The room for one query's upper bounds.
#[inline(always)]
fn upper_count(k: usize) -> usize {
    1 + k.next_multiple_of(ABREAST)
}

#[inline(always)]
fn key_of(coarse: Coarse) -> f64 {
    f64::from_bits(u64::from(coarse) << 32)
}

/// A site that one search hands on to another.
pub struct Offer {
    pub q: usize,
    pub id: u32,
    pub lower: f64,
    pub upper: f64,
}

enum Queries<'a> {
    Given(&'a [Query<'a>]),
    Sites(&'a [u32]),
}

pub struct Candidates<'a> {
    sites: Sites<'a>,
    queries: Queries<'a>,
    k: usize,
    /// What has been measured.
    lists: &'a mut [Neighbor],
    limits: Vec<f64>,
    /// For each query a zero, and then the k least upper bounds in ascending order.
    uppers: Vec<Coarse>,
    /// The lower bound in the upper half, and the id in the lower one.
    doubts: Vec<u64>,
    counts: Vec<u32>,
    /// How many keys have been measured.
    pub measured: usize,
}

impl<'a> Candidates<'a> {
    pub fn bytes(count: usize, k: usize) -> u64 {
        (count * (8 + 4 * upper_count(k) + 8 * room(k) + 4)) as u64
    }

    /// Each list must come filled with `Neighbor::nobody(limit)`.
    pub fn of_queries(
        sites: Sites<'a>,
        queries: &'a [Query<'a>],
        lists: &'a mut [Neighbor],
    ) -> Result<Self> {
        Self::new(sites, Queries::Given(queries), queries.len(), lists)
    }

    pub fn of_sites(sites: Sites<'a>, ids: &'a [u32], lists: &'a mut [Neighbor]) -> Result<Self> {
        Self::new(sites, Queries::Sites(ids), ids.len(), lists)
    }

    fn new(
        sites: Sites<'a>,
        queries: Queries<'a>,
        count: usize,
        lists: &'a mut [Neighbor],
    ) -> Result<Self> {
        let k = lists.len() / count.max(1);
        let mut candidates = Self {
            sites,
            queries,
            k,
            lists,
            limits: filled(count, 0.0)?,
            uppers: filled(count * upper_count(k), 0)?,
            doubts: filled(count * room(k), 0)?,
            counts: filled(count, 0)?,
            measured: 0,
        };
        (0..count).for_each(|q| candidates.restart(q));
        Ok(candidates)
    }

    /// Takes a query's limit and upper bounds from its list.
    fn restart(&mut self, q: usize) {
        let list = &self.lists[q * self.k..][..self.k];
        for (upper, entry) in self.uppers[q * upper_count(self.k) + 1..].iter_mut().zip(list) {
            *upper = rounded_up(entry.key.abs());
        }
        (self.limits[q], self.counts[q]) = (bound(list), 0);
    }

    /// Completes the lists.
    pub fn measure_all(&mut self) {
        for q in 0..self.counts.len() {
            self.drop_overtaken(q);
            self.measure(q);
        }
    }

    /// What has been measured, and the doubts that are left, without measuring those.
    pub fn into_offers(mut self) -> Vec<Offer> {
        let mut offers = Vec::new();
        for q in 0..self.counts.len() {
            self.drop_overtaken(q);
            let measured =
                self.lists[q * self.k..][..self.k].iter().filter(|entry| entry.id != NONE);
            offers.extend(measured.map(|&Neighbor { id, key, .. }| Offer {
                q,
                id,
                lower: key,
                upper: key,
            }));
            let doubts = &self.doubts[q * room(self.k)..][..self.counts[q] as usize];
            offers.extend(doubts.iter().map(|&doubt| Offer {
                q,
                id: doubt as u32,
                lower: key_of((doubt >> 32) as Coarse),
                upper: f64::INFINITY,
            }));
        }
        offers
    }

    fn drop_overtaken(&mut self, q: usize) {
        let doubts = &mut self.doubts[q * room(self.k)..];
        let mut count = 0;
        for at in 0..self.counts[q] as usize {
            doubts[count] = doubts[at];
            count += usize::from(key_of((doubts[at] >> 32) as Coarse) < self.limits[q]);
        }
        self.counts[q] = count as u32;
    }

    /// Measures a query's doubts, the most promising first, until the others cannot matter.
    fn measure(&mut self, q: usize) {
        let (sites, count) = (self.sites, self.counts[q] as usize);
        if count == 0 {
            return;
        }
        let mut scratch = Vec::new();
        let (point, traits) = match self.queries {
            Queries::Given(queries) => (queries[q].point, queries[q].traits()),
            Queries::Sites(ids) => {
                scratch.resize(sites.width, 0.0);
                (sites.locate(ids[q]).values(&mut scratch), sites.traits(ids[q]))
            }
        };
        let list = &mut self.lists[q * self.k..][..self.k];
        let doubts = &mut self.doubts[q * room(self.k)..][..count];
        doubts.sort_unstable();
        let ahead = (PREFETCHED_VALUES / sites.width).clamp(1, self.k);
        for &doubt in doubts.iter().take(ahead) {
            sites.locate(doubt as u32).prefetch();
        }
        for (at, &doubt) in doubts.iter().enumerate() {
            let (lower, id) = (key_of((doubt >> 32) as Coarse), doubt as u32);
            if lower >= bound(list) {
                break;
            }
            if let Some(&next) = doubts.get(at + ahead) {
                sites.locate(next as u32).prefetch();
            }
            let square = Point::Stored(point).squared_distance(sites.locate(id));
            insert(list, Neighbor::new(id, traits.key(sites.traits(id), square)));
            self.measured += 1;
        }
        self.restart(q);
    }

    #[cold]
    fn make_room(&mut self, q: usize) {
        self.drop_overtaken(q);
        // These are ties, or too close for the screen to tell apart.
        if self.counts[q] as usize * 8 > room(self.k) * 7 {
            self.measure(q);
        }
    }
}

impl RangeCollector for Candidates<'_> {
    #[inline(always)]
    fn limit(&self, q: usize) -> f64 {
        self.limits[q]
    }

    #[inline(always)]
    fn offer_within(&mut self, q: usize, id: u32, lower: f64, upper: f64) -> f64 {
        let (k, room) = (self.k, room(self.k));
        let (uppers, upper) = (&mut self.uppers[q * upper_count(k)..], rounded_up(upper));
        if upper < uppers[k] {
            // An insertion without a branch that could be mispredicted.
            let mut end = upper_count(k);
            while let Some(old) = uppers[..end].last_chunk_mut::<{ ABREAST + 1 }>() {
                let mut new = [0; ABREAST];
                for at in 0..ABREAST {
                    new[at] = old[at + 1].min(old[at].max(upper));
                }
                old[1..].copy_from_slice(&new);
                end -= ABREAST;
            }
            self.limits[q] = self.limits[q].min(key_of(uppers[k]));
        }
        self.doubts[q * room + self.counts[q] as usize] =
            u64::from(rounded_down(lower)) << 32 | u64::from(id);
        self.counts[q] += 1;
        if self.counts[q] as usize == room {
            self.make_room(q);
        }
        self.limits[q]
    }
}

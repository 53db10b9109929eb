//! A few clusters in a full square matrix that fits the cache.
//!
//! At this size the bookkeeping of the other stores costs more than the clustering. Here every row
//! is at hand and padded to whole vectors, and an entire algorithm runs inside one dispatch.
//!
//! No column is ever written. A row starts with the keys to all older clusters, where a later item
//! counts as older, and reads those to the younger from their rows when it is next used.

use std::ops::Range;

use crate::distance::Matrix;
use crate::linkage::algorithms::clusters::{AtUnknown, Clusters, Nearest};
use crate::linkage::algorithms::greedy::greedy;
use crate::linkage::algorithms::nn_chain::nn_chain;
use crate::linkage::conversion::Reading;
use crate::linkage::method::{Algorithm, Merging, Method, ward_as_scipy};
use crate::mst::Edge;
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, dispatch};

/// Up to here the matrix fits the second-level cache, and a slot fits a byte.
pub const MOST_ROWS: usize = 256;
/// Rows are padded to the widest vector.
const PADDING: usize = 8;
type Run = [f64; PADDING];

/// An odd number of cache lines, so that a column is spread over the cache's sets.
fn stride(n: usize) -> usize {
    (n.div_ceil(PADDING) | 1) * PADDING
}

pub fn bytes(n: usize) -> u64 {
    (8 * (n + 12) * stride(n)) as u64
}

/// The merges of all items, at their keys. With `eases`, an entry is divided by the sum of two.
pub fn merge_all(
    ctx: Context<'_>,
    (matrix, reading, eases): (&Matrix<'_>, Reading, Option<&[f64]>),
    (method, algorithm, is_scipys): (Method, Algorithm, bool),
    masses: &[f64],
) -> Result<Vec<Edge>> {
    let (n, stride) = (masses.len(), stride(masses.len()));
    let mut values = Buffer::<f64>::zeroed((n + 2) * stride)?;
    let (keys, rest) = values.split_at_mut(n * stride);
    for (i, row) in keys.chunks_exact_mut(stride).enumerate() {
        row[..=i].fill(f64::INFINITY);
        reading.read(matrix, i, i + 1..n, &mut row[i + 1..n]);
        if let Some(eases) = eases {
            for (key, other) in row[i + 1..n].iter_mut().zip(&eases[i + 1..]) {
                *key /= eases[i] + other;
            }
        }
    }
    let (gone, padded_masses) = rest.split_at_mut(stride);
    gone[n..].fill(f64::INFINITY);
    padded_masses[..n].copy_from_slice(masses);
    let method = (method != Method::Ward || !is_scipys).then_some(method);
    let (mut ages, masses) = (Ages::new(n), padded_masses);
    dispatch!(simd => {
        let (merges, ages, runs) = (Vec::with_capacity(n), &mut ages, 0..n.div_ceil(PADDING));
        let mut square = Square { simd, n, keys, gone, masses, method, merges, ages, runs };
        match algorithm {
            Algorithm::Prim => square.grow_from_first(),
            Algorithm::Greedy => greedy(ctx, &mut square, AtUnknown::Refresh)?,
            _ => nn_chain(ctx, &mut square, AtUnknown::Refresh, 1)?,
        }
        Ok(square.merges)
    })
}

/// Which clusters are in use, by their births. The n items come first, the last of them at time 0.
struct Ages {
    /// A bit for each time.
    living: [u64; 2 * MOST_ROWS / 64],
    slots: [u8; 2 * MOST_ROWS],
    /// By slot: when its cluster formed, and the first birth that its row has no key to.
    births: [u16; MOST_ROWS],
    unknown: [u16; MOST_ROWS],
    now: u16,
}

impl Ages {
    fn new(n: usize) -> Self {
        let (births, unknown) = ([0; MOST_ROWS], [0; MOST_ROWS]);
        let mut ages = Self {
            living: [0; 2 * MOST_ROWS / 64],
            slots: [0; 2 * MOST_ROWS],
            births,
            unknown,
            now: 0,
        };
        (0..n).rev().for_each(|slot| ages.add(slot));
        ages
    }

    #[inline(always)]
    fn add(&mut self, slot: usize) {
        let now = usize::from(self.now);
        self.living[now / 64] |= 1 << (now % 64);
        (self.slots[now], self.births[slot]) = (slot as u8, self.now);
        self.now += 1;
        self.unknown[slot] = self.now;
    }

    #[inline(always)]
    fn remove(&mut self, slot: usize) {
        let birth = usize::from(self.births[slot]);
        self.living[birth / 64] &= !(1 << (birth % 64));
    }

    /// Visits the clusters that the row of this slot has no key to. From then on it counts as having one.
    #[inline(always)]
    fn catch_up(&mut self, slot: usize, mut visit: impl FnMut(usize)) {
        let first = usize::from(std::mem::replace(&mut self.unknown[slot], self.now));
        let mut wanted = u64::MAX << (first % 64);
        for word in first / 64..usize::from(self.now).div_ceil(64) {
            let mut bits = self.living[word] & std::mem::replace(&mut wanted, u64::MAX);
            while bits != 0 {
                visit(usize::from(self.slots[word * 64 + bits.trailing_zeros() as usize % 64]));
                bits &= bits - 1;
            }
        }
    }
}

struct Square<'a, S> {
    simd: S,
    n: usize,
    keys: &'a mut [f64],
    /// Zero for each slot in use, and infinite for the others and the padding.
    gone: &'a mut [f64],
    masses: &'a mut [f64],
    /// `None` is Ward on plain distances, as SciPy does it.
    method: Option<Method>,
    merges: Vec<Edge>,
    ages: &'a mut Ages,
    /// No slot outside these runs is in use.
    runs: Range<usize>,
}

impl<S: Simd> Square<'_, S> {
    const LANES: usize = Lanes::<S, f64>::COUNT;

    /// The keys from one cluster to a padded run of slots, infinite for those not in use.
    #[inline(always)]
    fn keys_of(&self, row: &Run, gone: &Run, part: usize) -> Lanes<S, f64> {
        Lanes::load(self.simd, &row[part * Self::LANES..])
            + Lanes::load(self.simd, &gone[part * Self::LANES..])
    }

    /// Brings the row of `a` up to date.
    #[inline(always)]
    fn complete(&mut self, a: usize) {
        let (keys, stride) = (&mut *self.keys, self.gone.len());
        self.ages.catch_up(a, |slot| keys[a * stride + slot] = keys[slot * stride + a]);
    }

    #[inline(always)]
    fn retire(&mut self, slot: usize) {
        self.ages.remove(slot);
        self.gone[slot] = f64::INFINITY;
        let runs = self.gone.as_chunks::<PADDING>().0;
        while slot / PADDING <= self.runs.start
            && self.runs.len() > 1
            && !runs[self.runs.start].contains(&0.0)
        {
            self.runs.start += 1;
        }
    }

    /// The first slot in use that is nearest to `a`, if its key is below `limit`.
    #[inline(always)]
    fn closest(&self, a: usize, limit: f64) -> Option<(u32, f64)> {
        let gone = &self.gone.as_chunks().0[self.runs.clone()];
        let row = &self.keys[a * self.gone.len()..].as_chunks().0[self.runs.clone()];
        let mut least = [Lanes::splat(self.simd, limit); 2];
        for at in 0..gone.len() {
            for part in 0..PADDING / Self::LANES {
                least = [least[1], least[0].min(self.keys_of(&row[at], &gone[at], part))];
            }
        }
        let key = least[0].min(least[1]).least();
        if key >= limit {
            return None;
        }
        // A word of hits at a time, because a branch for each vector would be mispredicted.
        let (mut hits, mut start) = (0u64, 0);
        while hits == 0 && start < gone.len() {
            for at in (start..gone.len().min(start + 8)).rev() {
                for part in (0..PADDING / Self::LANES).rev() {
                    let equal =
                        self.keys_of(&row[at], &gone[at], part).equals(least[0].constant(key));
                    hits = hits << Self::LANES | u64::from(equal.bits());
                }
            }
            start += 8;
        }
        Some((((self.runs.start + start - 8) * PADDING) as u32 + hits.trailing_zeros(), key))
    }

    /// Merges two complete rows into that of `kept`.
    #[inline(always)]
    fn update(&mut self, gone: usize, kept: usize, key: f64) {
        let (simd, stride) = (self.simd, self.gone.len());
        let pair = Merging { key, masses: (self.masses[gone], self.masses[kept]) };
        let Ok([to_gone, to_kept]) =
            self.keys.get_disjoint_mut([gone, kept].map(|slot| slot * stride..(slot + 1) * stride))
        else {
            unreachable!()
        };
        for at in self.runs.start * PADDING / Self::LANES..self.n.div_ceil(Self::LANES) {
            let at = at * Self::LANES;
            let (a, b) = (Lanes::load(simd, &to_gone[at..]), Lanes::load(simd, &to_kept[at..]));
            let mass = Lanes::load(simd, &self.masses[at..]);
            let key = match self.method {
                Some(method) => method.update(pair, a, b, mass),
                None => ward_as_scipy(pair, a, b, mass),
            };
            key.store(&mut to_kept[at..at + Self::LANES]);
        }
        self.masses[kept] += pair.masses.0;
        self.retire(gone);
    }

    /// Single linkage in Prim's order: the first cluster takes in its nearest item, again and again.
    #[inline(always)]
    fn grow_from_first(&mut self) {
        let mut newest = 0;
        self.retire(0);
        while let Some((next, key)) = self.closest(0, f64::INFINITY) {
            self.complete(next as usize);
            self.update(next as usize, 0, key);
            self.merges.push(Edge {
                a: std::mem::replace(&mut newest, next),
                b: next,
                length: key,
            });
        }
    }
}

impl<S: Simd> Clusters for Square<'_, S> {
    #[inline(always)]
    fn slots(&self) -> usize {
        self.n
    }

    #[inline(always)]
    fn is_live(&self, slot: u32) -> bool {
        self.gone[slot as usize] == 0.0
    }

    #[inline(always)]
    fn merges(&self) -> &[Edge] {
        &self.merges
    }

    #[inline(always)]
    fn nearest(&mut self, _: Context<'_>, a: u32, limit: f64) -> Result<Nearest> {
        self.complete(a as usize);
        Ok(self.closest(a as usize, limit).map_or(Nearest::Beyond, |(b, key)| Nearest::At(b, key)))
    }

    /// Before the first merge a row is right as it is, with nothing where the younger are.
    #[inline(always)]
    fn nearest_answered_for(&mut self, _: Context<'_>, a: u32) -> Result<Nearest> {
        if !self.merges.is_empty() {
            self.complete(a as usize);
        }
        Ok(self
            .closest(a as usize, f64::INFINITY)
            .map_or(Nearest::Beyond, |(b, key)| Nearest::At(b, key)))
    }

    #[inline(always)]
    fn merge(&mut self, _: Context<'_>, a: u32, b: u32, key: f64) -> Result<()> {
        let (gone, kept, stride) = (a.min(b) as usize, a.max(b) as usize, self.gone.len());
        self.complete(gone);
        self.complete(kept);
        self.update(gone, kept, key);
        self.keys[kept * stride + kept] = f64::INFINITY;
        self.ages.remove(kept);
        self.ages.add(kept);
        self.merges.push(Edge { a: gone as u32, b: kept as u32, length: key });
        Ok(())
    }
}

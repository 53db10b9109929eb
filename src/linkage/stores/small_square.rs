//! A few clusters in a full square matrix that fits the cache.
//!
//! At this size the bookkeeping of the other stores costs more than the clustering. Here every row
//! is at hand and padded to whole vectors, and an entire algorithm runs inside one dispatch.
//!
//! No column is ever written. A row starts with the keys to all older clusters, where a later item
//! counts as older, and reads those to the younger from their rows when it is next used.

use std::ops::Range;

use crate::distance::Matrix;
use crate::linkage::algorithms::clusters::{Clusters, Nearest, Rival};
use crate::linkage::algorithms::merge_one_by_one;
use crate::linkage::conversion::Conversion;
use crate::linkage::job::Job;
use crate::linkage::method::{Merging, Method, RowUpdate};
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

/// The keys of n items, a row of `stride(n)` each, and then the rows `gone` and `masses`.
fn fill(matrix: &Matrix<'_>, conversion: Conversion, eases: Option<&[f64]>) -> Result<Buffer<f64>> {
    let (n, stride) = (matrix.rows, stride(matrix.rows));
    let mut values = Buffer::<f64>::zeroed((n + 2) * stride)?;
    for (i, row) in values.chunks_exact_mut(stride).take(n).enumerate() {
        row[..=i].fill(f64::INFINITY);
        conversion.read(matrix, i, i + 1..n, &mut row[i + 1..n]);
        if let Some(eases) = eases {
            for (key, other) in row[i + 1..n].iter_mut().zip(&eases[i + 1..]) {
                *key /= eases[i] + other;
            }
        }
    }
    values[n * stride + n..(n + 1) * stride].fill(f64::INFINITY);
    Ok(values)
}

/// The merges of all the job's items, at their keys.
pub fn merge_all(
    ctx: Context<'_>,
    job: &Job<'_>,
    matrix: &Matrix<'_>,
    conversion: Conversion,
    as_scipy: bool,
) -> Result<Vec<Edge>> {
    let (n, update) = (matrix.rows, RowUpdate::new(job.method(), as_scipy));
    let (mut values, mut ages) = (fill(matrix, conversion, job.eases().as_deref())?, Ages::new(n));
    dispatch!(simd => {
        let mut square = SmallSquare::new(simd, n, &mut values, update, &mut ages);
        square.masses[..n].copy_from_slice(&job.masses);
        merge_one_by_one(ctx, &mut square, job.algorithm)?;
        Ok(square.merges)
    })
}

/// Prim's algorithm: the first cluster takes in its nearest item, again and again. Each edge names
/// item 0 in place of its true parent. On so few rows this is several times as fast as `mst::prim`.
pub fn prim(matrix: &Matrix<'_>, conversion: Conversion) -> Result<Vec<Edge>> {
    let (n, update) = (matrix.rows, RowUpdate::Formula(Method::Single));
    let (mut values, mut ages) = (fill(matrix, conversion, None)?, Ages::new(n));
    dispatch!(simd => {
        let mut square = SmallSquare::new(simd, n, &mut values, update, &mut ages);
        square.retire(0);
        while let Some((next, key)) = square.closest(0, f64::INFINITY) {
            square.complete(next as usize);
            square.update(next as usize, 0, key);
            square.merges.push(Edge { a: 0, b: next, length: key });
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

struct SmallSquare<'a, S> {
    simd: S,
    n: usize,
    keys: &'a mut [f64],
    /// Zero for each slot in use, and infinite for the others and the padding.
    gone: &'a mut [f64],
    masses: &'a mut [f64],
    update: RowUpdate,
    merges: Vec<Edge>,
    ages: &'a mut Ages,
    /// No slot outside these runs is in use.
    runs: Range<usize>,
}

impl<'a, S: Simd> SmallSquare<'a, S> {
    const LANES: usize = Lanes::<S, f64>::COUNT;

    #[inline(always)]
    fn new(
        simd: S,
        n: usize,
        values: &'a mut [f64],
        update: RowUpdate,
        ages: &'a mut Ages,
    ) -> Self {
        let (keys, rest) = values.split_at_mut(n * stride(n));
        let (gone, masses) = rest.split_at_mut(stride(n));
        let (merges, runs) = (Vec::with_capacity(n), 0..n.div_ceil(PADDING));
        Self { simd, n, keys, gone, masses, update, merges, ages, runs }
    }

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
        let live = self.runs.start * PADDING..self.n.next_multiple_of(Self::LANES);
        let (to_gone, masses) = (&to_gone[live.clone()], &self.masses[live.clone()]);
        self.update.apply(simd, pair, to_gone, &mut to_kept[live], masses);
        self.masses[kept] += pair.masses.0;
        self.retire(gone);
    }
}

impl<S: Simd> Clusters for SmallSquare<'_, S> {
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
    fn nearest_assigned(&mut self, _: Context<'_>, a: u32) -> Result<Nearest> {
        if !self.merges.is_empty() {
            self.complete(a as usize);
        }
        Ok(self
            .closest(a as usize, f64::INFINITY)
            .map_or(Nearest::Beyond, |(b, key)| Nearest::At(b, key)))
    }

    #[inline(always)]
    fn rival(&mut self, _: Context<'_>, a: u32, partner: u32, limit: f64) -> Result<Rival> {
        self.complete(a as usize);
        self.gone[partner as usize] = f64::INFINITY;
        let other = self.closest(a as usize, limit.next_up());
        self.gone[partner as usize] = 0.0;
        Ok(if other.is_some() { Rival::Found } else { Rival::None })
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

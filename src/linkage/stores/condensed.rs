//! Clusters whose keys are in a condensed matrix that is updated in place.
//!
//! Half of a cluster's keys lie down a column, at one cache miss each. So the few clusters in play
//! are held as whole rows, on which searches and updates are plain vector loops. A merged row goes
//! back to the matrix only when it is evicted, so a cluster that keeps growing never does.

use crate::distance::{first_minimum, row_start, split_rows};
use crate::linkage::algorithms::clusters::{Clusters, Nearest, Rival};
use crate::linkage::method::{Merging, Method, RowUpdate};
use crate::mst::Edge;
use crate::runtime::{Context, Real, Result, dispatch, filled, prefetch, with_capacity};

/// Slots in one task, and how many entries of a column are requested ahead of their use.
const TASK_SLOTS: usize = 1024;
const AHEAD: usize = 24;
/// What a slot counts for in [`Context::for_work`]. The helpers are awake, so little is worth sharing.
const SLOT_COST: usize = 200;

struct HeldRow<T> {
    slot: u32,
    last_use: usize,
    /// Whether the matrix is behind this row.
    is_newer: bool,
    /// Infinite for the cluster itself, and for the slots that are gone.
    keys: Vec<T>,
}

pub struct Condensed<'a, T> {
    merges: Vec<Edge>,
    values: &'a mut [T],
    update: RowUpdate,
    /// Whether a merged pair takes the lower slot, whose column is shorter. SciPy's takes the higher.
    keeps_lower: bool,
    masses: Vec<T>,
    /// The slots in use, in ascending order.
    live: Vec<u32>,
    /// Zero for each slot in use and infinite for the others, to be added to a row.
    gone: Vec<T>,
    /// The same, but infinite for merged clusters too.
    merged: Vec<T>,
    held: Vec<HeldRow<T>>,
    scratch: Vec<T>,
    clock: usize,
}

/// Under 2% of the matrix, but enough for a chain's end or for a few dozen growing clusters.
fn held_rows(n: usize) -> usize {
    (n / 128).clamp(4, 32)
}

pub fn bytes<T>(n: usize) -> u64 {
    // A merge and a place among the live, and a step and a state in the chain.
    let each = size_of::<Edge>() + size_of::<u32>() + size_of::<(u32, f64)>() + size_of::<u8>();
    // Beside the held rows there are `masses`, `gone`, `merged` and `scratch`.
    (n * ((held_rows(n) + 4) * size_of::<T>() + each)) as u64
}

/// Where the pair (i, j) is, for i < j.
#[inline(always)]
fn place(n: usize, i: u32, j: usize) -> usize {
    row_start(n, i as usize) + j - i as usize - 1
}

impl<'a, T: Real> Condensed<'a, T> {
    pub fn new(
        values: &'a mut [T],
        method: Method,
        as_scipy: bool,
        masses: &[f64],
    ) -> Result<Self> {
        let n = masses.len();
        Ok(Self {
            merges: with_capacity(n)?,
            values,
            update: RowUpdate::new(method, as_scipy),
            keeps_lower: !as_scipy,
            masses: masses.iter().map(|&mass| T::from_f64(mass)).collect(),
            live: (0..n as u32).collect(),
            gone: filled(n, T::ZERO)?,
            merged: filled(n, T::ZERO)?,
            held: Vec::new(),
            scratch: filled(n, T::ZERO)?,
            clock: 0,
        })
    }

    /// The keys from a cluster to all slots: infinite for itself, and for those that are gone.
    pub fn row(&mut self, ctx: Context<'_>, slot: u32) -> Result<&[T]> {
        let at = self.hold(ctx, slot)?;
        Ok(&self.held[at].keys)
    }

    /// Merges two clusters that were not searched as whole rows. If the kept one has to be fetched,
    /// it is seldom needed again soon, so it goes back while its column is still in the cache.
    pub fn merge_and_store(&mut self, ctx: Context<'_>, a: u32, b: u32, key: T) -> Result<()> {
        let kept = if self.keeps_lower { a.min(b) } else { a.max(b) };
        let is_growing = self.held.iter().any(|row| row.slot == kept);
        self.merge(ctx, a, b, key.to_f64())?;
        if !is_growing {
            let at = self.hold(ctx, kept)?;
            let row = self.held.swap_remove(at);
            self.write_back(ctx, &row)?;
            self.held.push(HeldRow { is_newer: false, ..row });
        }
        Ok(())
    }

    /// The key between two clusters, for a < b.
    pub fn key(&self, a: u32, b: u32) -> T {
        match self.held.iter().find(|row| row.slot == a || row.slot == b) {
            Some(row) => row.keys[(a + b - row.slot) as usize],
            None => self.values[place(self.slots(), a, b as usize)],
        }
    }

    /// The first nearest cluster to `a` among the later slots, and its key. It reads no column.
    pub fn nearest_later(&mut self, a: u32) -> (u32, T) {
        let (n, next) = (self.slots(), a as usize + 1);
        let keys = if let Some(row) = self.held.iter().find(|row| row.slot == a) {
            &row.keys
        } else {
            let stored = &self.values[row_start(n, a as usize)..];
            mask(&mut self.scratch[next..], stored, &self.gone[next..]);
            for row in self.held.iter().filter(|row| row.is_newer) {
                self.scratch[row.slot as usize] = row.keys[a as usize];
            }
            &self.scratch
        };
        let (at, key) = first_minimum(&keys[next..]);
        ((next + at) as u32, key)
    }

    /// Where in `held` the row of a cluster is, after fetching it if need be.
    fn hold(&mut self, ctx: Context<'_>, slot: u32) -> Result<usize> {
        self.clock += 1;
        if let Some(at) = self.held.iter().position(|row| row.slot == slot) {
            self.held[at].last_use = self.clock;
            return Ok(at);
        }
        let n = self.slots();
        let idlest = (0..self.held.len()).min_by_key(|&at| self.held[at].last_use);
        let mut keys = match idlest
            .filter(|&at| self.held.len() == held_rows(n) || self.held[at].last_use == 0)
        {
            Some(at) => {
                let row = self.held.swap_remove(at);
                if row.is_newer {
                    self.write_back(ctx, &row)?;
                }
                row.keys
            }
            None => filled(n, T::ZERO)?,
        };
        self.fetch(ctx, slot as usize, &mut keys)?;
        for row in self.held.iter().filter(|row| row.is_newer) {
            keys[row.slot as usize] = row.keys[slot as usize];
        }
        self.held.push(HeldRow { slot, last_use: self.clock, is_newer: false, keys });
        Ok(self.held.len() - 1)
    }

    fn fetch(&self, ctx: Context<'_>, slot: usize, keys: &mut [T]) -> Result<()> {
        let (n, values) = (self.slots(), &*self.values);
        let parts = keys.chunks_mut(TASK_SLOTS).zip((0..).step_by(TASK_SLOTS));
        ctx.for_work(n * SLOT_COST).for_items(parts, |(keys, first)| {
            let (before, after) =
                keys.split_at_mut((slot + 1).saturating_sub(first).min(keys.len()));
            before.fill(T::INFINITY);
            let live = between(&self.live, first, slot.min(first + before.len()));
            for (at, &i) in live.iter().enumerate() {
                if let Some(&ahead) = live.get(at + AHEAD) {
                    prefetch(values, place(n, ahead, slot));
                }
                before[i as usize - first] = values[place(n, i, slot)];
            }
            if !after.is_empty() {
                let next = first + before.len();
                mask(after, &values[place(n, slot as u32, next)..], &self.gone[next..]);
            }
            Ok(())
        })
    }

    fn write_back(&mut self, ctx: Context<'_>, row: &HeldRow<T>) -> Result<()> {
        let (n, slot, live) = (self.slots(), row.slot as usize, &self.live);
        let parts = split_rows(self.values, n, 0..slot, TASK_SLOTS / 2);
        ctx.for_work(n * SLOT_COST).for_items(parts, |(rows, values)| {
            let (live, first) = (between(live, rows.start, rows.end), row_start(n, rows.start));
            for (at, &i) in live.iter().enumerate() {
                if let Some(&ahead) = live.get(at + AHEAD) {
                    prefetch(values, place(n, ahead, slot) - first);
                }
                values[place(n, i, slot) - first] = row.keys[i as usize];
            }
            Ok(())
        })?;
        self.values[row_start(n, slot)..][..n - slot - 1].copy_from_slice(&row.keys[slot + 1..]);
        Ok(())
    }
}

/// The slots from `start` and below `end`.
fn between(live: &[u32], start: usize, end: usize) -> &[u32] {
    let live = &live[..live.partition_point(|&slot| (slot as usize) < end)];
    if start == 0 { live } else { &live[live.partition_point(|&slot| (slot as usize) < start)..] }
}

/// Writes keys + penalties, as far as `out` goes.
fn mask<T: Real>(out: &mut [T], keys: &[T], penalties: &[T]) {
    dispatch!(_simd => for ((out, &key), &penalty) in out.iter_mut().zip(keys).zip(penalties) {
        *out = key + penalty;
    });
}

fn nearest_in<T: Real>(keys: &[T], first: usize, limit: f64) -> Nearest {
    match first_minimum(keys) {
        (at, key) if key.to_f64() < limit => Nearest::At((first + at) as u32, key.to_f64()),
        _ => Nearest::Beyond,
    }
}

impl<T: Real> Clusters for Condensed<'_, T> {
    fn slots(&self) -> usize {
        self.masses.len()
    }

    fn is_live(&self, slot: u32) -> bool {
        self.gone[slot as usize] == T::ZERO
    }

    fn merges(&self) -> &[Edge] {
        &self.merges
    }

    fn nearest(&mut self, ctx: Context<'_>, a: u32, limit: f64) -> Result<Nearest> {
        let at = self.hold(ctx, a)?;
        Ok(nearest_in(&self.held[at].keys, 0, limit))
    }

    /// An item that has not merged is assigned its pairs with the later items that have not merged
    /// either. Those lie in one run of the matrix.
    fn nearest_assigned(&mut self, ctx: Context<'_>, a: u32) -> Result<Nearest> {
        let (n, next) = (self.slots(), a as usize + 1);
        if self.merged[a as usize] != T::ZERO {
            return self.nearest(ctx, a, f64::INFINITY);
        }
        if n - next > TASK_SLOTS {
            ctx.check()?;
        }
        let mut keys = &self.values[row_start(n, a as usize)..][..n - next];
        if !self.merges.is_empty() {
            mask(&mut self.scratch[next..], keys, &self.merged[next..]);
            keys = &self.scratch[next..];
        }
        Ok(nearest_in(keys, next, f64::INFINITY))
    }

    fn rival(&mut self, ctx: Context<'_>, a: u32, partner: u32, limit: f64) -> Result<Rival> {
        let (before, rest) = self.row(ctx, a)?.split_at(partner as usize);
        let is_near = |keys: &[T]| first_minimum(keys).1.to_f64() <= limit;
        Ok(if is_near(before) || is_near(&rest[1..]) { Rival::Found } else { Rival::None })
    }

    fn merge(&mut self, ctx: Context<'_>, a: u32, b: u32, key: f64) -> Result<()> {
        let (low, high) = (a.min(b) as usize, a.max(b) as usize);
        let (gone, kept) = if self.keeps_lower { (high, low) } else { (low, high) };
        // The row that is held first becomes the most recent, so holding the other cannot evict it.
        self.hold(ctx, a)?;
        self.hold(ctx, b)?;
        let places = [self.hold(ctx, gone as u32)?, self.hold(ctx, kept as u32)?];
        let Ok([to_gone, to_kept]) = self.held.get_disjoint_mut(places) else { unreachable!() };
        let pair =
            Merging { key, masses: (self.masses[gone].to_f64(), self.masses[kept].to_f64()) };
        let parts = to_kept.keys.chunks_mut(2 * TASK_SLOTS).zip((0..).step_by(2 * TASK_SLOTS));
        ctx.for_work(self.masses.len() * SLOT_COST / 2).for_items(parts, |(keys, first)| {
            let (to_gone, masses) = (&to_gone.keys[first..], &self.masses[first..]);
            dispatch!(simd => self.update.apply(simd, pair, to_gone, keys, masses));
            Ok(())
        })?;
        (to_kept.keys[gone], to_kept.keys[kept], to_kept.is_newer) =
            (T::INFINITY, T::INFINITY, true);
        (to_gone.last_use, to_gone.is_newer) = (0, false);
        for at in 0..self.held.len() {
            let key = self.held[places[1]].keys[self.held[at].slot as usize];
            (self.held[at].keys[gone], self.held[at].keys[kept]) = (T::INFINITY, key);
        }

        self.masses[kept] = self.masses[kept] + self.masses[gone];
        (self.gone[gone], self.merged[gone], self.merged[kept]) =
            (T::INFINITY, T::INFINITY, T::INFINITY);
        self.live.remove(self.live.partition_point(|&slot| (slot as usize) < gone));
        self.merges.push(Edge { a: gone as u32, b: kept as u32, length: key });
        ctx.advance(1);
        Ok(())
    }
}

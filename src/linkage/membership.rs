//! Which items each cluster holds, and how their distances pool into the cluster's.
//!
//! The key between two clusters is the least, the greatest or a weighted mean of the entries
//! between their items. An item's weight in that mean is its share of its cluster.

use super::method::{Merging, Method};
use crate::neighbors::NONE;
use crate::runtime::{Lanes, Real, Result, Simd, dispatch, filled, for_vectors, with_capacity};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pool {
    Least,
    Greatest,
    Mean,
}

/// Compiles a loop once for each pool, so that it has no branch inside.
macro_rules! for_each_pool {
    ($pool:ident = $value:expr => $body:expr) => {
        match $value {
            $pool @ Pool::Least => $body,
            $pool @ Pool::Greatest => $body,
            $pool @ Pool::Mean => $body,
        }
    };
}

impl Pool {
    pub fn of(method: Method) -> Self {
        match method {
            Method::Single => Self::Least,
            Method::Complete => Self::Greatest,
            _ => Self::Mean,
        }
    }

    /// The pool of nothing. Entries are never negative.
    #[inline(always)]
    pub fn empty<T: Real>(self) -> T {
        if self == Self::Least { T::INFINITY } else { T::ZERO }
    }

    #[inline(always)]
    pub fn add<T: Real>(self, pooled: T, value: T, share: T) -> T {
        match self {
            Self::Least if value < pooled => value,
            Self::Greatest if value > pooled => value,
            Self::Mean => pooled + share * value,
            _ => pooled,
        }
    }

    /// Adds each value to the pool in its place.
    pub fn add_each<T: Real>(self, pooled: &mut [T], values: &[T], share: T) {
        #[inline(always)]
        fn apply<S: Simd, T: Real>(simd: S, pool: Pool, pooled: &mut [T], values: &[T], share: T) {
            for_vectors!(span in 0..values.len(), step Lanes::<S, T>::COUNT => {
                let old = Lanes::load_or(simd, &pooled[span()], T::ZERO);
                let new = Lanes::load_or(simd, &values[span()], T::ZERO);
                let sum = match pool {
                    Pool::Least => old.min(new),
                    Pool::Greatest => old.max(new),
                    Pool::Mean => new.mul_add(Lanes::splat(simd, share), old),
                };
                sum.store(&mut pooled[span()]);
            });
        }
        let pooled = &mut pooled[..values.len()];
        dispatch!(simd => apply(simd, self, pooled, values, share));
    }

    /// Adds each value, with its share, to the pool that its label names. Labels start at `first`.
    #[inline]
    pub fn scatter<T: Real>(
        self,
        pooled: &mut [T],
        first: usize,
        values: impl Iterator<Item = T>,
        labels: &[u32],
        shares: &[T],
    ) {
        for_each_pool!(pool = self => for ((value, &label), &share) in values.zip(labels).zip(shares) {
            let pooled = &mut pooled[label as usize - first];
            *pooled = pool.add(*pooled, value, share);
        });
    }

    /// Adds every `stride`th value, at full share, to the pools in order.
    #[inline]
    pub fn add_strided<T: Real>(self, pooled: &mut [T], values: &[T], stride: usize) {
        for_each_pool!(pool = self => for (at, pooled) in pooled.iter_mut().enumerate() {
            *pooled = pool.add(*pooled, values[at * stride], T::ONE);
        });
    }
}

/// A pool of single entries. A mean of equal entries comes out exactly equal, so ties stay ties.
pub struct Tally {
    least: f64,
    greatest: f64,
    mean: f64,
}

impl Tally {
    pub const EMPTY: Self = Self { least: f64::INFINITY, greatest: 0.0, mean: 0.0 };

    #[inline(always)]
    pub fn add(&mut self, value: f64, share: f64) {
        self.least = Pool::Least.add(self.least, value, share);
        self.greatest = Pool::Greatest.add(self.greatest, value, share);
        self.mean = Pool::Mean.add(self.mean, value, share);
    }

    pub fn get(&self, pool: Pool) -> f64 {
        match pool {
            Pool::Least => self.least,
            Pool::Greatest => self.greatest,
            Pool::Mean => self.mean.max(self.least).min(self.greatest),
        }
    }
}

/// A cluster's items form a list that starts with the item of its slot.
pub struct Groups {
    method: Method,
    next: Vec<u32>,
    /// The slot of each item's cluster.
    pub slots: Vec<u32>,
    pub shares: Vec<f64>,
    pub sizes: Vec<u32>,
}

/// The clusters numbered from 0, with their items one cluster after another.
pub struct Listing {
    pub slots: Vec<u32>,
    /// Where each cluster's items start, and the last one's end.
    pub starts: Vec<u32>,
    pub items: Vec<u32>,
    /// The number of each item's cluster.
    pub labels: Vec<u32>,
}

impl Listing {
    pub fn items_of(&self, cluster: usize) -> &[u32] {
        &self.items[self.starts[cluster] as usize..self.starts[cluster + 1] as usize]
    }
}

impl Groups {
    /// With a listing.
    pub fn bytes(n: usize) -> u64 {
        40 * n as u64
    }

    pub fn new(method: Method, n: usize) -> Result<Self> {
        let mut slots = with_capacity(n)?;
        slots.extend(0..n as u32);
        Ok(Self {
            method,
            next: filled(n, NONE)?,
            slots,
            shares: filled(n, 1.0)?,
            sizes: filled(n, 1)?,
        })
    }

    #[inline]
    pub fn items(&self, slot: u32) -> impl Iterator<Item = u32> + Clone {
        std::iter::successors(Some(slot), |&item| {
            Some(self.next[item as usize]).filter(|&next| next != NONE)
        })
    }

    /// Returns the shares of the two in the merged cluster.
    pub fn merge(&mut self, gone: u32, kept: u32, pair: Merging) -> (f64, f64) {
        let shares = self.method.shares(pair.masses);
        let mut last = kept;
        for (mut item, share) in [(kept, shares.1), (gone, shares.0)] {
            if item == gone {
                self.next[last as usize] = gone;
            }
            while item != NONE {
                self.shares[item as usize] *= share;
                self.slots[item as usize] = kept;
                (last, item) = (item, self.next[item as usize]);
            }
        }
        self.sizes[kept as usize] += self.sizes[gone as usize];
        shares
    }

    /// Clusters in the order of their first items, and each cluster's items in ascending order.
    pub fn listing(&self) -> Result<Listing> {
        let n = self.slots.len();
        let (mut slots, mut starts, mut end) = (with_capacity(n)?, with_capacity(n + 1)?, 0);
        let (mut labels, mut items) = (filled(n, NONE)?, filled(n, 0)?);
        starts.push(0);
        for (item, &slot) in self.slots.iter().enumerate() {
            if labels[slot as usize] == NONE {
                labels[slot as usize] = slots.len() as u32;
                slots.push(slot);
                starts.push(end);
                end += self.sizes[slot as usize];
            }
            labels[item] = labels[slot as usize];
            // Each start runs on to the cluster's end, which is the next cluster's start.
            let next = &mut starts[labels[item] as usize + 1];
            items[*next as usize] = item as u32;
            *next += 1;
        }
        Ok(Listing { slots, starts, items, labels })
    }
}

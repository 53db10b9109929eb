//! Which items each cluster holds, and each item's share of its cluster.

use super::method::{Merging, Method};
use crate::neighbors::NONE;
use crate::runtime::{Result, filled, with_capacity};

/// A cluster's items form a list that starts with the item of its slot.
pub struct Membership {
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

    /// The same clusters, in the order of a key of their sizes.
    pub fn sorted_by_size<K: Ord>(&self, key: impl Fn(usize) -> K) -> Result<Self> {
        let mut order: Vec<_> = (0..self.slots.len()).collect();
        order.sort_by_key(|&cluster| key(self.items_of(cluster).len()));
        let (mut starts, mut items) =
            (with_capacity(order.len() + 1)?, with_capacity(self.items.len())?);
        let mut labels = filled(self.items.len(), 0)?;
        starts.push(0);
        for (label, &cluster) in order.iter().enumerate() {
            for &item in self.items_of(cluster) {
                items.push(item);
                labels[item as usize] = label as u32;
            }
            starts.push(items.len() as u32);
        }
        let slots = order.into_iter().map(|cluster| self.slots[cluster]).collect();
        Ok(Self { slots, starts, items, labels })
    }
}

impl Membership {
    /// With a listing, which has four numbers for each item.
    pub fn bytes(n: usize) -> u64 {
        (n * (size_of::<f64>() + (3 + 4) * size_of::<u32>())) as u64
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
        debug_assert!(gone != kept && [gone, kept].iter().all(|&at| self.slots[at as usize] == at));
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

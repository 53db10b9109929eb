//! Disjoint sets that many threads join at once. A set's root is its least member, whatever the
//! order of the joins. A parent is always a lesser member, so a stale read is still correct.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::runtime::{Result, with_capacity};

pub struct Components {
    parents: Vec<AtomicU32>,
}

impl Components {
    pub fn new(n: usize) -> Result<Self> {
        let mut parents = with_capacity(n)?;
        parents.extend((0..n as u32).map(AtomicU32::new));
        Ok(Self { parents })
    }

    #[inline]
    pub fn root(&self, mut item: u32) -> u32 {
        loop {
            let parent = self.parents[item as usize].load(Relaxed);
            let grandparent = self.parents[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            self.parents[item as usize].store(grandparent, Relaxed);
            item = grandparent;
        }
    }

    #[inline]
    pub fn join(&self, mut a: u32, mut b: u32) {
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if a == b
                || self.parents[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
            {
                return;
            }
        }
    }
}

//! Disjoint sets. The caller chooses which root survives, and paths are halved as they are walked.

use crate::runtime::{Result, filled, prefetch, with_capacity};

pub struct Forest {
    parents: Vec<u32>,
}

impl Forest {
    pub fn bytes(n: usize) -> u64 {
        (n * size_of::<u32>()) as u64
    }

    pub fn new(n: usize) -> Result<Self> {
        let mut parents = with_capacity(n)?;
        parents.extend(0..n as u32);
        Ok(Self { parents })
    }

    #[inline]
    pub fn is_root(&self, item: u32) -> bool {
        self.parents[item as usize] == item
    }

    #[inline]
    pub fn root(&mut self, mut item: u32) -> u32 {
        loop {
            let parent = self.parents[item as usize];
            let grandparent = self.parents[parent as usize];
            if parent == grandparent {
                return parent;
            }
            self.parents[item as usize] = grandparent;
            item = grandparent;
        }
    }

    /// Asks for an item's entry, ahead of its use.
    #[inline]
    pub fn prefetch(&self, item: u32) {
        prefetch(&self.parents, item as usize);
    }

    #[inline]
    pub fn parent(&self, item: u32) -> u32 {
        self.parents[item as usize]
    }

    /// Puts two items into one set, whose root is the lower of their roots.
    #[inline]
    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        self.attach(a.max(b), a.min(b));
    }

    /// The number of each item's set, and the items of each set, all in ascending order. The sets
    /// must have been made by `join`.
    pub fn into_sets(mut self) -> Result<(Vec<u32>, Vec<Vec<u32>>)> {
        let (mut labels, mut sets) = (filled(self.parents.len(), 0)?, Vec::new());
        for item in 0..labels.len() {
            let root = self.root(item as u32) as usize;
            if root == item {
                labels[item] = sets.len() as u32;
                sets.push(Vec::new());
            }
            labels[item] = labels[root];
            sets[labels[item] as usize].push(item as u32);
        }
        Ok((labels, sets))
    }

    /// Puts the set of one root into that of another.
    #[inline]
    pub fn attach(&mut self, root: u32, to: u32) {
        debug_assert!(self.is_root(root), "only a whole set can be moved");
        self.parents[root as usize] = to;
    }
}

//! Disjoint sets. The caller chooses which root survives, and paths are halved as they are walked.

use crate::runtime::{Result, prefetch, with_capacity};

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

    /// Puts the set of one root into that of another.
    #[inline]
    pub fn attach(&mut self, root: u32, to: u32) {
        self.parents[root as usize] = to;
    }
}

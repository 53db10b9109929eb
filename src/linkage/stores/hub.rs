//! The links of a cluster that has too many to look at them all for every search and every merge.
//!
//! They wait in a heap. When a link changes, a new entry is added, and the old one is dropped once
//! it comes to the top.
//!
//! Where keys are measured between centroids, every merge of the hub changes them all, but by little.
//! Then the heap gives lower bounds: see [`Motion`].

use std::cmp::Ordering;
use std::collections::{BinaryHeap, HashMap};

use crate::runtime::{Error, Result, with_capacity};

#[derive(Clone, Copy)]
pub struct Entry {
    /// Orders the links as their keys or their lower bounds do, and does not change when the hub
    /// itself grows. Where it is too coarse to tell two links apart, their keys do.
    pub rank: f64,
    pub key: f64,
    pub link: u32,
    /// The number of merges when this was true.
    pub time: u32,
}

impl Ord for Entry {
    /// The nearest is the greatest.
    fn cmp(&self, other: &Self) -> Ordering {
        let by_key = || other.key.total_cmp(&self.key);
        other.rank.total_cmp(&self.rank).then_with(by_key).then(other.link.cmp(&self.link))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Entry {}

/// How far the centroid of a hub has moved. A link's rank is the root of its key plus the `approach`
/// of that time, so its rank less today's approach is a lower bound on that root today.
#[derive(Clone, Copy, Default)]
pub struct Motion {
    /// The most that the hub's merges can have taken off the root of a key.
    pub approach: f64,
    /// That holds for neighbours up to this mass. The few others are measured in every search.
    pub light_mass: f64,
}

pub struct Hub {
    pub motion: Motion,
    pub heap: BinaryHeap<Entry>,
    /// The last link that led to each neighbour.
    pub links: HashMap<u32, u32>,
    /// How many more entries it has memory for.
    room: usize,
}

impl Hub {
    /// For each link: an entry and a half, and as much in a hash table that may be half empty.
    pub const LINK_BYTES: usize = (size_of::<Entry>() + 2 * size_of::<(u32, u32, u8)>()) * 3 / 2;

    /// From the entries of all its links, each with the neighbour that it leads to.
    pub fn new(
        motion: Motion,
        entries: impl ExactSizeIterator<Item = (u32, Entry)>,
    ) -> Result<Self> {
        let (room, capacity) = (entries.len() / 2, entries.len() * 3 / 2);
        let (mut heap, mut links) = (with_capacity(capacity)?, HashMap::new());
        let need = (capacity * Self::LINK_BYTES) as u64;
        links.try_reserve(capacity).map_err(|_| Error::OutOfMemory { need, free: None })?;
        for (neighbor, entry) in entries {
            links.insert(neighbor, entry.link);
            heap.push(entry);
        }
        Ok(Self { motion, heap: heap.into(), links, room })
    }

    /// Returns false if there is no room, and then the hub must be built again.
    pub fn add(&mut self, neighbor: u32, entry: Entry) -> bool {
        let Some(room) = self.room.checked_sub(1) else { return false };
        self.room = room;
        self.links.insert(neighbor, entry.link);
        self.heap.push(entry);
        true
    }
}

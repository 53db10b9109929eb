//! A shortlist is a slice of neighbours in ascending order. Whatever it leaves out is at least as
//! far as its last entry. Unused entries name nobody, and carry that bound.

/// The id of nobody, and the group that holds nobody.
pub const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbor {
    pub key: f64,
    pub id: u32,
    /// Free for the list's owner. A search leaves it zero.
    pub stamp: u32,
}

impl Neighbor {
    /// Fills a list before a search that has no limit.
    pub const UNLIMITED: Self = Self::nobody(f64::INFINITY);

    pub const fn nobody(bound: f64) -> Self {
        Self::new(NONE, bound)
    }

    pub const fn new(id: u32, key: f64) -> Self {
        Self { key, id, stamp: 0 }
    }
}

#[inline(always)]
pub fn bound(list: &[Neighbor]) -> f64 {
    list[list.len() - 1].key
}

/// Inserts after its equals a neighbour that is nearer than the bound. Returns the bound.
#[inline(always)]
pub fn insert(list: &mut [Neighbor], neighbor: Neighbor) -> f64 {
    if neighbor.key < bound(list) {
        sink(list, neighbor, |listed| neighbor.key < listed);
    }
    bound(list)
}

/// Drops the last entry, and puts `neighbor` ahead of all whose keys it `goes_before`.
#[inline(always)]
pub fn sink(list: &mut [Neighbor], neighbor: Neighbor, goes_before: impl Fn(f64) -> bool) {
    let mut at = list.len() - 1;
    while at > 0 && goes_before(list[at - 1].key) {
        list[at] = list[at - 1];
        at -= 1;
    }
    list[at] = neighbor;
}

//! What a search structure hands its findings to. Each kind of query is one collector.

use super::shortlist::{Neighbor, insert};
use super::sites::{Query, Sites};

/// Receives what a search finds for query `q`, and answers with the key from which it wants no more.
pub trait Collector {
    /// Whether the limit falls, so that the nearest should be offered first.
    const NARROWS: bool;
    fn limit(&self, q: usize) -> f64;
    fn offer_exact(&mut self, q: usize, id: u32, key: f64) -> f64;
}

/// The same for the screen, which knows of each key only that it lies between two bounds.
pub trait RangeCollector {
    fn limit(&self, q: usize) -> f64;
    fn offer_within(&mut self, q: usize, id: u32, lower: f64, upper: f64) -> f64;
}

/// Fills a shortlist of `k` for each query.
pub struct Nearest<'a> {
    pub k: usize,
    pub lists: &'a mut [Neighbor],
}

impl Collector for Nearest<'_> {
    const NARROWS: bool = true;

    #[inline(always)]
    fn limit(&self, q: usize) -> f64 {
        self.lists[(q + 1) * self.k - 1].key
    }

    #[inline(always)]
    fn offer_exact(&mut self, q: usize, id: u32, key: f64) -> f64 {
        insert(&mut self.lists[q * self.k..][..self.k], Neighbor::new(id, key))
    }
}

/// Hands each site within a query's limit to `visit`, which returns the new limit.
pub struct Within<'a, const NARROWS: bool> {
    pub sites: Sites<'a>,
    pub queries: &'a [Query<'a>],
    pub limits: Vec<f64>,
    pub visit: &'a mut dyn FnMut(usize, u32, f64) -> f64,
}

impl<const NARROWS: bool> Collector for Within<'_, NARROWS> {
    const NARROWS: bool = NARROWS;

    fn limit(&self, q: usize) -> f64 {
        self.limits[q]
    }

    fn offer_exact(&mut self, q: usize, id: u32, key: f64) -> f64 {
        if key < self.limits[q] {
            self.limits[q] = (self.visit)(q, id, key);
        }
        self.limits[q]
    }
}

impl<const NARROWS: bool> RangeCollector for Within<'_, NARROWS> {
    fn limit(&self, q: usize) -> f64 {
        self.limits[q]
    }

    fn offer_within(&mut self, q: usize, id: u32, _: f64, _: f64) -> f64 {
        self.offer_exact(q, id, self.sites.key(&self.queries[q], id))
    }
}

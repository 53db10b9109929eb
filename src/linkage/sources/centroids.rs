//! Clusters as centroids in a neighbour index: O(nd) memory.
//!
//! Ward, centroid and median linkage are defined on centroids. So is the mean squared distance
//! between two clusters' points, which is the squared distance between their centroids plus their
//! two spreads. That gives average and weighted linkage in closed form under the squared Euclidean,
//! cosine and correlation distances.

use std::ops::Range;

use crate::distance::squared_distance;
use crate::linkage::method::{Merging, Method, ease, merged_spread};
use crate::linkage::stores::shortlisted::{Receive, Source};
use crate::neighbors::{Index, Sites};
use crate::runtime::{Buffer, Context, Result, filled, with_capacity};

/// Lists that are searched for at a time, which bounds their memory.
const SEARCHED_ENTRIES: usize = 1 << 17;
/// The index is built again when fewer than this many in 8 of its clusters are left.
const REBUILT_EIGHTHS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Indexed,
    Moved,
    Gone,
}

pub struct Centroids {
    method: Method,
    width: usize,
    coordinates: Buffer<f64>,
    spreads: Option<Vec<f64>>,
    eases: Option<Vec<f64>>,
    states: Vec<State>,
    /// The slots that have changed since the index last heard.
    changed: Vec<u32>,
    index: Option<Index>,
    live: usize,
}

pub fn bytes(n: usize, width: usize, k: usize) -> u64 {
    (n * (8 * width + 40) + 16 * (n * k).min(SEARCHED_ENTRIES)) as u64 + Index::bytes(n, width)
}

impl Centroids {
    pub fn new(
        coordinates: Buffer<f64>,
        width: usize,
        method: Method,
        masses: &[f64],
        with_spreads: bool,
    ) -> Result<Self> {
        let n = masses.len();
        Ok(Self {
            method,
            width,
            coordinates,
            spreads: with_spreads.then(|| filled(n, 0.0)).transpose()?,
            eases: (method == Method::Ward)
                .then(|| masses.iter().map(|&mass| ease(mass)).collect()),
            states: filled(n, State::Indexed)?,
            changed: Vec::new(),
            index: None,
            live: n,
        })
    }

    pub fn sites(&self) -> Sites<'_> {
        let coordinates = &self.coordinates[..self.states.len() * self.width];
        Sites {
            coordinates,
            width: self.width,
            spreads: self.spreads.as_deref(),
            eases: self.eases.as_deref(),
        }
    }

    pub fn live_count(&self) -> usize {
        self.live
    }

    fn new_index(&self, ctx: Context<'_>) -> Result<Index> {
        let mut live = with_capacity(self.live)?;
        live.extend(
            (0..self.states.len() as u32).filter(|&slot| self.states[slot as usize] != State::Gone),
        );
        Index::new(ctx, self.sites(), live)
    }

    /// Numbers the clusters from 0 in the order of the index, so that neighbours share cache lines.
    /// Returns their old slots.
    pub fn renumber(&mut self, ctx: Context<'_>) -> Result<Vec<u32>> {
        self.index = None;
        let mut index = self.new_index(ctx)?;
        let old = index.renumber(ctx)?;
        self.coordinates = self.sites().gathered(ctx, &old)?;
        for values in [&mut self.eases, &mut self.spreads].into_iter().flatten() {
            *values = old.iter().map(|&slot| values[slot as usize]).collect();
        }
        (self.states, self.index) = (filled(old.len(), State::Indexed)?, Some(index));
        self.changed.clear();
        Ok(old)
    }

    /// The index that `renumber` has just built.
    pub fn current_index(&self) -> &Index {
        self.index.as_ref().filter(|_| self.changed.is_empty()).expect("the index is current")
    }

    /// A copy of some live slots, numbered from 0.
    pub fn part(&self, slots: Range<usize>) -> Result<Self> {
        let mut coordinates = Buffer::zeroed(slots.len() * self.width)?;
        coordinates
            .copy_from_slice(&self.coordinates[slots.start * self.width..slots.end * self.width]);
        let copy = |values: &Vec<f64>| values[slots.clone()].to_vec();
        Ok(Self {
            coordinates,
            spreads: self.spreads.as_ref().map(copy),
            eases: self.eases.as_ref().map(copy),
            // No index has to hear of its changes.
            states: filled(slots.len(), State::Moved)?,
            changed: Vec::new(),
            index: None,
            live: slots.len(),
            ..*self
        })
    }

    /// Takes back the `part` that starts at this slot, with its merges.
    pub fn absorb(&mut self, start: usize, part: &Self) {
        let slots = start..start + part.states.len();
        self.coordinates[start * self.width..slots.end * self.width]
            .copy_from_slice(&part.coordinates);
        for pair in [(&mut self.spreads, &part.spreads), (&mut self.eases, &part.eases)] {
            if let (Some(all), Some(some)) = pair {
                all[slots.clone()].copy_from_slice(some);
            }
        }
        self.live -= slots.len() - part.live;
        self.states[slots].copy_from_slice(&part.states);
        self.index = None;
    }

    /// The index, brought up to date, and these clusters in the order in which it is fastest.
    pub fn index(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
    ) -> Result<(&Index, Sites<'_>, Vec<u32>)> {
        let kept = self
            .index
            .take()
            .filter(|index| self.live * 8 >= index.order().len() * REBUILT_EIGHTHS);
        let index = if let Some(mut index) = kept {
            for &slot in &self.changed {
                let site = self.sites().query(slot);
                index.set(slot, (self.states[slot as usize] != State::Gone).then_some(&site));
            }
            index
        } else {
            self.new_index(ctx)?
        };
        for slot in self.changed.drain(..) {
            if self.states[slot as usize] == State::Moved {
                self.states[slot as usize] = State::Indexed;
            }
        }
        let mut ordered = clusters.to_vec();
        if clusters.len() > 1 && !Index::is_tree_for(self.width) {
            ordered.sort_unstable_by_key(|&slot| index.place(slot));
        }
        self.index = Some(index);
        let Some(index) = &self.index else { unreachable!() };
        Ok((index, self.sites(), ordered))
    }
}

impl Source for Centroids {
    fn key(&mut self, _: Context<'_>, a: u32, b: u32) -> Result<f64> {
        Ok(self.sites().key(&self.sites().query(a), b))
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        let (shares, width) = (self.method.shares(pair.masses), self.width);
        let (before, after) = self.coordinates.split_at_mut(kept as usize * width);
        let (other, own) = (&before[gone as usize * width..][..width], &mut after[..width]);
        if let Some(spreads) = &mut self.spreads {
            let parts = (spreads[gone as usize], spreads[kept as usize]);
            spreads[kept as usize] = merged_spread(shares, parts, squared_distance(own, other));
        }
        // In this form equal coordinates stay exactly equal.
        for (own, other) in own.iter_mut().zip(other) {
            *own += shares.0 * (other - *own);
        }
        if let Some(eases) = &mut self.eases {
            eases[kept as usize] = ease(pair.masses.0 + pair.masses.1);
        }
        for (slot, state) in [(gone, State::Gone), (kept, State::Moved)] {
            if std::mem::replace(&mut self.states[slot as usize], state) == State::Indexed {
                self.changed.push(slot);
            }
        }
        self.live -= 1;
        Ok(())
    }

    fn search(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        let (index, sites, clusters) = self.index(ctx, clusters)?;
        for clusters in clusters.chunks(SEARCHED_ENTRIES / k) {
            let lists = index
                .nearest_to_each(ctx, sites, (clusters.len(), k), |q| sites.query(clusters[q]))?;
            receive(clusters, &lists);
        }
        Ok(())
    }
}

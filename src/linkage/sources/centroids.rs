//! Clusters as centroids in a neighbour index: O(nd) memory.
//!
//! Ward, centroid and median linkage are defined on centroids. So is the mean squared distance
//! between two clusters' points, which is the squared distance between their centroids plus their
//! two spreads. That gives average and weighted linkage in closed form under the squared Euclidean,
//! cosine and correlation distances.

use std::ops::Range;

use super::centroid_rows::CentroidRows;
use crate::linkage::method::{Merging, Method, ease, merged_spread};
use crate::linkage::stores::shortlisted::{Receive, Source};
use crate::neighbors::{Index, Neighbor, Sites, bound};
use crate::runtime::{Buffer, Context, Result, filled, with_capacity};

/// Lists that are searched for at a time, which bounds their memory.
const SEARCHED_ENTRIES: usize = 1 << 17;
/// The index is built again when fewer than this many in 8 of its clusters are left. A search in
/// many columns pays for every place, and one in the k-d tree hardly does.
const TREE_EIGHTHS: usize = 4;
const WIDE_EIGHTHS: usize = 6;
/// In many columns it is also built again, on all threads, if one cluster in this many has changed.
const CHANGED_SHARE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Indexed,
    Moved,
    Gone,
}

pub struct Centroids<'a> {
    method: Method,
    width: usize,
    rows: CentroidRows<'a>,
    spreads: Option<Vec<f64>>,
    eases: Option<Vec<f64>>,
    states: Vec<State>,
    /// The slots that have changed since the index last heard.
    changed: Vec<u32>,
    index: Option<Index>,
    live: usize,
}

pub fn bytes(n: usize, width: usize, k: usize) -> u64 {
    CentroidRows::bytes(n, width, false) + bytes_beside_rows(n, width, k)
}

pub fn bytes_beside_rows(n: usize, width: usize, k: usize) -> u64 {
    let searched = (n * k).min(SEARCHED_ENTRIES);
    Centroids::state_bytes(n) + (searched * size_of::<Neighbor>()) as u64 + Index::bytes(n, width)
}

impl<'a> Centroids<'a> {
    /// A spread and an ease, a state, and a place among the changed, the live and the searched.
    pub fn state_bytes(n: usize) -> u64 {
        (n * (2 * size_of::<f64>() + size_of::<State>() + 3 * size_of::<u32>())) as u64
    }

    pub fn new(
        coordinates: Buffer<f64>,
        width: usize,
        method: Method,
        masses: &[f64],
        with_spreads: bool,
    ) -> Result<Self> {
        let rows = CentroidRows::stored(coordinates, width, masses.len());
        Self::of_rows(rows, method, masses, with_spreads)
    }

    pub fn of_rows(
        rows: CentroidRows<'a>,
        method: Method,
        masses: &[f64],
        with_spreads: bool,
    ) -> Result<Self> {
        let n = masses.len();
        Ok(Self {
            method,
            width: rows.sites().width,
            rows,
            spreads: with_spreads.then(|| filled(n, 0.0)).transpose()?,
            eases: (method == Method::Ward)
                .then(|| masses.iter().map(|&mass| ease(mass)).collect()),
            states: filled(n, State::Indexed)?,
            changed: Vec::new(),
            index: None,
            live: n,
        })
    }

    /// For clusters that begin with more than one row. No index may have been built yet.
    pub fn set_spreads(&mut self, given: &[f64]) {
        if let Some(spreads) = &mut self.spreads {
            spreads.copy_from_slice(given);
        }
    }

    #[inline]
    pub fn sites(&self) -> Sites<'_> {
        Sites {
            spreads: self.spreads.as_deref(),
            eases: self.eases.as_deref(),
            ..self.rows.sites()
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
        self.rows = CentroidRows::stored(self.sites().gathered(ctx, &old)?, self.width, old.len());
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
        let all = self.rows.sites().coordinates;
        coordinates.copy_from_slice(&all[slots.start * self.width..slots.end * self.width]);
        let copy = |values: &Vec<f64>| values[slots.clone()].to_vec();
        Ok(Self {
            rows: CentroidRows::stored(coordinates, self.width, slots.len()),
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
        self.rows.rows_mut(slots.clone()).copy_from_slice(part.rows.sites().coordinates);
        for pair in [(&mut self.spreads, &part.spreads), (&mut self.eases, &part.eases)] {
            if let (Some(all), Some(some)) = pair {
                all[slots.clone()].copy_from_slice(some);
            }
        }
        self.live -= slots.len() - part.live;
        self.states[slots].copy_from_slice(&part.states);
        self.index = None;
    }

    fn is_worth_keeping(&self, index: &Index) -> bool {
        if Index::is_tree_for(self.width) {
            return self.live * 8 >= index.order().len() * TREE_EIGHTHS;
        }
        self.live * 8 >= index.order().len() * WIDE_EIGHTHS
            && self.changed.len() * CHANGED_SHARE < self.live
    }

    /// The index, brought up to date, and these clusters in the order in which it is fastest.
    pub fn index(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
    ) -> Result<(&Index, Sites<'_>, Vec<u32>)> {
        let kept = self.index.take().filter(|index| self.is_worth_keeping(index));
        let index = if let Some(mut index) = kept {
            let (sites, mut scratch) = (self.sites(), Vec::new());
            for &slot in &self.changed {
                if self.states[slot as usize] == State::Gone {
                    index.set(slot, None)?;
                } else {
                    scratch.resize(if sites.unmoved.is_some() { self.width } else { 0 }, 0.0);
                    let point = sites.locate(slot).values(&mut scratch);
                    index.set(slot, Some(&sites.traits(slot).at(point)))?;
                }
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

impl Source for Centroids<'_> {
    fn key(&mut self, _: Context<'_>, a: u32, b: u32) -> Result<f64> {
        Ok(self.sites().key_between(a, b))
    }

    fn spatial_order(&self) -> Option<&[u32]> {
        self.index.as_ref().filter(|_| !Index::is_tree_for(self.width)).map(Index::order)
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        let shares = self.method.shares(pair.masses);
        if let Some(spreads) = &mut self.spreads {
            let sites = self.rows.sites();
            let between = sites.locate(kept).squared_distance(sites.locate(gone));
            let parts = (spreads[gone as usize], spreads[kept as usize]);
            spreads[kept as usize] = merged_spread(shares, parts, between);
        }
        self.rows.merge(gone as usize, kept as usize, shares.0);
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
        // In many columns, a pass that serves all the clusters costs as much as searching for half.
        let pass_pays = !Index::is_tree_for(self.width) && clusters.len() * 2 > self.live.max(2);
        let lists = (self.live * k * size_of::<Neighbor>()) as u64;
        if pass_pays && ctx.reserve_more(lists + Index::pass_bytes(self.live, k))? {
            self.index.take_if(|index| index.order().len() > self.live);
            let (index, sites, _) = self.index(ctx, &[])?;
            receive(index.order(), &index.nearest_in_order(ctx, sites, k)?);
            return Ok(());
        }
        let is_reducible = self.method.is_reducible();
        let (index, sites, clusters) = self.index(ctx, clusters)?;
        if let ([_], false, 3..) = (&clusters[..], is_reducible, k) {
            // A merged cluster seldom outlives its nearest, so a long list would go unused.
            let mut list = index.nearest_to_sites(ctx, sites, &clusters, 2)?;
            list.resize(k, Neighbor::nobody(bound(&list)));
            receive(&clusters, &list);
            return Ok(());
        }
        for clusters in clusters.chunks(SEARCHED_ENTRIES / k) {
            receive(clusters, &index.nearest_to_sites(ctx, sites, clusters, k)?);
        }
        Ok(())
    }
}

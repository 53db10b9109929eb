//! Up to 256 rounded sites of one cell, and the sifting of queries against them.

use std::ops::Range;

use super::products::{GROUP, PANEL_SITES};
use super::rounding::{Rounded, Rounder};
use crate::distance::Point;
use crate::neighbors::collector::RangeCollector;
use crate::neighbors::shortlist::NONE;
use crate::neighbors::sites::{Sites, Traits};
use crate::runtime::{Lanes, Simd, dispatch};

/// At 784 columns the panels of a tile then take 200 kB, and stay in the second-level cache.
pub const TILE_SITES: usize = 256;
const RETESTED_MARKS: u32 = 8;

pub struct Tile {
    pub cell: usize,
    /// Whether its sites are taken from their cell's centre, and not from the common origin.
    pub has_own_origin: bool,
    pub places: Range<usize>,
    /// Its part of the screen's panels.
    pub bytes: Range<usize>,
    pub sites: Vec<Site>,
    /// What the weaker test reads of each site. An empty place has an infinite base.
    bases: [f32; TILE_SITES],
    quanta: [f32; TILE_SITES],
    eases: [f32; TILE_SITES],
    least_spread: f64,
    greatest_ease: f64,
    /// The group of all its sites, or `NONE`.
    group: u32,
}

#[derive(Clone, Copy)]
pub struct Site {
    /// `NONE` once it is removed.
    pub id: u32,
    pub rounded: Rounded,
    pub traits: Traits,
}

/// Query number `q` of some collector, rounded from the origin of the tile that it is to meet.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub q: usize,
    pub integers: &'a [i8],
    pub site: Site,
}

/// Some queries, ready to meet the panels of one tile.
pub struct Encounter<'a> {
    pub rounder: Rounder,
    pub panels: &'a [i8],
    pub probes: Vec<Probe<'a>>,
    /// Room for the products of a group of them.
    pub products: &'a mut [i32],
}

/// Room for the integers of one point, and for rounding it.
pub struct Scratch {
    rounder: Rounder,
    values: Vec<f32>,
    integers: Vec<i8>,
}

impl Scratch {
    pub fn new(rounder: Rounder) -> Self {
        Self { rounder, values: rounder.scratch(), integers: vec![0; rounder.layout.columns()] }
    }
}

impl Tile {
    /// A tile whose sites are not yet rounded.
    pub fn new(
        sites: Sites<'_>,
        ids: &[u32],
        (cell, has_own_origin): (usize, bool),
        place: usize,
    ) -> Self {
        let site = |&id: &u32| Site { id, rounded: Rounded::default(), traits: sites.traits(id) };
        Self {
            cell,
            has_own_origin,
            places: place..place + ids.len(),
            bytes: 0..0,
            sites: ids.iter().map(site).collect(),
            bases: [f32::INFINITY; TILE_SITES],
            quanta: [0.0; TILE_SITES],
            eases: [0.0; TILE_SITES],
            least_spread: f64::INFINITY,
            greatest_ease: 0.0,
            group: NONE,
        }
    }

    /// Gives a site new values. It stays in its group.
    pub fn set(
        &mut self,
        at: usize,
        (point, Traits { spread, ease, .. }): (Point<'_>, Traits),
        origin: &[f64],
        panels: &mut [i8],
        scratch: &mut Scratch,
    ) {
        let rounder = scratch.rounder;
        let rounded = rounder.round(point, origin, &mut scratch.values, &mut scratch.integers);
        rounder.layout.store_site(&scratch.integers, panels, at);
        let site = &mut self.sites[at];
        (site.rounded, site.traits.spread, site.traits.ease) = (rounded, spread, ease);
        self.bases[at] = rounder.base(rounded, spread);
        self.quanta[at] = rounded.quantum;
        self.eases[at] = narrow_ease(ease);
        self.least_spread = self.least_spread.min(spread);
        self.greatest_ease = self.greatest_ease.max(ease);
    }

    pub fn remove(&mut self, at: usize) {
        (self.bases[at], self.sites[at].id) = (f32::INFINITY, NONE);
    }

    pub fn regroup(&mut self, groups: &[u32]) {
        for site in &mut self.sites {
            site.traits.group = groups[site.id as usize];
        }
        let first = self.sites[0].traits.group;
        let is_shared = self.sites.iter().all(|site| site.traits.group == first);
        self.group = if is_shared { first } else { NONE };
    }

    /// Whether some site could have a key below the limit, if none is nearer to the query than the
    /// root of `square`.
    #[inline]
    pub fn may_hold(&self, query: Traits, square: f64, limit: f64) -> bool {
        (self.group == NONE || self.group != query.group)
            && (square + (query.spread + self.least_spread)) / (query.ease + self.greatest_ease)
                < limit
    }

    /// Offers to each probe the sites that may be within its limit. With `BOTH`, the sites are
    /// the queries of `others` too, and each probe is offered to those that may want it.
    pub fn sift<C: RangeCollector, const BOTH: bool>(
        &self,
        Encounter { rounder, panels, probes, products }: Encounter<'_>,
        collector: &mut C,
        mut others: Option<&mut C>,
    ) {
        let mut reaches = [f32::NEG_INFINITY; TILE_SITES];
        if let Some(others) = &others {
            for (at, reach) in reaches[..self.sites.len()].iter_mut().enumerate() {
                *reach = rounder.reach(others.limit(at));
            }
        }
        let stride = self.sites.len().next_multiple_of(PANEL_SITES);
        for probes in probes.chunks(GROUP) {
            let rows: [_; GROUP] =
                std::array::from_fn(|at| probes[at.min(probes.len() - 1)].integers);
            rounder.layout.products(&rows[..probes.len()], panels, products);
            dispatch!(simd => for at in 0..probes.len() {
                let (probe, products) = (&probes[at], &products[at * stride..][..stride]);
                let mut test = Test {
                    base: rounder.base(probe.site.rounded, probe.site.traits.spread),
                    factor: -2.0 * probe.site.rounded.quantum,
                    ease: narrow_ease(probe.site.traits.ease),
                    reach: rounder.reach(collector.limit(probe.q)),
                };
                for word in 0..stride.div_ceil(64) {
                    let mut marks = self.mark::<_, BOTH>(simd, test, &reaches, products, word);
                    while marks != 0 {
                        let at = word * 64 + marks.trailing_zeros() as usize;
                        marks &= marks - 1;
                        let (query, site) = (&probe.site, &self.sites[at]);
                        if site.traits.group == query.traits.group {
                            continue;
                        }
                        let (lower, upper) = key_range(rounder, query, site, products[at]);
                        if lower < collector.limit(probe.q) {
                            let limit = collector.offer_within(probe.q, site.id, lower, upper);
                            test.reach = rounder.reach(limit);
                        }
                        if let (true, Some(others)) = (BOTH, &mut others)
                            && lower < others.limit(at)
                        {
                            let limit = others.offer_within(at, query.id, lower, upper);
                            reaches[at] = rounder.reach(limit);
                        }
                        // So many pass only under a loose limit, which has tightened meanwhile.
                        if !BOTH && marks.count_ones() > RETESTED_MARKS {
                            marks &= self.mark::<_, BOTH>(simd, test, &reaches, products, word);
                        }
                    }
                }
            });
        }
    }

    /// A bit for each of 64 sites that passes the weaker test.
    #[inline(always)]
    fn mark<S: Simd, const BOTH: bool>(
        &self,
        simd: S,
        test: Test,
        reaches: &[f32; TILE_SITES],
        products: &[i32],
        word: usize,
    ) -> u64 {
        let lanes = Lanes::<S, f32>::COUNT;
        let (base, factor) = (Lanes::splat(simd, test.base), Lanes::splat(simd, test.factor));
        let (ease, reach) = (Lanes::splat(simd, test.ease), Lanes::splat(simd, test.reach));
        let (panels, mut marks) = (products.as_chunks::<PANEL_SITES>().0, 0);
        for panel in 0..64 / PANEL_SITES {
            let first = word % (TILE_SITES / 64) * 64 + panel * PANEL_SITES;
            let Some(products) = panels.get(first / PANEL_SITES) else { break };
            let mut dots = [0.0; PANEL_SITES];
            for lane in 0..PANEL_SITES {
                dots[lane] = products[lane] as f32;
            }
            for vector in 0..PANEL_SITES / lanes {
                let at = first + vector * lanes;
                let near = (Lanes::load(simd, &dots[vector * lanes..])
                    * Lanes::load(simd, &self.quanta[at..]))
                .mul_add(factor, Lanes::load(simd, &self.bases[at..]) + base);
                let reach = if BOTH { reach.max(Lanes::load(simd, &reaches[at..])) } else { reach };
                let room = reach * (Lanes::load(simd, &self.eases[at..]) + ease);
                marks |= u64::from(near.lt(room).bits()) << (at % 64);
            }
        }
        marks
    }
}

/// What the weaker test needs of a query. The factor is minus twice its quantum.
#[derive(Clone, Copy)]
struct Test {
    base: f32,
    factor: f32,
    ease: f32,
    reach: f32,
}

#[inline(always)]
fn narrow_ease(ease: f64) -> f32 {
    (ease as f32).max(f32::MIN_POSITIVE)
}

/// The least and the greatest key of a pair. The key's formula is monotone after rounding too.
#[inline(always)]
fn key_range(rounder: Rounder, a: &Site, b: &Site, product: i32) -> (f64, f64) {
    let (least, greatest) = a.rounded.distance_range(b.rounded, product);
    let (least, greatest) = (least * rounder.unit, greatest * rounder.unit);
    (a.traits.key(b.traits, least * least), a.traits.key(b.traits, greatest * greatest))
}

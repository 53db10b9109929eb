//! Queries as integers. Each is rounded when it first meets a tile of some origin, and then kept.

use super::build::Screen;
use super::products::GROUP;
use super::rounding::Rounder;
use super::tile::{Encounter, Probe, Site, TILE_SITES, Tile};
use crate::distance::Point;
use crate::runtime::{Result, filled};

/// The integers of some queries: from the common origin, and from the last cell's own.
#[derive(Clone)]
pub struct Batch {
    rounder: Rounder,
    integers: [Vec<i8>; 2],
    /// For each query and each of the two: the cell that it was last rounded for, and the outcome.
    held: [Vec<Option<(usize, Site)>>; 2],
    scratch: Vec<f32>,
    products: Vec<i32>,
    /// The pairs in all its encounters so far.
    pub pairs: usize,
}

impl Batch {
    pub fn new(rounder: Rounder, len: usize) -> Result<Self> {
        let integers = || filled(len * rounder.layout.columns(), 0);
        Ok(Self {
            rounder,
            integers: [integers()?, integers()?],
            held: [vec![None; len], vec![None; len]],
            scratch: rounder.scratch(),
            products: vec![0; GROUP.min(len) * TILE_SITES],
            pairs: 0,
        })
    }

    /// Forgets its queries, to serve others.
    pub fn clear(&mut self) {
        self.held.iter_mut().for_each(|held| held.fill(None));
    }

    /// Takes these sites of a tile as queries, as they are rounded there.
    pub fn copy_from(&mut self, screen: &Screen, tile: &Tile, active: &[usize]) {
        let (side, cell) = Self::origin_of(tile);
        let layout = self.rounder.layout;
        for &q in active {
            if self.held[side][q].is_none_or(|held| held.0 != cell) {
                let row = &mut self.integers[side][q * layout.columns()..][..layout.columns()];
                layout.site_as_query(screen.panels_of(tile), q, row);
                self.held[side][q] = Some((cell, tile.sites[q]));
            }
        }
    }

    /// Which of the two roundings serves a tile, and the number of its origin among those.
    pub fn origin_of(tile: &Tile) -> (usize, usize) {
        if tile.has_own_origin { (1, tile.cell) } else { (0, 0) }
    }

    /// The `active` queries, ready to meet a tile. Those that are not yet rounded from its origin
    /// are read through `query`.
    pub fn encounter<'s, 'p>(
        &'s mut self,
        screen: &'s Screen,
        tile: &Tile,
        active: &[usize],
        query: impl Fn(usize) -> (Point<'p>, Site),
    ) -> Encounter<'s> {
        let ((side, cell), origin) = (Self::origin_of(tile), screen.origin_of(tile));
        let (integers, columns) = (&mut self.integers[side], self.rounder.layout.columns());
        self.pairs += active.len() * tile.sites.len();
        let mut probes = Vec::with_capacity(active.len());
        for &q in active {
            let site = match self.held[side][q] {
                Some((held, site)) if held == cell => site,
                _ => {
                    let ((point, site), row) = (query(q), &mut integers[q * columns..][..columns]);
                    let rounded = self.rounder.round(point, origin, &mut self.scratch, row);
                    self.rounder.layout.make_query(row);
                    self.held[side][q].insert((cell, Site { rounded, ..site })).1
                }
            };
            probes.push(Probe { q, integers: &[], site });
        }
        for probe in &mut probes {
            probe.integers = &integers[probe.q * columns..][..columns];
        }
        let (rounder, panels) = (self.rounder, screen.panels_of(tile));
        Encounter { rounder, panels, probes, products: &mut self.products }
    }
}

//! The screen of some sites: their cells, and each cell's sites rounded into tiles.

use super::cells::{Cells, Member, cell_count};
use super::products::{Layout, PANEL_SITES};
use super::rounding::Rounder;
use super::tile::{Scratch, Site, TILE_SITES, Tile};
use crate::distance::{Point, squared_distance};
use crate::neighbors::shortlist::NONE;
use crate::neighbors::sites::{Query, Sites};
use crate::runtime::{Buffer, Context, Result, binary_exponent, times_power_of_two, with_capacity};

/// A cell is rounded from its own centre if that is this many times nearer to its sites, in
/// squared distance, than the common origin. Each query must then be rounded again for it.
const OWN_ORIGIN_GAIN: f64 = 32.0;

pub struct Screen {
    pub cells: Cells,
    pub rounder: Rounder,
    /// In the order of their cells.
    pub tiles: Vec<Tile>,
    /// The first tile of each cell, and the end of the last.
    starts: Vec<usize>,
    panels: Buffer<i8>,
    common_origin: Vec<f64>,
    /// The site in each place.
    pub ids: Vec<u32>,
}

impl Screen {
    pub fn bytes(n: usize, width: usize) -> u64 {
        let tiles = cell_count(n) + n / TILE_SITES;
        let panels = (n / PANEL_SITES + cell_count(n)) * Layout::most_panel_bytes(width);
        let sites = n * (size_of::<Site>() + size_of::<u32>());
        // What building the cells takes is less than the panels and sites, and is freed before.
        Cells::bytes(n, width) + (panels + sites + tiles * size_of::<Tile>()) as u64
    }

    /// A screen that needs [`Screen::round_sites`] before it is searched.
    pub(super) fn new(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32]) -> Result<Self> {
        let ctx = ctx.for_work(ids.len() * (8 + cell_count(ids.len())) * sites.width);
        let (cells, mut members) = Cells::new(ctx, sites, ids)?;
        let radii: Vec<_> = members.iter_mut().map(|members| typical_square(members)).collect();
        let common_origin = mean_center(&cells, &members);
        let remoteness: Vec<_> =
            (0..cells.count()).map(|k| squared_distance(cells.center(k), &common_origin)).collect();
        let rounder = Rounder::new(Layout::new(sites.width), unit(&radii, &remoteness));

        let (mut ids, mut tiles, mut starts) = (with_capacity(ids.len())?, Vec::new(), vec![0]);
        for (cell, members) in members.iter().enumerate() {
            let has_own_origin = remoteness[cell] > (OWN_ORIGIN_GAIN - 1.0) * radii[cell];
            // A large cell is cut into tiles of about equal size.
            let size = members.len().div_ceil(members.len().div_ceil(TILE_SITES).max(1));
            for members in members.chunks(size.max(1).next_multiple_of(PANEL_SITES)) {
                let place = ids.len();
                ids.extend(members.iter().map(|member| member.id));
                tiles.push(Tile::new(sites, &ids[place..], (cell, has_own_origin), place));
            }
            starts.push(tiles.len());
        }
        let panels = Buffer::zeroed(0)?;
        Ok(Self { cells, rounder, tiles, starts, panels, common_origin, ids })
    }

    /// Rounds every site, of which none may have been removed.
    pub fn round_sites(
        &mut self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        layout: Layout,
    ) -> Result<()> {
        self.rounder = Rounder::new(layout, self.rounder.unit);
        let Self { cells, rounder, tiles, panels, common_origin, ids, .. } = self;
        let mut bytes = 0;
        for tile in &mut *tiles {
            tile.bytes =
                bytes..bytes + tile.sites.len().div_ceil(PANEL_SITES) * layout.panel_bytes();
            bytes = tile.bytes.end;
        }
        *panels = Buffer::zeroed(bytes)?;
        let mut rest = &mut panels[..];
        let parts = tiles.iter_mut().filter_map(|tile| {
            let panels = rest.split_off_mut(..tile.bytes.len())?;
            Some((tile, panels))
        });
        ctx.for_work(8 * ids.len() * sites.width).for_items(parts, |(tile, panels)| {
            let origin =
                if tile.has_own_origin { cells.center(tile.cell) } else { &*common_origin };
            let (ids, mut scratch) = (&ids[tile.places.clone()], Scratch::new(*rounder));
            for (at, &id) in ids.iter().enumerate() {
                if let Some(&next) = ids.get(at + 1) {
                    sites.locate(next).prefetch();
                }
                tile.set(at, (sites.locate(id), sites.traits(id)), origin, panels, &mut scratch);
            }
            Ok(())
        })
    }

    pub fn tiles_of(&self, cell: usize) -> &[Tile] {
        &self.tiles[self.starts[cell]..self.starts[cell + 1]]
    }

    pub fn panels_of(&self, tile: &Tile) -> &[i8] {
        &self.panels[tile.bytes.clone()]
    }

    pub fn origin_of(&self, tile: &Tile) -> &[f64] {
        if tile.has_own_origin { self.cells.center(tile.cell) } else { &self.common_origin }
    }

    /// Gives the site in each place a new id, and returns the old ones.
    pub fn rename(&mut self, ids: Vec<u32>) -> Vec<u32> {
        for (site, &id) in self.tiles.iter_mut().flat_map(|tile| &mut tile.sites).zip(&ids) {
            site.id = id;
        }
        std::mem::replace(&mut self.ids, ids)
    }

    pub fn regroup(&mut self, groups: &[u32]) {
        for tile in &mut self.tiles {
            tile.regroup(groups);
        }
    }

    /// Replaces or removes the site in one place.
    pub fn set(&mut self, place: usize, site: Option<&Query<'_>>) -> Result<()> {
        let index = self.tiles.partition_point(|tile| tile.places.end <= place);
        let tile = &mut self.tiles[index];
        let at = place - tile.places.start;
        let Some(site) = site else {
            tile.remove(at);
            self.ids[place] = NONE;
            return Ok(());
        };
        let origin =
            if tile.has_own_origin { self.cells.center(tile.cell) } else { &self.common_origin };
        let values = (Point::Stored(site.point), site.traits());
        let panels = &mut self.panels[tile.bytes.clone()];
        tile.set(at, values, origin, panels, &mut Scratch::new(self.rounder));
        self.cells.admit(tile.cell, site.point)
    }
}

/// The median squared distance of a cell's members from its centre.
fn typical_square(members: &mut [Member]) -> f64 {
    members.sort_by_key(|member| member.to_center.to_bits());
    members.get(members.len() / 2).map_or(0.0, |member| member.to_center)
}

/// About the mean of the sites.
fn mean_center(cells: &Cells, members: &[Vec<Member>]) -> Vec<f64> {
    let (mut mean, mut total) = (cells.center(0).to_vec(), 0);
    for (cell, members) in members.iter().enumerate().filter(|cell| !cell.1.is_empty()) {
        total += members.len();
        let share = members.len() as f64 / total as f64;
        for (mean, x) in mean.iter_mut().zip(cells.center(cell)) {
            *mean += (x - *mean) * share;
        }
    }
    mean
}

/// A power of two near the median radius of a cell, or near the cells' distance if they have none.
fn unit(radii: &[f64], remoteness: &[f64]) -> f64 {
    let median = |squares: &[f64]| {
        let mut positive: Vec<_> = squares.iter().filter(|&&square| square > 0.0).collect();
        positive.sort_unstable_by_key(|square| square.to_bits());
        positive.get(positive.len() / 2).map(|square| square.sqrt())
    };
    let length = median(radii).or_else(|| median(remoteness)).unwrap_or(1.0);
    times_power_of_two(1.0, binary_exponent(length))
}

//! Blocked brute force for many dimensions: about √n cells, each skipped by the triangle
//! inequality or screened by `f32` dot products. Only the survivors are measured exactly.
//!
//! The screen. Let q and p be taken from the cell's centre, and u = 2⁻²⁴. Rounding both to `f32`
//! and summing d products errs by at most (d + 2) u |q| |p|, and 2 |q| |p| ≤ |q|² + |p|². So
//! |q|² + |p|² − 2 q·p is within (d + 2) u (|q|² + |p|²) of the squared distance. The margin used
//! is 2 (d + 16) u of every term in the comparison, which also covers the higher orders in u and
//! the comparison's own rounding. Underflow adds less than `UNDERFLOW` for each column. Since the
//! error scales with the distance from the centre, an offset or an outlier costs nothing.

use std::ops::Range;

use super::collector::Collector;
use super::partition::{cell_count, partition};
use super::{NONE, Query, Sites};
use crate::distance::{PANEL, Panels, dot_products, squared_distance, squared_distances};
use crate::runtime::{
    Buffer, Context, Lanes, Result, Simd, binary_exponent, dispatch, filled, times_power_of_two,
};

/// The sites' extent is scaled to two to this power, which leaves `f32` room on both sides.
const EXTENT_EXPONENT: i32 = 36;
/// A query whose scaled squared distance from a centre exceeds this could overflow the screen.
const SCREENED_REACH: f64 = 1e30;
const UNDERFLOW: f64 = 1e-30;
/// The share of a distance that the triangle inequality leaves for rounding.
const TRIANGLE_MARGIN: f64 = 1e-9;
/// Sites in one tile of the screen, and queries in one call of its kernel.
const TILE_SITES: usize = 8 * PANEL;
const TILE_QUERIES: usize = 8;
/// Sites whose mean is a cell's centre.
const CENTER_SAMPLE: usize = 64;

struct Cell {
    /// Its places, which start on a panel.
    places: Range<usize>,
    panels: Panels<f32>,
    center: Vec<f64>,
    radius: f64,
    least_spread: f64,
    greatest_ease: f64,
    /// The group of all its sites, or `NONE`.
    group: u32,
    /// For each site: its squared distance from the centre, spread and ease, and for the screen
    /// the scaled sum of the first two less the margin, and the ease again.
    exact: Vec<[f64; 3]>,
    floors: Vec<f32>,
    eases: Vec<f32>,
    groups: Vec<u32>,
}

/// The units and the margin of the screen.
#[derive(Clone, Copy)]
struct Screen {
    scale: f64,
    margin: f64,
    slack: f64,
}

pub struct Cells {
    all: Vec<Cell>,
    centers: Panels<f64>,
    screen: Screen,
    /// The site in each place.
    pub ids: Vec<u32>,
}

impl Cells {
    pub fn bytes(n: usize, width: usize) -> u64 {
        let cells = cell_count(n);
        ((n + cells * PANEL) * (4 * width + 48) + (cells + PANEL) * 16 * width) as u64
    }

    pub fn new(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32]) -> Result<Self> {
        let ctx = ctx.for_work(ids.len() * cell_count(ids.len()) * sites.width);
        let (members, extent) = partition(ctx, sites, ids)?;
        let spreads = ids.iter().map(|&id| sites.query(id).spread);
        let extent = spreads.fold(extent, f64::max).sqrt();
        let screen = Screen {
            scale: times_power_of_two(1.0, (EXTENT_EXPONENT - binary_exponent(extent)).min(500)),
            margin: (sites.width + 16) as f64 * f64::from(f32::EPSILON),
            slack: sites.width as f64 * UNDERFLOW,
        };
        let mut cells = ctx.map(members.len(), |k| Cell::new(ctx, sites, &members[k], screen))?;
        let mut ids = Vec::new();
        for (cell, members) in cells.iter_mut().zip(members) {
            cell.places = ids.len()..ids.len() + members.len();
            ids.extend(members);
        }
        let centers = Panels::pack(ctx, cells.len(), sites.width, |k| &cells[k].center)?;
        Ok(Self { all: cells, centers, screen, ids })
    }

    pub fn regroup(&mut self, groups: &[u32]) {
        for cell in &mut self.all {
            for (group, &id) in cell.groups.iter_mut().zip(&self.ids[cell.places.clone()]) {
                *group = groups[id as usize];
            }
            let first = cell.groups[0];
            cell.group = if cell.groups.iter().all(|&group| group == first) { first } else { NONE };
        }
    }

    /// Replaces or removes the site in one place.
    pub fn set(&mut self, at: usize, site: Option<&Query<'_>>) {
        let index = self.all.partition_point(|cell| cell.places.end <= at);
        let cell = &mut self.all[index];
        let offset = at - cell.places.start;
        if let Some(site) = site {
            cell.set(offset, site, self.screen, &mut vec![0.0; site.point.len()]);
        } else {
            (cell.floors[offset], self.ids[at]) = (f32::INFINITY, NONE);
        }
    }

    /// Fastest for some 64 queries that lie close together.
    pub fn search<C: Collector>(
        &self,
        ctx: Context<'_>,
        queries: &[Query<'_>],
        collector: &mut C,
    ) -> Result<()> {
        let (count, width) = (self.all.len(), self.centers.width());
        let stride = count.next_multiple_of(PANEL);
        let mut to_centers = filled(queries.len() * stride, 0.0)?;
        let points: Vec<_> = queries.iter().map(|query| query.point).collect();
        squared_distances(&points, &self.centers, 0..count, &mut to_centers);

        // Near cells first, so that the limits are tight by the time of the far ones.
        let nearness = |k: usize| to_centers[k..].iter().step_by(stride).sum::<f64>().to_bits();
        let mut order: Vec<_> = (0..count).map(|k| (nearness(k), k)).collect();
        order.sort_unstable();

        let mut centered = filled(queries.len() * width, 0f32)?;
        let mut dots = Buffer::zeroed(TILE_QUERIES.min(queries.len()) * TILE_SITES)?;
        let mut active = Vec::with_capacity(queries.len());
        for (_, k) in order {
            let cell = &self.all[k];
            active.clear();
            for (q, query) in queries.iter().enumerate() {
                let to_center = to_centers[q * stride + k];
                if cell.may_hold(query, to_center, collector.limit(q)) {
                    let out = &mut centered[active.len() * width..][..width];
                    dispatch!(_simd => cell.center_on(query.point, self.screen, out));
                    active.push(Probe { q, query, to_center });
                }
            }
            if active.is_empty() {
                continue;
            }
            let rows: Vec<_> = centered.chunks(width).take(active.len()).collect();
            let ids = &self.ids[cell.places.clone()];
            for start in (0..ids.len()).step_by(TILE_SITES) {
                let tile = start..ids.len().min(start + TILE_SITES);
                let stride = tile.len().next_multiple_of(PANEL);
                let mut is_wanted = false;
                for (rows, probes) in rows.chunks(TILE_QUERIES).zip(active.chunks(TILE_QUERIES)) {
                    // Equal sites share a cell however many they are, and soon satisfy a query.
                    if start > 0 && probes.iter().all(|probe| collector.limit(probe.q) <= 0.0) {
                        continue;
                    }
                    is_wanted = true;
                    dot_products(rows, &cell.panels, tile.clone(), &mut dots);
                    dispatch!(simd => for (probe, dots) in probes.iter().zip(dots.chunks(stride)) {
                        cell.sift(simd, self.screen, probe, (start, dots), ids, collector);
                    });
                }
                if !is_wanted {
                    break;
                }
                if active.len() * width > 1 << 10 {
                    ctx.check()?;
                }
            }
        }
        Ok(())
    }
}

/// Query number `q`, and its squared distance from a cell's centre.
struct Probe<'a> {
    q: usize,
    query: &'a Query<'a>,
    to_center: f64,
}

impl Cell {
    fn new(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32], screen: Screen) -> Result<Self> {
        let (len, padded) = (ids.len(), ids.len().next_multiple_of(PANEL));
        // Any centre is correct. The mean of a sample is nearly as tight as that of all.
        let sample = ids.iter().step_by(len.div_ceil(CENTER_SAMPLE));
        let (first, share) = (sites.point(ids[0]), 1.0 / sample.len() as f64);
        let mut center = first.to_vec();
        for &id in sample {
            for ((center, x), first) in center.iter_mut().zip(sites.point(id)).zip(first) {
                *center += (x - first) * share;
            }
        }
        let mut cell = Self {
            places: 0..0,
            panels: Panels::zeroed(len, sites.width)?,
            center,
            radius: 0.0,
            least_spread: f64::INFINITY,
            greatest_ease: 0.0,
            group: NONE,
            exact: filled(len, [0.0; 3])?,
            floors: filled(padded, f32::INFINITY)?,
            eases: filled(padded, 0.0)?,
            groups: ids.to_vec(),
        };
        let mut row = vec![0.0; sites.width];
        for (offset, &id) in ids.iter().enumerate() {
            cell.set(offset, &sites.query(id), screen, &mut row);
            if offset % 1024 == 1023 {
                ctx.check()?;
            }
        }
        Ok(cell)
    }

    fn set(&mut self, offset: usize, site: &Query<'_>, screen: Screen, row: &mut [f32]) {
        self.center_on(site.point, screen, row);
        self.panels.set(offset, row);
        let to_center = squared_distance(site.point, &self.center);
        self.radius = self.radius.max(to_center.sqrt() * (1.0 + TRIANGLE_MARGIN));
        self.least_spread = self.least_spread.min(site.spread);
        self.greatest_ease = self.greatest_ease.max(site.ease);
        self.exact[offset] = [to_center, site.spread, site.ease];
        self.floors[offset] =
            (screen.scaled(to_center + site.spread) * (1.0 - screen.margin)) as f32;
        self.eases[offset] = (site.ease as f32).max(f32::MIN_POSITIVE);
    }

    #[inline(always)]
    fn center_on(&self, point: &[f64], screen: Screen, out: &mut [f32]) {
        for ((out, x), center) in out.iter_mut().zip(point).zip(&self.center) {
            *out = ((x - center) * screen.scale) as f32;
        }
    }

    /// No site is nearer to the query than the centre is, less the radius.
    fn may_hold(&self, query: &Query<'_>, to_center: f64, limit: f64) -> bool {
        let gap = (to_center.sqrt() * (1.0 - TRIANGLE_MARGIN) - self.radius).max(0.0);
        (self.group == NONE || self.group != query.group)
            && gap * gap + (query.spread + self.least_spread)
                < limit * (query.ease + self.greatest_ease)
    }

    /// Offers the sites from `start` on that pass the screen, given their dot products.
    #[inline(always)]
    fn sift<S: Simd, C: Collector>(
        &self,
        simd: S,
        screen: Screen,
        probe: &Probe<'_>,
        (start, dots): (usize, &[f32]),
        ids: &[u32],
        collector: &mut C,
    ) {
        let (query, lanes) = (probe.query, Lanes::<S, f32>::COUNT);
        let is_screened = screen.scaled(probe.to_center + query.spread) < SCREENED_REACH;
        let own =
            screen.scaled(probe.to_center + query.spread) * (1.0 - screen.margin) - screen.slack;
        let unscale = 1.0 / screen.scale / screen.scale;
        let mut limit = collector.limit(probe.q);
        // A site may be within the limit if floor − 2 q·p − reach · ease < room.
        let thresholds = |limit: f64| {
            let reach = if is_screened {
                screen.scaled(limit) * (1.0 + screen.margin)
            } else {
                f64::INFINITY
            };
            (-(reach as f32).max(f32::MIN_POSITIVE), (reach * query.ease - own) as f32)
        };
        let (mut reach, mut room) = thresholds(limit);
        let sites =
            self.floors[start..].chunks_exact(lanes).zip(self.eases[start..].chunks_exact(lanes));
        for (vector, (dots, (floors, eases))) in dots.chunks_exact(lanes).zip(sites).enumerate() {
            let near = Lanes::load(simd, dots)
                .mul_add(Lanes::splat(simd, -2.0), Lanes::load(simd, floors));
            let near = Lanes::load(simd, eases).mul_add(Lanes::splat(simd, reach), near);
            // Written so that a NaN, from infinite terms, passes.
            let mut passed = !Lanes::splat(simd, room).le(near).bits() & ((1 << lanes) - 1);
            if passed == 0 {
                continue;
            }
            while passed != 0 {
                let lane = passed.trailing_zeros() as usize;
                passed &= passed - 1;
                let offset = start + vector * lanes + lane;
                if ids.get(offset).is_none_or(|&id| id == NONE)
                    || self.groups[offset] == query.group
                {
                    continue;
                }
                let [to_center, spread, ease] = self.exact[offset];
                let (mut lower, mut upper) = (0.0, f64::INFINITY);
                if is_screened {
                    let size = probe.to_center + to_center + (query.spread + spread);
                    let estimate = size - 2.0 * f64::from(dots[lane]) * unscale;
                    let (error, weight) =
                        (size * screen.margin + screen.slack * unscale, 1.0 / (query.ease + ease));
                    (lower, upper) =
                        ((estimate - error).max(0.0) * weight, (estimate + error) * weight);
                }
                if lower < limit {
                    limit = collector.offer_within(probe.q, ids[offset], lower, upper);
                }
            }
            if limit <= 0.0 {
                return;
            }
            (reach, room) = thresholds(limit);
        }
    }
}

impl Screen {
    #[inline(always)]
    fn scaled(self, square: f64) -> f64 {
        square * self.scale * self.scale
    }
}

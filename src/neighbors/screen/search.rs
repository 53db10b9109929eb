//! The search of a screen for a batch of queries.

use super::batch::Batch;
use super::build::Screen;
use super::candidates::{Candidates, Offer};
use super::rounding::Rounded;
use super::tile::{Site, Tile};
use crate::distance::Point;
use crate::neighbors::collector::RangeCollector;
use crate::neighbors::shortlist::{NONE, Neighbor};
use crate::neighbors::sites::{Query, Sites};
use crate::runtime::{Buffer, Context, Result};

/// Threads share the search for a few queries in parts of about this many bytes of panels.
const PART_BYTES: usize = 1 << 21;
const MOST_PARTS: usize = 16;
/// Fewer bytes than this are searched faster than they are shared out.
const SHARED_BYTES: usize = 1 << 18;

/// Some queries, and what the cells say about them.
struct Search<'a> {
    screen: &'a Screen,
    queries: &'a [Query<'a>],
    /// For each query, a row of lower bounds on its squared distance to each cell.
    squares: Buffer<f64>,
    /// Each query's nearest cell, which it visits first.
    homes: Vec<usize>,
    /// For each cell, the sum of the squared distances from its centre to the queries.
    remoteness: Vec<f64>,
}

impl Screen {
    /// On this thread. Fastest for some 100 queries that lie close together. Returns how many
    /// pairs the cells left to the integers.
    pub fn search(
        &self,
        ctx: Context<'_>,
        queries: &[Query<'_>],
        collector: &mut impl RangeCollector,
    ) -> Result<usize> {
        let (search, mut batch) =
            (Search::new(self, queries)?, Batch::new(self.rounder, queries.len())?);
        search.visit_homes(ctx, &mut batch, collector)?;
        search.visit(
            ctx,
            search.tiles_left(collector).into_iter(),
            false,
            &mut batch,
            collector,
        )?;
        Ok(batch.pairs)
    }

    /// Fills a shortlist for each of a few queries, with the tiles shared among the threads. Each
    /// must come filled with `Neighbor::nobody(limit)`.
    pub fn nearest_on_all_threads(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        queries: &[Query<'_>],
        lists: &mut [Neighbor],
    ) -> Result<()> {
        let (search, k) = (Search::new(self, queries)?, lists.len() / queries.len());
        let bytes = self.tiles.last().map_or(0, |tile| tile.bytes.end);
        let parts = (bytes / PART_BYTES).clamp(2, MOST_PARTS).next_power_of_two();
        let (mut batch, mut candidates) = (
            Batch::new(self.rounder, queries.len())?,
            Candidates::of_queries(sites, queries, lists)?,
        );
        search.visit_homes(ctx, &mut batch, &mut candidates)?;
        let left = search.tiles_left(&candidates);
        if left.iter().map(|tile| tile.bytes.len()).sum::<usize>() * queries.len() < SHARED_BYTES {
            search.visit(ctx, left.into_iter(), false, &mut batch, &mut candidates)?;
            candidates.measure_all();
            return Ok(());
        }
        let found = ctx.map(parts, |part| {
            let mut lists: Vec<_> = (0..queries.len() * k)
                .map(|at| Neighbor::nobody(candidates.limit(at / k)))
                .collect();
            let mut own = Candidates::of_queries(sites, queries, &mut lists)?;
            // A tile always falls to the same part, and so stays in one thread's cache.
            let tiles =
                left.iter().copied().filter(|tile| tile.bytes.start * parts / bytes == part);
            search.visit(ctx, tiles, false, &mut batch.clone(), &mut own)?;
            Ok(own.into_offers())
        })?;
        for Offer { q, id, lower, upper } in found.into_iter().flatten() {
            if lower < candidates.limit(q) {
                candidates.offer_within(q, id, lower, upper);
            }
        }
        candidates.measure_all();
        Ok(())
    }
}

impl<'a> Search<'a> {
    fn new(screen: &'a Screen, queries: &'a [Query<'a>]) -> Result<Self> {
        let (cells, stride) = (&screen.cells, screen.cells.stride());
        let points: Vec<_> = queries.iter().map(|query| query.point).collect();
        let mut squares = cells.to_centers(&points)?;
        let mut remoteness = vec![0.0; stride];
        for row in squares.chunks(stride) {
            remoteness.iter_mut().zip(row).for_each(|(sum, square)| *sum += square);
        }
        let homes = squares.chunks_mut(stride).map(|row| cells.bound(row)).collect();
        Ok(Self { screen, queries, squares, homes, remoteness })
    }

    /// Whether query `q` may find something in a tile.
    #[inline]
    fn wants(&self, q: usize, tile: &Tile, collector: &impl RangeCollector) -> bool {
        let square = self.squares[q * self.screen.cells.stride() + tile.cell];
        tile.may_hold(self.queries[q].traits(), square, collector.limit(q))
    }

    /// The tiles that some query wants away from its home. The near ones come
    /// first, so that the limits are tight by the time of the others.
    fn tiles_left(&self, collector: &impl RangeCollector) -> Vec<&'a Tile> {
        let is_wanted = |tile: &&Tile| {
            (0..self.queries.len())
                .any(|q| self.homes[q] != tile.cell && self.wants(q, tile, collector))
        };
        let mut tiles: Vec<_> = self.screen.tiles.iter().filter(is_wanted).collect();
        tiles.sort_by_cached_key(|tile| self.remoteness[tile.cell].to_bits());
        tiles
    }

    fn visit_homes(
        &self,
        ctx: Context<'_>,
        batch: &mut Batch,
        collector: &mut impl RangeCollector,
    ) -> Result<()> {
        let mut cells = self.homes.clone();
        cells.sort_unstable();
        cells.dedup();
        let tiles = cells.into_iter().flat_map(|cell| self.screen.tiles_of(cell));
        self.visit(ctx, tiles, true, batch, collector)
    }

    /// Each tile meets the queries that it may have something for: those whose home it is in, or
    /// all the others.
    fn visit(
        &self,
        ctx: Context<'_>,
        tiles: impl Iterator<Item = &'a Tile>,
        at_home: bool,
        batch: &mut Batch,
        collector: &mut impl RangeCollector,
    ) -> Result<()> {
        let queries = self.queries;
        let query = |q: usize| {
            let site = Site { id: NONE, rounded: Rounded::default(), traits: queries[q].traits() };
            (Point::Stored(queries[q].point), site)
        };
        let mut active = Vec::with_capacity(queries.len());
        for tile in tiles {
            active.clear();
            active.extend((0..queries.len()).filter(|&q| {
                (self.homes[q] == tile.cell) == at_home && self.wants(q, tile, collector)
            }));
            if !active.is_empty() {
                let encounter = batch.encounter(self.screen, tile, &active, query);
                tile.sift::<_, false>(encounter, collector, None);
                if active.len() * tile.bytes.len() > 1 << 18 {
                    ctx.check()?;
                }
            }
        }
        Ok(())
    }
}

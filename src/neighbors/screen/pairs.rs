//! The nearest sites to every site of a screen, from one pass that meets each pair once.
//!
//! The tiles are gathered into blocks. Each block first searches itself, which gives every site a
//! limit, and that limit says which cells the site can leave out. Then the blocks meet in rounds in
//! which no two meetings share one, like the games of a tournament, and each product serves both
//! of its ends. The schedule is fixed, so ties fall the same way on any number of threads.

use super::batch::Batch;
use super::build::Screen;
use super::candidates::Candidates;
use super::tile::{TILE_SITES, Tile};
use crate::neighbors::collector::RangeCollector;
use crate::neighbors::shortlist::{NONE, Neighbor};
use crate::neighbors::sites::Sites;
use crate::neighbors::tournament;
use crate::runtime::{Context, Result, filled};

/// Larger blocks prepare each query less often, and more blocks keep more threads busy.
const MOST_BLOCK_TILES: usize = 6;
const LEAST_BLOCKS: usize = 16;
/// Sites whose distances to the centres are taken at a time.
const BOUNDED_SITES: usize = 32;

/// The sites of one tile, as queries.
struct Seekers<'a> {
    tile: &'a Tile,
    candidates: Candidates<'a>,
    /// For each cell, a bit for each site that may have a neighbour there.
    wants: Vec<[u64; TILE_SITES / 64]>,
}

impl Screen {
    /// What [`Screen::nearest_to_all`] needs beside its lists.
    pub fn pass_bytes(n: usize, k: usize) -> u64 {
        let cells = super::cells::cell_count(n);
        Candidates::bytes(n, k) + ((cells + n / TILE_SITES) * cells * TILE_SITES / 8) as u64
    }

    /// Fills a list of `k` for each place. Each must come filled with `Neighbor::nobody(limit)`.
    /// Advances by one unit a place.
    pub fn nearest_to_all(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        mut lists: &mut [Neighbor],
        k: usize,
    ) -> Result<()> {
        let mut all = Vec::with_capacity(self.tiles.len());
        for tile in &self.tiles {
            let lists = lists.split_off_mut(..tile.sites.len() * k).unwrap_or_default();
            for (site, list) in tile.sites.iter().zip(lists.chunks_mut(k)) {
                if site.id == NONE {
                    list.fill(Neighbor::nobody(0.0));
                }
            }
            let candidates = Candidates::of_sites(sites, &self.ids[tile.places.clone()], lists)?;
            all.push(Seekers { tile, candidates, wants: Vec::new() });
        }
        let block = (all.len() / LEAST_BLOCKS).clamp(1, MOST_BLOCK_TILES);
        let rounds = tournament::rounds(all.len().div_ceil(block));
        for round in 0..rounds {
            ctx.for_items(tournament::meetings(round, all.chunks_mut(block)), |meeting| {
                let mut pass = Pass::new(ctx, self, sites)?;
                match meeting.second {
                    Some((_, second)) => pass.between(meeting.first.1, second),
                    None => pass.within(meeting.first.1),
                }
            })?;
            ctx.advance((round + 1) * self.ids.len() / rounds - round * self.ids.len() / rounds);
        }
        ctx.for_items(all, |mut seekers| {
            seekers.candidates.measure_all();
            Ok(())
        })
    }
}

struct Pass<'a> {
    ctx: Context<'a>,
    screen: &'a Screen,
    sites: Sites<'a>,
    /// Holds sites of the tile that is seeking.
    batch: Batch,
    active: Vec<usize>,
}

impl<'a> Pass<'a> {
    fn new(ctx: Context<'a>, screen: &'a Screen, sites: Sites<'a>) -> Result<Self> {
        let batch = Batch::new(screen.rounder, TILE_SITES)?;
        Ok(Self { ctx, screen, sites, batch, active: Vec::with_capacity(TILE_SITES) })
    }

    fn within(&mut self, mut block: &mut [Seekers<'_>]) -> Result<()> {
        for seekers in block.iter_mut() {
            seekers.wants = filled(self.screen.cells.count(), [u64::MAX; TILE_SITES / 64])?;
            self.batch.clear();
            self.seek(seekers, seekers.tile, None)?;
        }
        while let Some((first, rest)) = block.split_first_mut() {
            self.between(std::slice::from_mut(first), rest)?;
            self.note_wants(first)?;
            block = rest;
        }
        Ok(())
    }

    fn note_wants(&self, seekers: &mut Seekers<'_>) -> Result<()> {
        let (screen, tile) = (self.screen, seekers.tile);
        seekers.wants.fill([0; TILE_SITES / 64]);
        let open: Vec<_> =
            (0..tile.sites.len()).filter(|&q| seekers.candidates.limit(q) > 0.0).collect();
        let mut scratch = Vec::new();
        for open in open.chunks(BOUNDED_SITES) {
            let ids: Vec<_> = open.iter().map(|&q| tile.sites[q].id).collect();
            let mut squares = screen.cells.to_centers(&self.sites.points(&ids, &mut scratch)?)?;
            for (&q, squares) in open.iter().zip(squares.chunks_mut(screen.cells.stride())) {
                screen.cells.bound(squares);
                let (traits, limit) = (tile.sites[q].traits, seekers.candidates.limit(q));
                for other in &screen.tiles {
                    let is_wanted = other.may_hold(traits, squares[other.cell], limit);
                    seekers.wants[other.cell][q / 64] |= u64::from(is_wanted) << (q % 64);
                }
            }
            self.ctx.check()?;
        }
        Ok(())
    }

    fn between<'s>(&mut self, first: &mut [Seekers<'s>], second: &mut [Seekers<'s>]) -> Result<()> {
        let count = second.len();
        let mut is_done = vec![false; first.len() * count];
        for (a, seekers) in first.iter_mut().enumerate() {
            self.batch.clear();
            for (b, others) in second.iter_mut().enumerate() {
                // Meeting the whole of both tiles once is cheaper than the two searches apart.
                let shares =
                    seekers.share_wanting(others.tile) + others.share_wanting(seekers.tile);
                is_done[a * count + b] = shares > 1.0;
                self.seek(seekers, others.tile, (shares > 1.0).then_some(&mut others.candidates))?;
            }
        }
        for (b, seekers) in second.iter_mut().enumerate() {
            self.batch.clear();
            for (_, others) in first.iter().enumerate().filter(|(a, _)| !is_done[a * count + b]) {
                self.seek(seekers, others.tile, None)?;
            }
        }
        Ok(())
    }

    /// The seekers that want to meet `tile` do. With `others`, which are its own sites' candidates,
    /// all meet it, and are met in turn.
    fn seek<'s>(
        &mut self,
        seekers: &mut Seekers<'s>,
        tile: &Tile,
        others: Option<&mut Candidates<'s>>,
    ) -> Result<()> {
        let own = seekers.tile;
        self.active.clear();
        if others.is_some() {
            self.active.extend((0..own.sites.len()).filter(|&q| own.sites[q].id != NONE));
        } else {
            self.active.extend(seekers.wanting(tile));
        }
        if self.active.is_empty() {
            return Ok(());
        }
        if Batch::origin_of(own) == Batch::origin_of(tile) {
            self.batch.copy_from(self.screen, own, &self.active);
        }
        let query = |q: usize| (self.sites.locate(own.sites[q].id), own.sites[q]);
        let encounter = self.batch.encounter(self.screen, tile, &self.active, query);
        match others {
            Some(_) => tile.sift::<_, true>(encounter, &mut seekers.candidates, others),
            None => tile.sift::<_, false>(encounter, &mut seekers.candidates, None),
        }
        self.ctx.check()
    }
}

impl Seekers<'_> {
    fn wanting(&self, other: &Tile) -> impl Iterator<Item = usize> {
        let words = self.wants[other.cell].into_iter().zip((0..).step_by(64));
        let marked = words.flat_map(|(word, first)| {
            let rests = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| first + rest.trailing_zeros() as usize)
        });
        marked
            .take_while(|&q| q < self.tile.sites.len())
            .filter(|&q| self.candidates.limit(q) > 0.0)
    }

    fn share_wanting(&self, other: &Tile) -> f64 {
        self.wanting(other).count() as f64 / self.tile.sites.len() as f64
    }
}

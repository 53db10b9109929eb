//! The neighbours of rows under any metric: from the index where a Euclidean ball holds them, and
//! otherwise from tiles against all the rows. Sparse rows first try the lists of their columns.
//!
//! The index only proposes. A pair near the limit is measured again, in SciPy's order of
//! operations, so a pair is within reach or not whoever asks, and on every machine.

use std::collections::HashSet;

use super::postings::Postings;
use crate::distance::{PANEL, Panels, SCIPY_ROWS, Space};
use crate::neighbors::{Index, Neighbor, Query, Sites};
use crate::runtime::{
    Buffer, Context, Lanes, Real, Result, Simd, dispatch, times_power_of_two, with_capacity,
};

/// The limit with which a visitor ends its query.
pub const STOP: f64 = -1.0;
/// The share by which two roundings of one key may differ, with much to spare.
pub const MARGIN: f64 = 1e-9;
/// Queries that share each pass over the panels, and the points in one tile.
const SWEPT_QUERIES: usize = 32;
const SWEPT_POINTS: usize = 4 * PANEL;
/// With postings: the queries in a batch, so that those which are left over still fill a tile; the
/// holders sifted at once; and what measuring one candidate costs, in pairs of a tile.
const POSTED_QUERIES: usize = 256;
const SIFTED_HOLDERS: usize = 128;
const CANDIDATE_COST: usize = 16;
/// Once the postings have failed this many queries in a row, the rest of the batch skips them.
const MOST_FAILURES: usize = 8;
const CHECKED_VISITS: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    /// All the neighbours, with keys that may be a rounding off.
    Any,
    /// The same, but a pair need only be found from one of its ends.
    Links,
    /// Exact keys, under a limit that falls.
    Nearest,
    /// The keys that the index computes, which are a rounding off, under a limit that falls.
    Closest,
}

/// `visit(q, row, key)` returns the greatest key that query number `q` still wants.
pub type Visitor<'v> = &'v mut dyn FnMut(usize, u32, f64) -> f64;
type Task<'t, T> = &'t (dyn Fn(&[u32], &mut [T]) -> Result<()> + Sync);

#[allow(clippy::large_enum_variant)] // a call has one or two
enum Structure {
    /// With the c of [`Space::euclidean_floor`], for a norm other than the Euclidean.
    Indexed(Index, Option<f64>),
    /// The panels of these rows, which ascend, and their groups.
    Swept(Panels<f64>, Vec<u32>, Vec<f64>),
}

/// A query passes over the rows of its own group. At first, each row is a group.
pub struct Search<'a> {
    pub space: &'a Space<'a, f64>,
    structure: Structure,
    postings: Option<Postings<'a>>,
    groups: Vec<u32>,
}

impl<'a> Search<'a> {
    pub fn bytes(n: usize, width: usize) -> u64 {
        let indexed = Index::bytes(n, width).max(Index::bytes(n, width.max(2) - 1));
        indexed.max(Panels::<f64>::bytes(n, width + 2)) + 4 * n as u64
    }

    /// The need of a renumbered search with its rows.
    pub fn bytes_for_all(n: usize, width: usize) -> u64 {
        let rows = 2 * n * (width * size_of::<f64>() + size_of::<u32>());
        Self::bytes(n, width) + rows as u64
    }

    /// A search among `rows`, which ascend.
    pub fn new(ctx: Context<'_>, space: &'a Space<'a, f64>, rows: Vec<u32>) -> Result<Self> {
        let postings = match space.sparse().filter(|_| rows.len() > SCIPY_ROWS) {
            Some(kernel) => Postings::new(ctx, kernel, &rows, |row| number(space, row))?,
            None => None,
        };
        let structure = if is_indexed(space) {
            Structure::Indexed(Index::new(ctx, sites(space), rows)?, space.euclidean_floor())
        } else {
            let mut groups = with_capacity(rows.len())?;
            groups.extend(rows.iter().map(|&row| f64::from(row)));
            Structure::Swept(space.pack(ctx, rows.len(), |at| rows[at] as usize)?, rows, groups)
        };
        Ok(Self { space, structure, postings, groups: rows_in(0..space.len())? })
    }

    /// A search among all the rows, after putting them in the order in which they are fastest to
    /// ask about. Also returns their old numbers.
    pub fn renumbered(ctx: Context<'_>, space: &'a mut Space<'_, f64>) -> Result<(Self, Vec<u32>)> {
        let rows = rows_in(0..space.len())?;
        if !is_indexed(space) {
            return Ok((Self::new(ctx, space, rows_in(0..space.len())?)?, rows));
        }
        let mut index = Index::of_all(ctx, sites(space))?;
        let originals = index.renumber(ctx)?;
        space.reorder(ctx, &originals)?;
        let structure = Structure::Indexed(index, space.euclidean_floor());
        Ok((Self { space, structure, postings: None, groups: rows }, originals))
    }

    /// The `K` nearest to each row of a renumbered search, if an index can find them all at once.
    pub fn nearest_to_all<const K: usize>(
        &self,
        ctx: Context<'_>,
    ) -> Result<Option<Vec<Neighbor>>> {
        let Structure::Indexed(index, None) = &self.structure else { return Ok(None) };
        index.nearest_to_all::<K>(ctx, sites(self.space)).map(Some)
    }

    /// The same for any `k`, and only of the rows whose key is below `limit`.
    pub fn nearest_to_all_within(
        &self,
        ctx: Context<'_>,
        k: usize,
        limit: f64,
    ) -> Result<Option<Vec<Neighbor>>> {
        let Structure::Indexed(index, None) = &self.structure else { return Ok(None) };
        index.nearest_in_order_within(ctx, sites(self.space), k, limit).map(Some)
    }

    /// Whether an index of many columns holds the keys of the space.
    pub fn is_screened(&self) -> bool {
        matches!(self.structure, Structure::Indexed(_, None)) && !self.is_tree()
    }

    pub fn order(&self) -> &[u32] {
        match &self.structure {
            Structure::Indexed(index, _) => index.order(),
            Structure::Swept(_, rows, _) => rows,
        }
    }

    /// The rows, in the order in which they are fastest to ask about.
    pub fn rows(&self) -> Result<Vec<u32>> {
        let mut rows = with_capacity(self.order().len())?;
        rows.extend_from_slice(self.order());
        Ok(rows)
    }

    pub fn is_tree(&self) -> bool {
        matches!(self.structure, Structure::Indexed(..)) && Index::is_tree_for(self.space.width())
    }

    /// A search that need only find the rows that are kept. A tree stays as it is, since it costs
    /// more to build than the other rows cost to pass over.
    pub fn focus(self, ctx: Context<'_>, is_kept: &[bool]) -> Result<Self> {
        if self.is_tree() || is_kept.iter().all(|&is_kept| is_kept) {
            return Ok(self);
        }
        let Self { space, mut groups, structure, postings } = self;
        drop((structure, postings));
        groups.retain(|&row| is_kept[row as usize]);
        Self::new(ctx, space, groups)
    }

    pub fn regroup(&mut self, ctx: Context<'_>, group: &(dyn Fn(u32) -> u32 + Sync)) -> Result<()> {
        const STEP: usize = 1 << 14;
        let parts = self.groups.chunks_mut(STEP).enumerate();
        ctx.for_work(16 * self.space.len()).for_items(parts, |(part, groups)| {
            ((part * STEP) as u32..).zip(groups).for_each(|(row, own)| *own = group(row));
            Ok(())
        })?;
        match &mut self.structure {
            Structure::Indexed(index, _) => index.regroup(ctx, &self.groups)?,
            Structure::Swept(_, rows, groups) => {
                for (group, &row) in groups.iter_mut().zip(&*rows) {
                    *group = f64::from(self.groups[row as usize]);
                }
            }
        }
        Ok(())
    }

    /// How many visits cost about as much as starting a query again.
    pub fn patience(&self) -> usize {
        if self.is_tree() { 4 } else { 16 + self.order().len() / 256 }
    }

    /// How many queries to pass to one visit.
    pub fn batch(&self) -> usize {
        match &self.structure {
            Structure::Indexed(index, _) => index.batch(),
            Structure::Swept(..) if self.postings.is_some() => POSTED_QUERIES,
            Structure::Swept(..) => SWEPT_QUERIES,
        }
    }

    /// Operations for one query, roughly.
    pub fn cost(&self) -> usize {
        match &self.structure {
            Structure::Indexed(index, _) => index.cost(),
            Structure::Swept(panels, ..) => panels.len() * self.space.cost(),
        }
    }

    /// Runs `task` on batches of `rows` and their places in `out`, and advances by each row.
    pub fn in_batches<T: Send>(
        &self,
        ctx: Context<'_>,
        rows: &[u32],
        out: &mut [T],
        task: Task<'_, T>,
    ) -> Result<()> {
        let (batch, cost) = (self.batch(), self.cost());
        let batches = rows.chunks(batch).zip(out.chunks_mut(batch));
        ctx.for_work(rows.len().saturating_mul(cost)).for_items(batches, |(rows, out)| {
            ctx.advance(rows.len());
            task(rows, out)
        })
    }

    /// Visits, for each of `queries`, the rows of other groups whose key is at most its limit.
    pub fn visit(
        &self,
        ctx: Context<'_>,
        queries: &[u32],
        want: Want,
        limit: f64,
        visit: Visitor<'_>,
    ) -> Result<()> {
        let limits = vec![limit; queries.len()];
        let mut batch = Batch { search: self, queries, want, limits, met: Vec::new(), visit };
        if let Some(postings) = &self.postings {
            batch.look_up(ctx, postings)?;
        }
        match &self.structure {
            Structure::Indexed(index, floor) => batch.ask(ctx, index, *floor),
            Structure::Swept(panels, rows, groups) => batch.sweep(ctx, panels, rows, groups),
        }
    }
}

/// The squared distance in SciPy's order of operations, which decides a pair near the limit.
pub fn key_as_scipy(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b))
}

fn is_indexed(space: &Space<'_, f64>) -> bool {
    let is_bounded = space.euclidean_floor().is_some() && Index::is_tree_for(space.width());
    space.len() > SCIPY_ROWS && (space.is_euclidean() || is_bounded)
}

/// The sparse row that a row of the space stands for.
fn number(space: &Space<'_, f64>, row: u32) -> usize {
    space.row(row as usize)[0].to_word() as usize
}

fn sites<'s>(space: &'s Space<'_, f64>) -> Sites<'s> {
    Sites::plain(space.values(), space.width())
}

struct Batch<'b, 'v> {
    search: &'b Search<'b>,
    queries: &'b [u32],
    want: Want,
    limits: Vec<f64>,
    /// For each query that the postings left open, the rows that they have dealt with.
    met: Vec<HashSet<u32>>,
    visit: Visitor<'v>,
}

impl Batch<'_, '_> {
    fn ask(&mut self, ctx: Context<'_>, index: &Index, floor: Option<f64>) -> Result<()> {
        let Search { space, groups, .. } = self.search;
        let sites = sites(space);
        let query =
            |&row: &u32| Query { group: groups[row as usize], ..Query::at(sites.point(row)) };
        let queries: Vec<_> = self.queries.iter().map(query).collect();
        let want = self.want;
        // The squared radius of the Euclidean ball that holds every key up to a limit.
        let ball = |limit: f64| match floor {
            _ if limit < 0.0 => 0.0,
            Some(floor) => (limit / floor).powi(2) * (1.0 + MARGIN) + f64::MIN_POSITIVE,
            None if want == Want::Closest => limit.next_up(),
            None => limit * (1.0 + MARGIN) + f64::MIN_POSITIVE,
        };
        let (radius, mut visits) = (ball(self.limits[0]), 0);
        let mut single = Panels::zeroed(1, if floor.is_some() { space.width() } else { 0 })?;
        let mut keys = [0.0; PANEL];
        let mut confirm = |q: usize, row: u32, mut key: f64| {
            let (point, limit) = (queries[q].point, &mut self.limits[q]);
            if floor.is_some() {
                single.set(0, sites.point(row));
                space.keys(&[point], &single, 0..1, &mut keys);
                key = keys[0];
            } else if want == Want::Nearest
                || (want != Want::Closest && key >= *limit * (1.0 - MARGIN))
            {
                key = key_as_scipy(point, sites.point(row));
            }
            if key <= *limit {
                *limit = (self.visit)(q, row, key);
            }
            visits += 1;
            if visits % CHECKED_VISITS == 0 && ctx.check().is_err() {
                self.limits.fill(STOP);
            }
            ball(self.limits[q])
        };
        // Under another norm the ball's rim is of no use, so its middle comes first.
        if matches!(want, Want::Nearest | Want::Closest) || floor.is_some() {
            index.nearest_first(ctx, sites, &queries, radius, &mut confirm)?;
        } else {
            index.within(ctx, sites, &queries, radius, &mut |q, row, key| {
                confirm(q, row, key) > 0.0
            })?;
        }
        ctx.check()
    }

    /// Ends each query that the postings can answer for less than a sweep would cost.
    fn look_up(&mut self, ctx: Context<'_>, postings: &Postings<'_>) -> Result<()> {
        let (mut met, mut failures) = (HashSet::new(), 0);
        for q in 0..self.queries.len() {
            if self.follow(ctx, postings, q, &mut met)? {
                (self.limits[q], failures) = (STOP, 0);
            } else {
                self.met.resize_with(q, HashSet::new);
                self.met.push(met.clone());
                failures += 1;
            }
            met.clear();
            if failures == MOST_FAILURES {
                break;
            }
        }
        Ok(())
    }

    /// Follows the lists of one query's columns. Returns whether that has found all it wants.
    fn follow(
        &mut self,
        ctx: Context<'_>,
        postings: &Postings<'_>,
        q: usize,
        met: &mut HashSet<u32>,
    ) -> Result<bool> {
        let (Search { space, groups, .. }, query) = (self.search, self.queries[q]);
        let (own, mut work) = (number(space, query), 0);
        let (mut found, mut points) = (Vec::new(), Panels::zeroed(SIFTED_HOLDERS, 1)?);
        let mut keys = [0.0; SIFTED_HOLDERS];
        for term in postings.terms(own) {
            let len = postings.holders(term).len();
            for first in (0..len).step_by(SIFTED_HOLDERS) {
                let places = first..len.min(first + SIFTED_HOLDERS);
                work += places.len() / 2;
                found.clear();
                postings.sift((own, term), places, self.limits[q], &mut found);
                found.retain(|&row| {
                    groups[row as usize] != groups[query as usize] && met.insert(row)
                });
                for (at, &row) in found.iter().enumerate() {
                    points.set(at, space.row(row as usize));
                }
                if !found.is_empty() {
                    space.keys(&[space.row(query as usize)], &points, 0..found.len(), &mut keys);
                    ctx.check()?;
                }
                for (&row, &key) in found.iter().zip(&keys) {
                    if key <= self.limits[q] {
                        self.limits[q] = (self.visit)(q, row, key);
                    }
                }
                work += CANDIDATE_COST * found.len();
                if self.limits[q] < 0.0 || work > self.search.order().len() {
                    return Ok(self.limits[q] < 0.0);
                }
            }
            if postings.floor(own, term) > self.limits[q] {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn sweep(
        &mut self,
        ctx: Context<'_>,
        panels: &Panels<f64>,
        rows: &[u32],
        groups: &[f64],
    ) -> Result<()> {
        let space = self.search.space;
        let own = rows.partition_point(|&row| row < self.queries[0]) / SWEPT_POINTS * SWEPT_POINTS;
        // Rows that are close in the table tend to be close in space, so their tile comes first.
        let wraps = if self.want == Want::Links { 0 } else { own };
        let starts =
            (own..rows.len()).step_by(SWEPT_POINTS).chain((0..wraps).step_by(SWEPT_POINTS));
        let mut keys = Buffer::zeroed(self.queries.len() * SWEPT_POINTS)?;
        let mut open: Vec<_> = (0..self.queries.len()).filter(|&q| self.limits[q] >= 0.0).collect();
        let (mut asking, mut points) = (Vec::new(), Vec::new());
        for start in starts {
            let tile = start..rows.len().min(start + SWEPT_POINTS);
            let (rows, groups) = (&rows[tile.clone()], &groups[tile.clone()]);
            let shared =
                if groups.iter().all(|&group| group == groups[0]) { groups[0] } else { -1.0 };
            asking.clear();
            asking.extend(open.iter().filter(|&&q| self.group(q) != shared));
            points.clear();
            points.extend(asking.iter().map(|&q: &usize| space.row(self.queries[q] as usize)));
            space.keys(&points, panels, tile, &mut keys);
            dispatch!(simd => {
                for (&q, keys) in asking.iter().zip(keys.chunks(rows.len().next_multiple_of(PANEL))) {
                    self.sift(simd, q, keys, rows, groups);
                }
            });
            open.retain(|&q| self.limits[q] >= 0.0);
            if open.is_empty() {
                break;
            }
            ctx.check()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn has_met(&self, q: usize, row: u32) -> bool {
        q < self.met.len() && self.met[q].contains(&row)
    }

    #[inline(always)]
    fn group(&self, q: usize) -> f64 {
        f64::from(self.search.groups[self.queries[q] as usize])
    }

    #[inline(always)]
    fn sift<S: Simd>(&mut self, simd: S, q: usize, keys: &[f64], rows: &[u32], groups: &[f64]) {
        let (lanes, own) = (Lanes::<S, f64>::COUNT, self.group(q));
        for at in (0..rows.len()).step_by(lanes) {
            let mut hits =
                Lanes::load(simd, &keys[at..]).le(Lanes::splat(simd, self.limits[q])).bits();
            if hits != 0 {
                hits &= !Lanes::load_or(simd, &groups[at..], own)
                    .equals(Lanes::splat(simd, own))
                    .bits();
            }
            while hits != 0 {
                let at = at + hits.trailing_zeros() as usize;
                hits &= hits - 1;
                if keys[at] <= self.limits[q] && !self.has_met(q, rows[at]) {
                    self.limits[q] = (self.visit)(q, rows[at], keys[at]);
                }
            }
        }
    }
}

pub fn rows_in(range: std::ops::Range<usize>) -> Result<Vec<u32>> {
    let mut rows = with_capacity(range.len())?;
    rows.extend(range.map(|row| row as u32));
    Ok(rows)
}

/// The greatest key whose distance is at most this one, if the space's unit is 2^`exponent`.
pub fn greatest_key_within(space: &Space<'_, f64>, distance: f64, exponent: i32) -> f64 {
    let (mut within, mut beyond) = (0, f64::INFINITY.to_bits());
    while beyond - within > 1 {
        let middle = u64::midpoint(within, beyond);
        if times_power_of_two(space.distance_of(f64::from_bits(middle)), exponent) <= distance {
            within = middle;
        } else {
            beyond = middle;
        }
    }
    f64::from_bits(within)
}

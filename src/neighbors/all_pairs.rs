//! The shortlists of all items, from one pass that reads each pair once.
//!
//! The triangle is cut into tiles. A tile updates the lists of its rows and of its columns, so the
//! tiles run in the rounds of a `tournament`. Its schedule is fixed, so ties fall the same way on
//! any number of threads.

use std::ops::Range;

use super::tournament::{self, Meeting};
use super::{Neighbor, bound, insert};
use crate::distance::{Extremes, Floats, Matrix, PANEL, Panels, Space, pair_count};
use crate::runtime::{Context, Lanes, Real, Result, Simd, dispatch, prefetch};

/// Items in a block: a tile's rows are then a page long, and its lists fit the second-level cache.
const BLOCK: usize = 512;

#[derive(Clone, Copy)]
pub enum Pairs<'a> {
    Given(&'a Matrix<'a>),
    /// A space and the panels of all its rows. The entries are its keys.
    Computed(&'a Space<'a, f64>, &'a Panels<f64>),
}

impl Pairs<'_> {
    /// The entry of two different items.
    pub fn entry(self, i: usize, j: usize) -> f64 {
        let (i, j) = (i.min(j), i.max(j));
        match self {
            Self::Given(matrix) => matrix.get(i, j),
            Self::Computed(space, panels) => {
                let mut keys = [0.0; PANEL];
                space.keys(&[space.row(i)], panels, j / PANEL * PANEL..j + 1, &mut keys);
                keys[j % PANEL].max(0.0)
            }
        }
    }
}

/// How an entry becomes a key.
#[derive(Clone, Copy)]
pub enum Ranking<'a> {
    Plain,
    /// Divided by the sum of the two items' eases.
    Eased(&'a [f64]),
    /// As it is, but pairs within a group are passed over.
    AcrossGroups(&'a [u32]),
}

const PLAIN: u8 = 0;
const EASED: u8 = 1;
const ACROSS_GROUPS: u8 = 2;

/// Fills a list of `k` for each item. Each must come as a shortlist, which may name nobody.
/// Entries are not checked: that is left to the caller, with what the pass has seen of them.
pub fn nearest_of_all(
    ctx: Context<'_>,
    pairs: Pairs<'_>,
    ranking: Ranking<'_>,
    lists: &mut [Neighbor],
    k: usize,
) -> Result<Extremes> {
    let n = lists.len() / k;
    let cost = if let Pairs::Computed(space, _) = pairs { space.cost() } else { 2 };
    let ctx = ctx.for_work(pair_count(n).saturating_mul(cost));
    let (blocks, seen) = (n.div_ceil(BLOCK), std::sync::Mutex::new(Extremes::default()));
    for round in 0..tournament::rounds(blocks) {
        let range = |block: usize| block * BLOCK..n.min((block + 1) * BLOCK);
        let meetings = tournament::meetings(round, lists.chunks_mut(BLOCK * k));
        let tiles = meetings.into_iter().map(|Meeting { first: (row, row_lists), second }| {
            let (column, column_lists) = second.unzip();
            let (rows, columns) = (range(row), range(column.unwrap_or(row)));
            Tile { rows, columns, k, row_lists, column_lists }
        });
        ctx.for_items(tiles, |mut tile| {
            let extremes = match pairs {
                Pairs::Given(Matrix { values: Floats::F32(_), .. }) => {
                    tile.run::<f32>(ctx, pairs, ranking)
                }
                _ => tile.run::<f64>(ctx, pairs, ranking),
            }?;
            ctx.advance(tile.rows.len() * tile.columns.len() / if round == 0 { 2 } else { 1 });
            if let Ok(mut seen) = seen.lock() {
                *seen = seen.and(extremes);
            }
            Ok(())
        })?;
    }
    Ok(seen.into_inner().unwrap_or_default())
}

struct Tile<'a> {
    rows: Range<usize>,
    columns: Range<usize>,
    k: usize,
    row_lists: &'a mut [Neighbor],
    /// `None` on the diagonal, where the columns are the rows.
    column_lists: Option<&'a mut [Neighbor]>,
}

/// For each column of a tile, its list's bound, and its ease or group.
struct Columns<T> {
    bounds: [T; BLOCK],
    tags: [T; BLOCK],
}

impl Tile<'_> {
    #[inline(always)]
    fn column_list(&mut self, offset: usize) -> &mut [Neighbor] {
        &mut self.column_lists.as_deref_mut().unwrap_or(self.row_lists)[offset * self.k..][..self.k]
    }

    fn run<T: Real>(
        &mut self,
        ctx: Context<'_>,
        pairs: Pairs<'_>,
        ranking: Ranking<'_>,
    ) -> Result<Extremes> {
        let tag = |item: usize| match ranking {
            Ranking::Plain => 0.0,
            Ranking::Eased(eases) => eases[item],
            Ranking::AcrossGroups(groups) => f64::from(groups[item]),
        };
        let mut columns = Columns { bounds: [T::ZERO; BLOCK], tags: [T::ZERO; BLOCK] };
        for (offset, j) in self.columns.clone().enumerate() {
            columns.bounds[offset] = T::from_f64(bound(self.column_list(offset)));
            columns.tags[offset] = T::from_f64(tag(j));
        }
        let (mut extremes, mut computed) = (Extremes::default(), [0.0; BLOCK]);
        // Backwards, so that on sorted data every item meets its nearest neighbours first.
        for i in self.rows.clone().rev() {
            let span = self.columns.start.max(i + 1)..self.columns.end;
            let (entries, ahead) = match pairs {
                Pairs::Given(matrix) => {
                    (matrix.row(i, span.clone()), matrix.row(i.saturating_sub(1), span.clone()))
                }
                Pairs::Computed(space, panels) => {
                    ctx.check()?;
                    space.keys(&[space.row(i)], panels, self.columns.clone(), &mut computed);
                    let keys = &computed[span.start - self.columns.start..self.columns.len()];
                    (Floats::F64(keys), Floats::F64(keys))
                }
            };
            let (Some(entries), Some(ahead)) = (entries.as_slice(), ahead.as_slice()) else {
                continue;
            };
            let row = Row {
                i,
                tag: T::from_f64(tag(i)),
                skipped: span.start - self.columns.start,
                entries,
                ahead,
            };
            extremes = extremes.and(match ranking {
                Ranking::Plain => {
                    dispatch!(simd => self.scan::<_, T, PLAIN>(simd, &row, &mut columns))
                }
                Ranking::Eased(_) => {
                    dispatch!(simd => self.scan::<_, T, EASED>(simd, &row, &mut columns))
                }
                Ranking::AcrossGroups(_) => {
                    dispatch!(simd => self.scan::<_, T, ACROSS_GROUPS>(simd, &row, &mut columns))
                }
            });
        }
        Ok(extremes)
    }

    /// First marks the entries that beat a bound, without a branch, so that memory keeps streaming.
    #[inline(always)]
    fn scan<S: Simd, T: Real, const RANKING: u8>(
        &mut self,
        simd: S,
        row: &Row<'_, T>,
        columns: &mut Columns<T>,
    ) -> Extremes {
        let (lanes, len, k) = (Lanes::<S, T>::COUNT, row.entries.len(), self.k);
        let own = (row.i - self.rows.start) * k;
        let zero = Lanes::splat(simd, T::ZERO);
        let mut seen = [zero; 3];
        for start in (0..len).step_by(64) {
            let end = len.min(start + 64);
            let (entries, offset) = (&row.entries[start..end], row.skipped + start);
            let (bounds, tags) =
                (&columns.bounds[offset..][..end - start], &columns.tags[offset..][..end - start]);
            let (mut row_bound, tag) =
                (bound(&self.row_lists[own..own + k]), Lanes::splat(simd, row.tag));
            let limit = zero.constant(row_bound);
            let mut marks = 0u64;
            if let (Some(entries), Some(bounds), Some(tags)) =
                (entries.first_chunk::<64>(), bounds.first_chunk::<64>(), tags.first_chunk::<64>())
            {
                for at in (0..64).step_by(64 / size_of::<T>()) {
                    prefetch(row.ahead, start + at);
                }
                for at in (0..64).step_by(lanes) {
                    let lanes = [
                        Lanes::load(simd, &entries[at..]),
                        Lanes::load(simd, &bounds[at..]),
                        Lanes::load(simd, &tags[at..]),
                    ];
                    marks |= u64::from(mark::<S, T, RANKING>(lanes, limit, tag, &mut seen)) << at;
                }
            } else {
                for at in (0..end - start).step_by(lanes) {
                    let lanes = [
                        Lanes::load_or(simd, &entries[at..], T::ZERO),
                        Lanes::load_or(simd, &bounds[at..], T::ZERO),
                        Lanes::load_or(simd, &tags[at..], T::ZERO),
                    ];
                    marks |= u64::from(mark::<S, T, RANKING>(lanes, limit, tag, &mut seen)) << at;
                }
                marks &= (1 << (end - start)) - 1;
            }
            while marks != 0 {
                let at = marks.trailing_zeros() as usize;
                marks &= marks - 1;
                let mut key = if entries[at] > T::ZERO { entries[at].to_f64() } else { 0.0 };
                if RANKING == EASED {
                    key /= row.tag.to_f64() + columns.tags[offset + at].to_f64();
                }
                if key < row_bound {
                    let j = self.columns.start + offset + at;
                    row_bound =
                        insert(&mut self.row_lists[own..own + k], Neighbor::new(j as u32, key));
                }
                if T::from_f64(key) < columns.bounds[offset + at] {
                    let bound =
                        insert(self.column_list(offset + at), Neighbor::new(row.i as u32, key));
                    columns.bounds[offset + at] = T::from_f64(bound);
                }
            }
        }
        if self.column_lists.is_none() {
            columns.bounds[row.i - self.rows.start] =
                T::from_f64(bound(&self.row_lists[own..own + k]));
        }
        Extremes::from_lanes(seen)
    }
}

/// The part of row i that lies in a tile, and the same part of the row that is read next.
struct Row<'a, T> {
    i: usize,
    tag: T,
    skipped: usize,
    entries: &'a [T],
    ahead: &'a [T],
}

#[inline(always)]
fn mark<S: Simd, T: Real, const RANKING: u8>(
    [entries, bounds, tags]: [Lanes<S, T>; 3],
    limit: Lanes<S, T>,
    tag: Lanes<S, T>,
    seen: &mut [Lanes<S, T>; 3],
) -> u32 {
    Extremes::observe(seen, entries);
    let limits = bounds.max(limit);
    match RANKING {
        PLAIN => entries.lt(limits).bits(),
        EASED => entries.lt(limits * (tags + tag)).bits(),
        _ => entries.lt(limits).bits() & !tags.equals(tag).bits(),
    }
}

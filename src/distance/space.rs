//! Items with a distance between them, ready for the tile kernel.
//!
//! A pair has three numbers. Its *key* is what the kernel computes, and orders pairs correctly.
//! `finish` turns keys into *distances* in internal units, which are safe to square and to sum.
//! `to_caller` turns those into the caller's units.

use std::ops::Range;
use std::sync::Arc;

use super::counts::Coefficient;
use super::finish::Finish;
use super::formula::Formula;
use super::lookup::Lookup;
use super::sparse::{BLOCK_ROWS, SparseKernel};
use super::tile::{TILE_ROWS, Tile};
use super::{PANEL, Panels};
use crate::runtime::{Buffer, Context, Error, Real, Result, times_power_of_two};

/// Up to this many rows, results repeat SciPy's to the last bit, and so resolve ties as it does.
pub const SCIPY_ROWS: usize = 1000;
/// Panels that are swept by many rows should stay in the second-level cache.
const SWEPT_BYTES: usize = 128 << 10;
/// Keys in one tile, which should stay in the first-level cache.
const TILE_KEYS: usize = 2048;
/// Operations in one task of a single row: a few microseconds.
const ROW_TASK_WORK: usize = 1 << 15;
/// Operations in one tile, which cannot be stopped: some 10 ms. Only long strings come near it.
const TILE_WORK: usize = 1 << 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Fastest,
    /// SciPy's order of operations, without fused multiply-adds.
    AsScipy,
    /// The same even where it loses digits, as the cosine distance does at small angles.
    ScipysBits,
}

impl Arithmetic {
    pub fn for_rows(rows: usize) -> Self {
        if rows <= SCIPY_ROWS { Self::AsScipy } else { Self::Fastest }
    }
}

pub(super) enum Rows<'a, T> {
    Borrowed(&'a [T]),
    Owned(Buffer<T>),
}

/// Whether some pair has no distance, as two rows of zeros have none under Bray-Curtis.
pub(super) enum Undefined {
    Never,
    Perhaps,
    Certainly(Error),
}

pub struct Space<'a, T> {
    pub(super) rows: Rows<'a, T>,
    pub(super) len: usize,
    pub(super) width: usize,
    pub(super) formula: Formula<'a, T>,
    pub(super) finish: Finish,
    pub(super) exponent: i32,
    pub(super) undefined: Undefined,
}

impl<'a, T: Real> Space<'a, T> {
    /// The most that so many prepared rows and their panels take.
    pub fn bytes(len: usize, width: usize) -> u64 {
        (len * width * size_of::<T>()) as u64 + Panels::<T>::bytes(len, width)
    }

    pub fn of_items(items: &'a dyn Lookup) -> Result<Self> {
        let mut rows = Buffer::zeroed(items.count())?;
        for (index, row) in rows.iter_mut().enumerate() {
            *row = T::from_word(index as u64);
        }
        Ok(Self::from_rows(Rows::Owned(rows), items.count(), 1, Formula::Lookup(items)))
    }

    /// The kernel's rows of these numbers.
    pub fn of_sparse(
        kernel: Arc<SparseKernel>,
        numbers: impl ExactSizeIterator<Item = u32>,
    ) -> Result<Self> {
        let (len, mut rows) = (numbers.len(), Buffer::zeroed(numbers.len())?);
        for (row, number) in rows.iter_mut().zip(numbers) {
            *row = T::from_word(u64::from(number));
        }
        Ok(Self::from_rows(Rows::Owned(rows), len, 1, Formula::Sparse(kernel)))
    }

    /// The sparse rows that the space's own rows number, if that is what they do.
    pub fn sparse(&self) -> Option<&SparseKernel> {
        if let Formula::Sparse(kernel) = &self.formula { Some(kernel) } else { None }
    }

    /// Whether row `a` comes before row `b` in the order of their coordinates, and then of their
    /// indices.
    pub fn precedes(&self, a: usize, b: usize) -> bool {
        let Some(kernel) = self.sparse() else { return (self.row(a), a) < (self.row(b), b) };
        let row = |index: usize| kernel.rows.row(self.row(index)[0].to_word() as usize);
        row(a).order(row(b)).then(a.cmp(&b)).is_lt()
    }

    /// How many rows are worth passing to [`Self::keys`] together.
    pub fn rows_at_once(&self) -> usize {
        if self.sparse().is_some() { BLOCK_ROWS } else { TILE_ROWS * 8 / size_of::<T>() }
    }

    pub(super) fn from_rows(
        rows: Rows<'a, T>,
        len: usize,
        width: usize,
        formula: Formula<'a, T>,
    ) -> Self {
        let (finish, undefined) = (Finish::Same, Undefined::Never);
        Self { rows, len, width, formula, finish, exponent: 0, undefined }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Operations for one pair, roughly: a measure for [`Context::for_work`].
    pub fn cost(&self) -> usize {
        self.formula.cost(self.width)
    }

    /// All the prepared rows, in C order.
    #[inline]
    pub fn values(&self) -> &[T] {
        match &self.rows {
            Rows::Borrowed(values) => values,
            Rows::Owned(values) => &values[..self.len * self.width],
        }
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[T] {
        &self.values()[index * self.width..][..self.width]
    }

    /// Whether a key is the squared Euclidean distance between two prepared rows.
    pub fn is_euclidean(&self) -> bool {
        matches!(self.formula, Formula::Squares)
    }

    /// For a norm other than the Euclidean: a c such that every distance is at least c times the
    /// Euclidean distance between the rows. By Hölder's inequality it is d^(1/p − 1/2) for p > 2.
    pub fn euclidean_floor(&self) -> Option<f64> {
        let p = match &self.formula {
            Formula::Absolute => 1.0,
            Formula::Largest => f64::INFINITY,
            Formula::Power(p) => p.to_f64(),
            _ => return None,
        };
        Some((self.width.max(1) as f64).powf((1.0 / p - 0.5).min(0.0)))
    }

    /// Whether equal rows are at distance zero.
    pub fn is_reflexive(&self) -> bool {
        match &self.formula {
            Formula::Counts(counts) => {
                counts.coefficient != Coefficient::RussellRao
                    && !matches!(self.undefined, Undefined::Perhaps)
            }
            // A row of zeros, where one is allowed, is at 1 from its equals.
            Formula::UnfusedCosine { .. } => {
                (0..self.len).all(|i| self.row(i)[..self.width - 1].iter().any(|&x| x != T::ZERO))
            }
            Formula::Sparse(kernel) => kernel.is_reflexive(),
            _ => true,
        }
    }

    /// Whether the rows are numbers, and not packed bits or indices.
    pub fn holds_numbers(&self) -> bool {
        !matches!(self.formula, Formula::Counts(_) | Formula::Lookup(_) | Formula::Sparse(_))
    }

    /// Keeps the rows with these indices, which must ascend.
    pub fn retain(&mut self, ctx: Context<'_>, indices: &[u32]) -> Result<()> {
        let (width, index) = (self.width, |at: usize| indices[at] as usize);
        if let Rows::Owned(rows) = &mut self.rows {
            for at in 0..indices.len() {
                rows.copy_within(index(at) * width..(index(at) + 1) * width, at * width);
                if at % 1024 == 0 {
                    ctx.check()?;
                }
            }
        } else {
            self.rows =
                Rows::Owned(Buffer::gathered(ctx, (self.values(), width), indices.len(), index)?);
        }
        self.len = indices.len();
        Ok(())
    }

    /// Puts the rows in this order.
    pub fn reorder(&mut self, ctx: Context<'_>, order: &[u32]) -> Result<()> {
        let rows = (self.values(), self.width);
        self.rows = Rows::Owned(Buffer::gathered(ctx, rows, self.len, |at| order[at] as usize)?);
        Ok(())
    }

    /// Hands over the rows. The space is then empty, and still converts keys and distances.
    pub fn take_rows(&mut self, ctx: Context<'_>) -> Result<Buffer<T>> {
        let len = std::mem::take(&mut self.len);
        match std::mem::replace(&mut self.rows, Rows::Borrowed(&[])) {
            Rows::Owned(rows) => Ok(rows),
            Rows::Borrowed(values) => Buffer::gathered(ctx, (values, self.width), len, |at| at),
        }
    }

    /// Panels of the rows `index(0)`, …, `index(len - 1)`.
    pub fn pack(
        &self,
        ctx: Context<'_>,
        len: usize,
        index: impl Fn(usize) -> usize + Sync,
    ) -> Result<Panels<T>> {
        Panels::pack(ctx, len, self.width, |at| self.row(index(at)))
    }

    /// The keys from `rows` to `points`, which start on a panel. Each row of `out` is
    /// `points.len()` long, rounded up to whole panels.
    pub fn keys(&self, rows: &[&[T]], panels: &Panels<T>, points: Range<usize>, out: &mut [T]) {
        self.formula.fill(Tile::new(rows, panels, points, out));
    }

    /// Streams the keys from `rows` to `points` through the cache. `consume(r, first, keys)` gets
    /// the keys from `rows[r]` to the points from `first` on, and each row's points come in order.
    /// Some 32 to 64 rows are enough to hide the cost of reading the panels.
    pub fn sweep(
        &self,
        ctx: Context<'_>,
        rows: &[&[T]],
        panels: &Panels<T>,
        points: Range<usize>,
        consume: &mut dyn FnMut(usize, usize, &mut [T]),
    ) -> Result<()> {
        let group = self.rows_at_once();
        let step = SWEPT_BYTES / size_of::<T>() / self.width.max(1);
        let step = step.min(TILE_WORK / TILE_ROWS / self.cost());
        let step = step.clamp(1, TILE_KEYS / TILE_ROWS).next_multiple_of(PANEL);
        let aligned = points.start / PANEL * PANEL;
        let longest = step.min(points.end.saturating_sub(aligned).next_multiple_of(PANEL));
        let mut keys = Buffer::zeroed(group.min(rows.len()) * longest)?;
        let mut unchecked = 0;
        for start in (aligned..points.end).step_by(step).filter(|_| !points.is_empty()) {
            let (first, end) = (start.max(points.start), points.end.min(start + step));
            let stride = (end - start).next_multiple_of(PANEL);
            for (part, rows) in rows.chunks(group).enumerate() {
                self.keys(rows, panels, start..end, &mut keys);
                for (r, keys) in keys.chunks_mut(stride).take(rows.len()).enumerate() {
                    consume(part * group + r, first, &mut keys[first - start..end - start]);
                }
                unchecked += stride * self.cost();
                if unchecked > 1 << 18 {
                    unchecked = 0;
                    ctx.check()?;
                }
            }
        }
        Ok(())
    }

    /// The distances from one row to all of `panels`. `out` has room for whole panels.
    pub fn distances_from(
        &self,
        ctx: Context<'_>,
        index: usize,
        panels: &Panels<T>,
        out: &mut [T],
    ) -> Result<()> {
        let (len, step) =
            (panels.len(), ROW_TASK_WORK.div_ceil(self.cost()).next_multiple_of(PANEL));
        let parts = out[..len.next_multiple_of(PANEL)].chunks_mut(step).enumerate();
        ctx.for_work(4 * len * self.cost()).for_items(parts, |(part, out)| {
            let points = part * step..len.min((part + 1) * step);
            self.keys(&[self.row(index)], panels, points.clone(), out);
            self.finish(&mut out[..points.len()]);
            Ok(())
        })
    }

    /// Turns keys into distances in internal units.
    pub fn finish(&self, keys: &mut [T]) {
        if self.finish != Finish::Same {
            self.finish.apply(None, keys);
        }
    }

    /// The same, into `out`.
    pub fn finish_into(&self, keys: &[T], out: &mut [T]) {
        self.finish.apply(Some(keys), out);
    }

    /// The distance for one key, in internal units.
    #[inline]
    pub fn distance_of(&self, key: f64) -> f64 {
        self.finish.of(key)
    }

    /// The key for a distance in internal units, up to rounding.
    #[inline]
    pub fn key_of(&self, distance: f64) -> f64 {
        self.finish.undo(distance)
    }

    /// One internal unit is two to this power of the caller's.
    pub fn exponent(&self) -> i32 {
        self.exponent
    }

    pub fn to_caller(&self, distance: f64) -> f64 {
        times_power_of_two(distance, self.exponent)
    }

    /// Fails, and names the first place, if some distance is NaN, infinite or negative.
    pub fn require_defined(&self, ctx: Context<'_>, argument: &str) -> Result<()> {
        const ROWS: usize = 32;
        match &self.undefined {
            Undefined::Never => return Ok(()),
            Undefined::Certainly(error) => return Err(error.clone()),
            Undefined::Perhaps => {}
        }
        let (n, panels) = (self.len, self.pack(ctx, self.len, |at| at)?);
        let faults = ctx.for_work(n * n / 2 * self.cost()).map(n.div_ceil(ROWS), |part| {
            let start = part * ROWS;
            let rows: Vec<_> = (start..n.min(start + ROWS)).map(|i| self.row(i)).collect();
            let mut fault: Option<((usize, usize), f64)> = None;
            self.sweep(ctx, &rows, &panels, start..n, &mut |r, first, keys| {
                let is_sound = |key: T| key >= T::ZERO && key < T::INFINITY;
                if keys.iter().fold(true, |sound, &key| sound & is_sound(key)) {
                    return;
                }
                let mut pairs = (first..).zip(keys).map(|(j, key)| ((start + r, j), *key));
                if let Some((pair, key)) = pairs.find(|&((i, j), key)| i < j && !is_sound(key))
                    && fault.is_none_or(|fault| pair < fault.0)
                {
                    fault = Some((pair, key.to_f64()));
                }
            })?;
            Ok(fault)
        })?;
        faults.into_iter().flatten().next().map_or(Ok(()), |(pair, value)| {
            let argument = format!("On {argument}, the metric");
            Err(Error::BadDistance { argument, pair, value })
        })
    }
}

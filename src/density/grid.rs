//! Points in up to three dimensions, sorted into cells so small that all in one are neighbours.
//!
//! Only the occupied cells are stored, in the order of their keys. A point's neighbours lie within
//! two cells along each axis, and along the last axis those cells are one run of points.

use std::ops::Range;

use crate::distance::{Space, Table};
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, filled, sort_by_key, with_capacity};

pub const MOST_COLUMNS: usize = 3;
/// How many cells away a neighbour can be: a side is over half of eps, up to three columns.
pub const SPAN: u64 = 2;
/// With at most 2²⁸ cells along an axis, rounding moves a point by less than a tenth of this share
/// of a cell, by which the cells are made smaller.
const SHRINK: f64 = 1e-6;
const MOST_AXIS_BITS: usize = 28;
const TASK_POINTS: usize = 1 << 14;
/// A vector may be loaded from any point on.
const PADDING: usize = 8;

pub type Point = [f64; MOST_COLUMNS];

pub struct Grid {
    /// The bits of each axis in a key.
    bits: usize,
    pub keys: Vec<u64>,
    /// Where each cell's points start, and where the last ends.
    starts: Vec<u32>,
    pub rows: Vec<u32>,
    columns: Vec<Buffer<f64>>,
}

impl Grid {
    /// The grid for this squared radius, unless its cells would be too many to number.
    pub fn new(ctx: Context<'_>, space: &Space<'_, f64>, reach: f64) -> Result<Option<Self>> {
        let (n, d) = (space.len(), space.width());
        let (low, high) = Table::new("X", space.values(), d).column_ranges(ctx)?;
        let bits = (63 / d).min(MOST_AXIS_BITS);
        let scale = (reach / d as f64).sqrt().recip() / (1.0 - SHRINK);
        let most = ((1 << bits) - 2 * SPAN - 1) as f64;
        if !(reach.is_normal()
            && low.iter().zip(&high).all(|(low, high)| (high - low) * scale < most))
        {
            return Ok(None);
        }
        let ctx = ctx.for_work(40 * n);
        let mut keyed = filled(n, (0u64, 0u32))?;
        ctx.for_items(keyed.chunks_mut(TASK_POINTS).enumerate(), |(part, keyed)| {
            for (row, keyed) in (part * TASK_POINTS..).zip(keyed) {
                let axes =
                    space.row(row).iter().zip(&low).map(|(x, low)| ((x - low) * scale) as u32);
                *keyed =
                    (axes.fold(0, |key, axis| key << bits | (u64::from(axis) + SPAN)), row as u32);
            }
            Ok(())
        })?;
        sort_by_key(ctx, &mut keyed, |entry| entry.0)?;
        Self::of_sorted(ctx, space, bits, keyed.iter().copied(), n).map(Some)
    }

    /// The grid of the points that are kept, given in this grid's order.
    pub fn part(&self, ctx: Context<'_>, space: &Space<'_, f64>, is_kept: &[bool]) -> Result<Self> {
        let kept = self.keys.iter().enumerate().flat_map(|(cell, &key)| {
            self.points(cell..cell + 1)
                .filter(|&at| is_kept[at])
                .map(move |at| (key, self.rows[at]))
        });
        let len = is_kept.iter().filter(|&&is_kept| is_kept).count();
        Self::of_sorted(ctx, space, self.bits, kept, len)
    }

    fn of_sorted(
        ctx: Context<'_>,
        space: &Space<'_, f64>,
        bits: usize,
        keyed: impl Iterator<Item = (u64, u32)>,
        len: usize,
    ) -> Result<Self> {
        let (mut keys, mut starts) = (with_capacity(len)?, with_capacity(len + 1)?);
        let mut rows = with_capacity(len)?;
        keyed.for_each(|(key, row)| {
            if keys.last() != Some(&key) {
                keys.push(key);
                starts.push(rows.len() as u32);
            }
            rows.push(row);
        });
        starts.push(len as u32);
        let (values, d) = (space.values(), space.width());
        let mut columns = Vec::new();
        for j in 0..d {
            let mut column = Buffer::zeroed(len + PADDING)?;
            let parts = column.chunks_mut(TASK_POINTS).zip(rows.chunks(TASK_POINTS));
            ctx.for_work(10 * len).for_items(parts, |(column, rows)| {
                column.iter_mut().zip(rows).for_each(|(x, &row)| *x = values[row as usize * d + j]);
                Ok(())
            })?;
            columns.push(column);
        }
        Ok(Self { bits, keys, starts, rows, columns })
    }

    /// The places of the points in a run of cells.
    #[inline(always)]
    pub fn points(&self, cells: Range<usize>) -> Range<usize> {
        self.starts[cells.start] as usize..self.starts[cells.end] as usize
    }

    /// The cell of the point in this place.
    pub fn cell_of(&self, at: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= at) - 1
    }

    pub fn coordinates(&self) -> Coordinates<'_> {
        let columns = std::array::from_fn(|j| self.columns.get(j).map_or(&[][..], |column| column));
        Coordinates { columns }
    }

    /// A window on the cells within `span` along each axis, for keys from `first` on.
    pub fn window(&self, first: u64, span: u64) -> Window<'_> {
        // The point's own run comes first.
        let mut shifts = vec![0u64];
        for axis in 1..self.columns.len() {
            let steps = (1..=span).flat_map(|step| [step, step.wrapping_neg()]);
            let moved = steps.flat_map(|step| {
                shifts.iter().map(move |shift| shift.wrapping_add(step << (axis * self.bits)))
            });
            shifts.extend(moved.collect::<Vec<_>>());
        }
        let start =
            |shift: &u64| self.keys.partition_point(|&key| key < first.wrapping_add(*shift) - span);
        let runs = shifts.iter().map(start).map(|start| start..start).collect();
        Window { keys: &self.keys, span, shifts, runs }
    }
}

/// The runs of cells around a key. As keys ascend, each run only moves forwards.
pub struct Window<'a> {
    keys: &'a [u64],
    span: u64,
    shifts: Vec<u64>,
    runs: Vec<Range<usize>>,
}

impl Window<'_> {
    #[inline(always)]
    pub fn around(&mut self, key: u64) -> &[Range<usize>] {
        for (run, shift) in self.runs.iter_mut().zip(&self.shifts) {
            let middle = key.wrapping_add(*shift);
            while self.keys.get(run.start).is_some_and(|&key| key < middle - self.span) {
                run.start += 1;
            }
            run.end = run.end.max(run.start);
            while self.keys.get(run.end).is_some_and(|&key| key <= middle + self.span) {
                run.end += 1;
            }
        }
        &self.runs
    }
}

/// The columns of a grid. Those that it lacks are empty, and read as zero.
#[derive(Clone, Copy)]
pub struct Coordinates<'a> {
    columns: [&'a [f64]; MOST_COLUMNS],
}

impl Coordinates<'_> {
    #[inline(always)]
    pub fn point(&self, at: usize) -> Point {
        let [x, y, z] = self.columns;
        [x[at], y.get(at).copied().unwrap_or(0.0), z.get(at).copied().unwrap_or(0.0)]
    }

    /// The squared distances to a vector of points from `places.start` on, in SciPy's order of
    /// operations, and a bit for each of `places` that is within reach.
    #[inline(always)]
    pub fn near<S: Simd>(
        &self,
        simd: S,
        point: &Point,
        places: Range<usize>,
        reach: f64,
    ) -> (Lanes<S, f64>, u32) {
        let mut sum = Lanes::splat(simd, 0.0);
        for j in 0..MOST_COLUMNS {
            if !self.columns[j].is_empty() {
                let gap =
                    Lanes::load(simd, &self.columns[j][places.start..]) - sum.constant(point[j]);
                sum = sum + gap * gap;
            }
        }
        let present = (1 << places.len().min(Lanes::<S, f64>::COUNT)) - 1;
        (sum, sum.le(sum.constant(reach)).bits() & present)
    }

    /// The least and the greatest corner of some points.
    pub fn corners(&self, places: Range<usize>) -> [Point; 2] {
        let mut corners = [self.point(places.start); 2];
        for point in places.map(|at| self.point(at)) {
            for j in 0..MOST_COLUMNS {
                (corners[0][j], corners[1][j]) =
                    (corners[0][j].min(point[j]), corners[1][j].max(point[j]));
            }
        }
        corners
    }
}

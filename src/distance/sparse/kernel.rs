//! Tiles of keys between sparse rows.
//!
//! Every key is the sum of two rows' own sizes, less what their shared columns contribute. A block
//! of rows is spread out over the columns that it has, with lanes across its rows, and each point's
//! entries are looked up there. A pair whose difference would lose its digits is measured again,
//! by a walk along both rows. That walk is also how SciPy's order of operations is kept.

use std::sync::{Mutex, PoisonError};

use super::{SparseRow, SparseRows};
use crate::distance::PANEL;
use crate::distance::tile::Tile;
use crate::runtime::{Context, Lanes, Real, Result, Simd, dispatch, with_capacity};

/// A difference below this share of the two sizes is measured again. Others keep 14 digits.
pub const CANCELLED: f64 = 1.0 / 128.0;
/// The most rows in a block: four vectors of the widest level.
pub const BLOCK_ROWS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Squares,
    Absolute,
    /// The values are all 1.
    Jaccard,
    /// The squared distance between rows of length 1. An empty row has this size.
    Chords {
        empty: f64,
    },
    /// SciPy's cosine distance, for rows of this width. An empty row has this length.
    UnfusedCosine {
        empty: f64,
        width: usize,
    },
}

/// A block of rows as a line of values for each column that it has. Line 0 is for all the others.
struct Block {
    line_of: Vec<u32>,
    lines: Vec<f64>,
}

pub struct SparseKernel {
    pub rows: SparseRows,
    /// Each row's key to the origin, or its length under `UnfusedCosine`.
    pub sizes: Vec<f64>,
    pub measure: Measure,
    walks: bool,
    /// The blocks that no thread is using. All their columns are on line 0.
    spare: Mutex<Vec<Block>>,
}

impl SparseKernel {
    /// With `walks`, sums are taken in SciPy's order.
    pub fn new(ctx: Context<'_>, rows: SparseRows, measure: Measure, walks: bool) -> Result<Self> {
        let mut sizes = with_capacity(rows.len())?;
        for row in (0..rows.len()).map(|row| rows.row(row)) {
            sizes.push(match measure {
                Measure::Squares => row.squared_length(),
                Measure::Absolute | Measure::Jaccard => row.values.iter().map(|x| x.abs()).sum(),
                Measure::Chords { empty } | Measure::UnfusedCosine { empty, .. }
                    if row.values.is_empty() =>
                {
                    empty
                }
                Measure::Chords { .. } => 1.0,
                Measure::UnfusedCosine { width, .. } => unfused_dot(&rows, width, row, row).sqrt(),
            });
            ctx.check()?;
        }
        let walks = walks && measure != Measure::Jaccard;
        Ok(Self { rows, sizes, measure, walks, spare: Mutex::default() })
    }

    /// Operations for one pair, roughly.
    pub fn cost(&self) -> usize {
        let entries = self.rows.entry_count() / self.rows.len().max(1);
        8 + entries * if self.walks { 32 } else { 2 }
    }

    /// Whether equal rows are at distance zero.
    pub fn is_reflexive(&self) -> bool {
        !matches!(self.measure, Measure::Chords { .. } | Measure::UnfusedCosine { .. })
            || (0..self.rows.len()).all(|row| !self.rows.row(row).values.is_empty())
    }

    fn by_walk(&self, i: usize, j: usize) -> f64 {
        let (a, b) = (self.rows.row(i), self.rows.row(j));
        match self.measure {
            Measure::Absolute => a.sum_with(b, |a, b| (a - b).abs()),
            Measure::UnfusedCosine { width, .. } => {
                let (length_a, length_b) = (self.sizes[i], self.sizes[j]);
                match 1.0 - unfused_dot(&self.rows, width, a, b) / (length_a * length_b) {
                    ..1e-4 => a.sum_with(b, |a, b| (a / length_a - b / length_b).powi(2)) / 2.0,
                    2.0.. => 2.0,
                    distance => distance,
                }
            }
            _ => a.squared_distance(b),
        }
    }

    pub(in crate::distance) fn fill<T: Real>(&self, tile: &mut Tile<'_, T>) {
        if self.walks {
            for (row, out) in tile.rows.iter().zip(tile.out.chunks_mut(tile.stride.max(1))) {
                for (out, at) in out.iter_mut().zip(tile.points.clone()) {
                    let point = tile.panels.panel_of(at)[0][at % PANEL];
                    *out = T::from_f64(self.by_walk(number(row[0]), number(point)));
                }
            }
            return;
        }
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let block = spare().pop();
        let mut block = block
            .unwrap_or_else(|| Block { line_of: vec![0; self.rows.width()], lines: Vec::new() });
        match self.measure {
            Measure::Absolute => {
                dispatch!(simd => self.by_blocks::<_, T, true>(simd, tile, &mut block));
            }
            _ => dispatch!(simd => self.by_blocks::<_, T, false>(simd, tile, &mut block)),
        }
        spare().push(block);
    }

    #[inline(always)]
    fn by_blocks<S: Simd, T: Real, const IS_ABSOLUTE: bool>(
        &self,
        simd: S,
        tile: &mut Tile<'_, T>,
        block: &mut Block,
    ) {
        let mut first = 0;
        while first < tile.rows.len() {
            first += if tile.rows.len() - first > 2 * Lanes::<S, f64>::COUNT {
                self.by_block::<S, T, IS_ABSOLUTE, 4>(simd, tile, first, block)
            } else {
                self.by_block::<S, T, IS_ABSOLUTE, 1>(simd, tile, first, block)
            };
        }
    }

    /// Up to `V` vectors of rows from `first` on, against all the points. Returns how many rows.
    #[inline(always)]
    fn by_block<S: Simd, T: Real, const IS_ABSOLUTE: bool, const V: usize>(
        &self,
        simd: S,
        tile: &mut Tile<'_, T>,
        first: usize,
        block: &mut Block,
    ) -> usize {
        let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
        let count = (V * lanes).min(tile.rows.len() - first);
        // A lane without a row is infinitely far from all, so that it is never measured again.
        let (mut numbers, mut sizes) = ([0; BLOCK_ROWS], [f64::INFINITY; BLOCK_ROWS]);
        for r in 0..count {
            numbers[r] = number(tile.rows[first + r][0]);
            sizes[r] = self.sizes[numbers[r]];
        }
        block.spread(&self.rows, &numbers[..count], V * lanes);
        let (line_of, lines) = (&block.line_of[..], &block.lines[..]);
        let (out, stride) = (&mut tile.out[first * tile.stride..], tile.stride);
        for (at, place) in tile.points.clone().enumerate() {
            let point = number(tile.panels.panel_of(place)[0][place % PANEL]);
            let mut shared = [zero; V];
            for (column, value) in self.rows.row(point).entries() {
                let line = &lines[line_of[column] as usize * V * lanes..][..V * lanes];
                let b = zero.constant(value);
                for v in 0..V {
                    let a = Lanes::load(simd, &line[v * lanes..]);
                    shared[v] = if IS_ABSOLUTE {
                        shared[v] + ((a.abs() + b.abs()) - (a - b).abs())
                    } else {
                        a.mul_add(b, shared[v])
                    };
                }
            }
            let (mut keys, mut doubts) = ([0.0; BLOCK_ROWS], 0u32);
            for v in 0..V {
                let total =
                    Lanes::load(simd, &sizes[v * lanes..]) + zero.constant(self.sizes[point]);
                let mut key = total - if IS_ABSOLUTE { shared[v] } else { shared[v] + shared[v] };
                if self.measure == Measure::Jaccard {
                    key = zero.lt(key).select(key / (key + shared[v]), zero);
                } else {
                    doubts |= key.lt(total * zero.constant(CANCELLED)).bits() << (v * lanes);
                }
                key.store(&mut keys[v * lanes..]);
            }
            while doubts != 0 {
                let r = doubts.trailing_zeros() as usize;
                doubts &= doubts - 1;
                keys[r] = if numbers[r] == point { 0.0 } else { self.by_walk(numbers[r], point) };
            }
            for r in 0..count {
                out[r * stride + at] = T::from_f64(keys[r]);
            }
        }
        block.clear(&self.rows, &numbers[..count]);
        count
    }
}

impl Block {
    fn spread(&mut self, rows: &SparseRows, numbers: &[usize], line_length: usize) {
        self.lines.resize(line_length, 0.0);
        for (lane, &row) in numbers.iter().enumerate() {
            for (column, value) in rows.row(row).entries() {
                if self.line_of[column] == 0 {
                    self.line_of[column] = (self.lines.len() / line_length) as u32;
                    self.lines.resize(self.lines.len() + line_length, 0.0);
                }
                self.lines[self.line_of[column] as usize * line_length + lane] = value;
            }
        }
    }

    fn clear(&mut self, rows: &SparseRows, numbers: &[usize]) {
        self.lines.clear();
        for &column in numbers.iter().flat_map(|&row| rows.row(row).columns) {
            self.line_of[column as usize] = 0;
        }
    }
}

#[inline(always)]
fn number<T: Real>(word: T) -> usize {
    word.to_word() as usize
}

/// SciPy sums the even and the odd columns apart, and then adds the last of an odd number.
fn unfused_dot(rows: &SparseRows, width: usize, a: SparseRow<'_>, b: SparseRow<'_>) -> f64 {
    let mut sums = [0.0; 3];
    a.walk(b, |column, a, b| {
        if a * b != 0.0 {
            let column = rows.originals[column as usize] as usize;
            sums[if column == width / 2 * 2 { 2 } else { column % 2 }] += a * b;
        }
    });
    (sums[0] + sums[1]) + sums[2]
}

//! The product kernel: six rows against packed points, at the rate of the processor's multipliers.
//!
//! Each sum is taken column by column in one lane, so its bits do not depend on where the pair
//! falls in a tile, or on which of the two is the row.

use crate::distance::transpose::transpose;
use crate::runtime::{Buffer, Lanes, Real, Result, Simd, dispatch, prefetch, prefetch_near};

/// Rows that share each load of the points. With two vectors of points they fill 15 of 16
/// registers, and with four, 29 of 32.
pub const BAND: usize = 6;
const CACHE_LINE: usize = 64;
/// How many columns ahead the points are requested.
const AHEAD: usize = 16;
const UNROLLED: usize = 4;

/// SciPy's sums, which round after every operation.
#[derive(Clone, Copy)]
pub enum Unfused {
    Squares,
    /// Both leave out a last column that has no partner.
    EvenProducts,
    OddProducts,
}

/// What a column adds to a sum: a fused product, or a term of [`Unfused`].
const FUSED: u8 = 0;
const SQUARES: u8 = 1;
const EVEN: u8 = 2;
const ODD: u8 = 3;

/// Points in strips that are one cache line wide. A strip has a line for each column.
pub struct Strips<T> {
    values: Buffer<T>,
    len: usize,
    columns: usize,
}

impl<T: Real> Strips<T> {
    /// Points in a strip.
    pub const WIDTH: usize = CACHE_LINE / size_of::<T>();

    /// Room for `len` points of so many columns, all zero.
    pub fn zeroed(len: usize, columns: usize) -> Result<Self> {
        Ok(Self {
            values: Buffer::zeroed(len.next_multiple_of(Self::WIDTH) * columns)?,
            len,
            columns,
        })
    }

    /// Uses the same room for another shape, which must fit. Every strip must then be set again.
    pub fn reshape(&mut self, len: usize, columns: usize) {
        assert!(len.next_multiple_of(Self::WIDTH) * columns <= self.values.len());
        (self.len, self.columns) = (len, columns);
    }

    /// Sets the points of one strip. Places beyond the rows may get copies of one of them.
    pub fn set(&mut self, strip: usize, rows: &[&[T]]) {
        let lines = &mut self.values[strip * Self::WIDTH * self.columns..];
        match T::BITS {
            64 => transpose(rows, &mut lines.as_chunks_mut::<8>().0[..self.columns]),
            _ => transpose(rows, &mut lines.as_chunks_mut::<16>().0[..self.columns]),
        }
    }

    /// Writes the dot product of row r and point p to `out[r * stride + p]`, or with `adds`, adds
    /// it there. The places for the rest of the last strip may be written too.
    #[inline(never)] // so that the bindings link to this copy, and do not compile their own
    pub fn multiply<U: Real>(&self, rows: [&[T]; BAND], out: &mut [U], stride: usize, adds: bool) {
        let mut band = Band::new(rows, self, out, stride, adds);
        dispatch!(simd => band.fill::<_, FUSED>(simd));
    }
}

impl Strips<f64> {
    /// As [`Self::multiply`] with other terms. With `continues`, each sum starts from what is there.
    #[inline(never)]
    pub fn sum_unfused(
        &self,
        terms: Unfused,
        rows: [&[f64]; BAND],
        out: &mut [f64],
        stride: usize,
        continues: bool,
    ) {
        let mut band = Band::new(rows, self, out, stride, continues);
        match terms {
            Unfused::Squares => dispatch!(simd => band.fill::<_, SQUARES>(simd)),
            Unfused::EvenProducts => dispatch!(simd => band.fill::<_, EVEN>(simd)),
            Unfused::OddProducts => dispatch!(simd => band.fill::<_, ODD>(simd)),
        }
    }
}

struct Band<'a, T, U> {
    rows: [&'a [T]; BAND],
    /// What follows the last row. It is requested along the way, as it is often the next band.
    following: &'a [T],
    strips: &'a Strips<T>,
    out: &'a mut [U],
    stride: usize,
    adds: bool,
}

impl<'a, T: Real, U: Real> Band<'a, T, U> {
    #[inline(always)]
    fn new(
        mut rows: [&'a [T]; BAND],
        strips: &'a Strips<T>,
        out: &'a mut [U],
        stride: usize,
        adds: bool,
    ) -> Self {
        let following = &rows[BAND - 1][strips.columns..];
        let following = &following[..following.len().min(BAND * strips.columns)];
        for row in &mut rows {
            *row = &row[..strips.columns];
        }
        Self { rows, following, strips, out, stride, adds }
    }

    #[inline(always)]
    fn fill<S: Simd, const TERM: u8>(&mut self, simd: S) {
        let lanes = Lanes::<S, T>::COUNT;
        let mut first = 0;
        while first < self.strips.len {
            first += match (self.strips.len - first).div_ceil(lanes) {
                4.. if S::REGISTER_COUNT >= 32 => self.tile::<S, 4, TERM>(simd, first),
                2.. => self.tile::<S, 2, TERM>(simd, first),
                _ => self.tile::<S, 1, TERM>(simd, first),
            };
        }
    }

    /// The band against `V` vectors of points from `first`. Returns how many points those hold.
    #[allow(clippy::erasing_op, clippy::identity_op)] // in the stores that are written out
    #[inline(always)]
    fn tile<S: Simd, const V: usize, const TERM: u8>(&mut self, simd: S, first: usize) -> usize {
        let (lanes, width, columns) =
            (Lanes::<S, T>::COUNT, Strips::<T>::WIDTH, self.strips.columns);
        let values = &self.strips.values[..];
        let mut strips = [values; V];
        for v in 0..V {
            // A tile that starts inside a strip also ends in it.
            let strip = first / width + v * lanes / width;
            strips[v] = &values[strip * width * columns..][..width * columns];
        }
        let lane = if V * lanes < width { first % width } else { 0 };
        assert!(lane + (V * lanes).min(width) <= width);
        let zero = Lanes::splat(simd, T::ZERO);
        let mut sums = [[zero; V]; BAND];
        let (rows, stride, adds) = (self.rows, self.stride, self.adds);
        let out = &mut self.out[first..][..(BAND - 1) * stride + V * lanes];
        if TERM != FUSED && adds {
            for r in 0..BAND {
                for v in 0..V {
                    sums[r][v] =
                        Lanes::load(simd, bytemuck::cast_slice(&out[r * stride + v * lanes..]));
                }
            }
        }
        macro_rules! add_column {
            ($column:expr) => {{
                let mut points = [zero; V];
                for v in 0..V {
                    let at = $column * width + lane + v * lanes % width;
                    // SAFETY: each strip was cut to a line for each column, and the vector ends
                    // within its line, as asserted above.
                    let vector = unsafe { strips[v].get_unchecked(at..at + lanes) };
                    points[v] = Lanes::load(simd, vector);
                    if (v * lanes).is_multiple_of(width) {
                        prefetch_near(strips[v], at + AHEAD * width);
                    }
                }
                for r in 0..BAND {
                    // SAFETY: `new` cut every row to the columns.
                    let x = Lanes::splat(simd, unsafe { *rows[r].get_unchecked($column) });
                    for v in 0..V {
                        sums[r][v] = match TERM {
                            FUSED => x.mul_add(points[v], sums[r][v]),
                            SQUARES => sums[r][v] + (x - points[v]) * (x - points[v]),
                            _ => sums[r][v] + x * points[v],
                        };
                    }
                }
            }};
        }
        if TERM == EVEN || TERM == ODD {
            for pair in 0..columns / 2 {
                add_column!(2 * pair + usize::from(TERM == ODD));
            }
        } else {
            let groups = if TERM == FUSED { columns / UNROLLED } else { 0 };
            let (following, asked) = (self.following, first / (V * lanes) * groups);
            for group in 0..groups {
                prefetch(following, ((asked + group) * width).min(following.len()));
                add_column!(group * UNROLLED);
                add_column!(group * UNROLLED + 1);
                add_column!(group * UNROLLED + 2);
                add_column!(group * UNROLLED + 3);
            }
            for column in groups * UNROLLED..columns {
                add_column!(column);
            }
        }
        // Written out, because a loop that stayed a loop would keep the sums in memory throughout.
        macro_rules! store_rows {
            ($($r:literal)*) => {$( store_rows!($r: 0 1 2 3); )*};
            ($r:literal: $($v:literal)*) => {$(
                if $v < V {
                    let at = $r * stride + $v * lanes;
                    // SAFETY: `out` was cut to end with the last vector of the last row.
                    let out = unsafe { out.get_unchecked_mut(at..at + lanes) };
                    store(simd, sums[$r][$v % V], adds && TERM == FUSED, out);
                }
            )*};
        }
        const { assert!(BAND == 6 && V <= 4) };
        store_rows!(0 1 2 3 4 5);
        V * lanes
    }
}

/// Writes or adds a vector of sums, which may become two vectors of a wider type.
#[inline(always)]
fn store<S: Simd, T: Real, U: Real>(simd: S, sums: Lanes<S, T>, adds: bool, out: &mut [U]) {
    let lanes = Lanes::<S, U>::COUNT;
    for part in 0..Lanes::<S, T>::COUNT / lanes {
        let mut wide = Lanes::splat(simd, U::ZERO);
        for lane in 0..lanes {
            wide.as_mut_slice()[lane] = U::from_f64(sums.as_slice()[part * lanes + lane].to_f64());
        }
        let out = &mut out[part * lanes..][..lanes];
        (if adds { wide + Lanes::load(simd, out) } else { wide }).store(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<T: Real, U: Real>(len: usize, columns: usize) {
        let row = |seed: usize| -> Vec<T> {
            (0..columns)
                .map(|k| T::from_f64(((seed * 7 + k * k * 3 + seed * k) % 19) as f64 - 9.0))
                .collect()
        };
        let (rows, points): (Vec<_>, Vec<_>) =
            ((0..BAND).map(row).collect(), (9..9 + len).map(row).collect());
        let mut strips = Strips::<T>::zeroed(len, columns).unwrap();
        for (strip, points) in points.chunks(Strips::<T>::WIDTH).enumerate() {
            strips.set(strip, &points.iter().map(Vec::as_slice).collect::<Vec<_>>());
        }
        let stride = len.next_multiple_of(Strips::<T>::WIDTH);
        let mut out = vec![U::ONE; BAND * stride];
        for adds in [false, true] {
            strips.multiply(std::array::from_fn(|r| &rows[r][..]), &mut out, stride, adds);
        }
        for (r, p) in (0..BAND).flat_map(|r| (0..len).map(move |p| (r, p))) {
            let dot: f64 = rows[r].iter().zip(&points[p]).map(|(&a, &b)| (a * b).to_f64()).sum();
            assert_eq!(out[r * stride + p].to_f64(), 2.0 * dot);
        }
    }

    #[test]
    fn every_shape_gives_the_plain_products() {
        for (len, columns) in (1..100).flat_map(|len| [1, 4, 11].map(|columns| (len, columns))) {
            check::<f32, f32>(len, columns);
            check::<f32, f64>(len, columns);
            check::<f64, f64>(len, columns);
        }
    }
}

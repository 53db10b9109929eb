//! Squared distances as |a|² + |b|² − 2 a·b, with the digits that differences would give.
//!
//! The rows are first moved to a common origin among them. With u the unit roundoff and
//! N = |a|² + |b|² after the move, the computed value differs from the true one by at most
//!
//! - 4u·N for the move, which shifts a and b by u|a| and u|b|, while |a − b| ≤ |a| + |b|;
//! - (c + B)u·N for the product, summed in B blocks of c columns, as 2 Σ|aₖbₖ| ≤ N;
//! - (min(c, 64) + B + 7)u·N for the two lengths, and 3u·N for the last two operations.
//!
//! So a value of at least that sum over the tolerance is good to the tolerance. A smaller one
//! belongs to a *close* pair, which is measured again by differences. Rows of small integers have
//! exact products even in float32, which runs at twice the rate, and no pair of them is close.
//!
//! Blocks of rows are converted as they are needed, so no copy of the table is made, and the value
//! of a pair depends on nothing but its two rows and the origin.

use std::ops::Range;

use super::kernel::{BAND, Strips};
use super::source::{SUMMED, Scaling, Source, is_ordinary, squared_gap, squared_length};
use crate::runtime::{Buffer, Context, Lanes, Real, Result, Simd, dispatch, filled, for_vectors};

/// The relative error allowed in a squared distance in float64.
const TOLERANCE: f64 = 1e-12;
/// In float32, a pair is close below this share of N. Others are good to about 10⁻⁶.
const FLOAT32_CLOSENESS: f64 = 1.0 / 32.0;
/// The origin is the median of this many rows, which one wild row cannot move far.
const ORIGIN_ROWS: usize = 15;
/// A close pair costs about ten others. If more than 12 of a sample of 256 pairs are close, as in a
/// few tight clusters, differences throughout are faster.
const SAMPLED_PAIRS: usize = 256;
const MOST_CLOSE: usize = 12;
/// `SUMMED` products of integers up to this size add up to at most 2²⁴, which float32 holds.
const LARGEST_SMALL_INTEGER: f64 = 256.0;
/// The packed points of a block, which must stay in the second-level cache.
const PACKED_BYTES: usize = 256 << 10;
const MOST_PACKED_POINTS: usize = 512;
/// Rows that share one packing of the points, which then costs some 3% of the products.
pub const SHARING_ROWS: usize = 64 * BAND;

/// Receives the keys from the row at a place to the points from another place on.
pub type Consume<'a, T> = &'a mut dyn FnMut(usize, usize, &mut [T]);

pub struct Squares<'a, T> {
    source: Source<'a>,
    origin: Vec<f64>,
    scalings: Vec<Scaling>,
    /// The squared length of each row from the origin, and then a vector of padding.
    norms: Vec<T>,
    /// A pair is close if its value is below this share of its two norms.
    closeness: f64,
    has_small_integers: bool,
}

/// What a pass has seen of some rows.
#[derive(Clone, Copy)]
struct Survey {
    largest_norm: f64,
    has_small_integers: bool,
}

impl<'a, T: Real> Squares<'a, T> {
    pub fn bytes(len: usize, width: usize) -> u64 {
        (24 * len + 8 * (ORIGIN_ROWS + 3) * width) as u64
    }

    /// There is none if the values are not finite or of extreme size, or if many pairs are close.
    /// `is_for_roots` says that only the roots of the values count, which have half their error.
    pub fn new(ctx: Context<'_>, source: Source<'a>, is_for_roots: bool) -> Result<Option<Self>> {
        let (blocks, columns) = blocks_of(source.width);
        let steps = columns + columns.min(SUMMED / 4) + 2 * blocks + 14;
        let closeness = match T::BITS {
            64 => {
                steps as f64 * f64::EPSILON / 2.0 / TOLERANCE / if is_for_roots { 2.0 } else { 1.0 }
            }
            _ => FLOAT32_CLOSENESS,
        };
        let Some(origin) = dispatch!(simd => median_row(simd, &source))? else { return Ok(None) };
        let (scalings, norms) =
            (filled(source.len, Scaling::NONE)?, filled(source.len + 16, T::ZERO)?);
        let mut squares =
            Self { source, origin, scalings, norms, closeness, has_small_integers: false };
        let Some(survey) = squares.survey(ctx)? else { return Ok(None) };
        let in_range = match T::BITS {
            64 => is_ordinary(survey.largest_norm),
            _ => (1e-4..1e24).contains(&survey.largest_norm),
        };
        if T::BITS == 64 && survey.has_small_integers {
            return Ok(Some(Self { closeness: 0.0, has_small_integers: true, ..squares }));
        }
        Ok((in_range && squares.count_close(ctx)? <= MOST_CLOSE).then_some(squares))
    }

    /// Whether every value is the true one, to the last bit.
    pub fn is_exact(&self) -> bool {
        self.has_small_integers
    }

    /// Fills in the scalings and the norms.
    fn survey(&mut self, ctx: Context<'_>) -> Result<Option<Survey>> {
        let Self { source, origin, scalings, norms, .. } = self;
        let step = (1usize << 16).div_ceil(source.width);
        let mut surveys = vec![None; source.len.div_ceil(step)];
        let parts =
            scalings.chunks_mut(step).zip(norms.chunks_mut(step)).zip(&mut surveys).enumerate();
        ctx.for_work(4 * source.len * source.width).for_items(parts, |(part, ((scalings, norms), survey))| {
            let mut row = filled(source.width, 0.0)?;
            *survey = dispatch!(simd => survey_rows(simd, source, origin, part * step, (scalings, norms), &mut row));
            Ok(())
        })?;
        let both = |a: Survey, b: Option<Survey>| {
            b.map(|b| Survey {
                largest_norm: a.largest_norm.max(b.largest_norm),
                has_small_integers: a.has_small_integers && b.has_small_integers,
            })
        };
        Ok(surveys
            .into_iter()
            .try_fold(Survey { largest_norm: 0.0, has_small_integers: true }, both))
    }

    /// The close pairs in a fixed sample.
    fn count_close(&self, ctx: Context<'_>) -> Result<usize> {
        let (len, mut close) = (self.source.len as u64, 0);
        for draw in 1..=SAMPLED_PAIRS as u64 {
            ctx.check()?;
            let [a, b] = [0x9e37_79b9_7f4a_7c15, 0xc13f_a9a9_02a6_328f]
                .map(|step: u64| (((draw.wrapping_mul(step) >> 32) * len) >> 32) as usize);
            let limit = self.closeness * (self.norms[a] + self.norms[b]).to_f64();
            close += usize::from(a != b && self.by_differences(a, b) < limit);
        }
        Ok(close)
    }

    #[inline(never)]
    fn by_differences(&self, a: usize, b: usize) -> f64 {
        let (width, mut sum) = (self.source.width, 0.0);
        let mut rows = [[0.0; SUMMED]; 2];
        dispatch!(simd => for block in 0..width.div_ceil(SUMMED) {
            let columns = block * SUMMED..width.min((block + 1) * SUMMED);
            for side in 0..2 {
                let values = self.source.values([a, b][side], columns.clone());
                self.scalings[[a, b][side]].read(values, &[0.0; SUMMED], &mut rows[side]);
            }
            sum += squared_gap(simd, &rows[0][..columns.len()], &rows[1][..columns.len()]);
        });
        sum
    }

    /// Streams the squared distances from `rows` to `points` through the cache. Each row gets its
    /// points in order, and each run of points comes to the rows in order. With `is_triangle`, a
    /// row may be spared a run that ends at or before its own place.
    pub fn sweep(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        points: Range<usize>,
        is_triangle: bool,
        consume: Consume<'_, T>,
    ) -> Result<()> {
        if self.has_small_integers {
            self.sweep_as::<f32>(ctx, rows, points, is_triangle, consume)
        } else {
            self.sweep_as::<T>(ctx, rows, points, is_triangle, consume)
        }
    }

    /// The products are taken in `P`, a block of columns at a time, and added up in `T`.
    fn sweep_as<P: Real>(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        points: Range<usize>,
        is_triangle: bool,
        consume: Consume<'_, T>,
    ) -> Result<()> {
        let (width, (blocks, depth)) = (self.source.width, blocks_of(self.source.width));
        let step = (PACKED_BYTES / size_of::<P>() / depth).min(MOST_PACKED_POINTS) / 64 * 64;
        let stride = step.min(points.len().next_multiple_of(16));
        let mut strips = Strips::<P>::zeroed(stride, depth)?;
        let mut converted = Buffer::<P>::zeroed(Strips::<P>::WIDTH * depth)?;
        let kept_rows =
            if blocks == 1 { BAND } else { SHARING_ROWS.min(rows.len().next_multiple_of(BAND)) };
        let mut sums = Buffer::<T>::zeroed(kept_rows * stride)?;
        for first in points.clone().step_by(step) {
            let run = first..points.end.min(first + step);
            let end = if is_triangle { rows.end.min(run.end - 1) } else { rows.end };
            for top in (rows.start..end).step_by(SHARING_ROWS) {
                let bottom = end.min(top + SHARING_ROWS);
                for block in 0..blocks {
                    ctx.check()?;
                    let columns = block * depth..width.min((block + 1) * depth);
                    self.pack(run.clone(), columns.clone(), &mut converted, &mut strips);
                    for start in (top..bottom).step_by(BAND) {
                        let band = start..bottom.min(start + BAND);
                        self.convert(band.clone(), bottom, columns.clone(), &mut converted);
                        let lines = std::array::from_fn(|r| &converted[r * columns.len()..]);
                        let sums = &mut sums[(start - top) % kept_rows * stride..];
                        strips.multiply(lines, sums, stride, block > 0);
                        for (place, keys) in
                            band.zip(sums.chunks_mut(stride)).filter(|_| block + 1 == blocks)
                        {
                            dispatch!(simd => self.to_squares(simd, place, run.clone(), keys));
                            consume(place, first, &mut keys[..run.len()]);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn pack<P: Real>(
        &self,
        run: Range<usize>,
        columns: Range<usize>,
        converted: &mut [P],
        strips: &mut Strips<P>,
    ) {
        strips.reshape(run.len(), columns.len());
        for (strip, start) in run.clone().step_by(Strips::<P>::WIDTH).enumerate() {
            let places = start..run.end.min(start + Strips::<P>::WIDTH);
            self.convert(places.clone(), run.end, columns.clone(), converted);
            let lines: [&[P]; 16] =
                std::array::from_fn(|r| &converted[r % places.len() * columns.len()..]);
            strips.set(strip, &lines[..places.len()]);
        }
    }

    /// Writes some columns of these rows, one row after another, and asks for as many rows that
    /// follow, up to `end`.
    #[inline(never)]
    fn convert<P: Real>(
        &self,
        places: Range<usize>,
        end: usize,
        columns: Range<usize>,
        out: &mut [P],
    ) {
        let origin = &self.origin[columns.clone()];
        dispatch!(_simd => for place in places.clone() {
            let out = &mut out[(place - places.start) * columns.len()..];
            if place + places.len() < end {
                self.source.prefetch(place + places.len(), columns.clone());
            }
            self.scalings[place].read(self.source.values(place, columns.clone()), origin, out);
        });
    }

    /// Turns the products of one row, in whole vectors, into squared distances.
    #[inline(always)]
    fn to_squares<S: Simd>(&self, simd: S, place: usize, run: Range<usize>, keys: &mut [T]) {
        let (lanes, own) = (Lanes::<S, T>::COUNT, Lanes::splat(simd, self.norms[place]));
        let (closeness, minus_two) = (own.constant(self.closeness), own.constant(-2.0));
        let whole = run.len().next_multiple_of(lanes);
        let (keys, norms) = (&mut keys[..whole], &self.norms[run.start..][..whole]);
        let mut any_close = 0;
        for_vectors!(span in 0..whole, step lanes => {
            let norms = own + Lanes::load(simd, &norms[span()]);
            let squares = Lanes::load(simd, &keys[span()]).mul_add(minus_two, norms);
            any_close |= squares.lt(closeness * norms).bits();
            squares.store(&mut keys[span()]);
        });
        if any_close == 0 {
            return;
        }
        for vector in 0..whole / lanes {
            let at = vector * lanes;
            let limits = closeness * (own + Lanes::load(simd, &norms[at..]));
            let mut close = Lanes::load(simd, &keys[at..]).lt(limits).bits();
            while close != 0 {
                let at = at + close.trailing_zeros() as usize;
                if at < run.len() {
                    keys[at] = T::from_f64(self.by_differences(place, run.start + at));
                }
                close &= close - 1;
            }
        }
    }
}

/// How many blocks the columns are cut into, and the most columns in one.
fn blocks_of(width: usize) -> (usize, usize) {
    let columns = width.div_ceil(width.div_ceil(SUMMED)).next_multiple_of(16).min(width);
    (width.div_ceil(columns), columns)
}

/// Each column's median over a few rows. It is one of the column's values, so that integers stay
/// integers.
#[inline(always)]
fn median_row<S: Simd>(simd: S, source: &Source<'_>) -> Result<Option<Vec<f64>>> {
    let (width, count) = (source.width, ORIGIN_ROWS.min(source.len));
    let mut rows = filled(count * width, 0.0)?;
    for (at, row) in rows.chunks_mut(width).enumerate() {
        if source.read(simd, (2 * at + 1) * source.len / (2 * count), row).is_none() {
            return Ok(None);
        }
    }
    // A bubble sort has no branches, and so serves many columns at once.
    for sorted in 0..=count / 2 {
        for at in 1..count - sorted {
            let (low, high) = rows[(at - 1) * width..][..2 * width].split_at_mut(width);
            for k in 0..width {
                let (low, high) = (&mut low[k], &mut high[k]);
                (*low, *high) = if *high < *low { (*high, *low) } else { (*low, *high) };
            }
        }
    }
    Ok(rows.chunks(width).nth(count.saturating_sub(1) / 2).map(<[f64]>::to_vec))
}

#[inline(always)]
fn survey_rows<S: Simd, T: Real>(
    simd: S,
    source: &Source<'_>,
    origin: &[f64],
    first: usize,
    (scalings, norms): (&mut [Scaling], &mut [T]),
    row: &mut [f64],
) -> Option<Survey> {
    // Adding this to a number and taking it off again rounds the number to an integer.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let mut survey = Survey { largest_norm: 0.0, has_small_integers: true };
    let origin = &origin[..row.len()];
    for at in 0..scalings.len() {
        scalings[at] = source.read(simd, first + at, row)?;
        if survey.has_small_integers {
            let mut others = 0u64;
            for k in 0..row.len() {
                let is_small = (row[k] - origin[k]).abs() <= LARGEST_SMALL_INTEGER;
                others |= u64::from(!is_small) | u64::from((row[k] + ROUNDER) - ROUNDER != row[k]);
            }
            survey.has_small_integers = others == 0;
        }
        for k in 0..row.len() {
            row[k] = T::from_f64(row[k] - origin[k]).to_f64();
        }
        let squares = Some(squared_length(simd, row)).filter(|squares| squares.is_finite())?;
        (norms[at], survey.largest_norm) = (T::from_f64(squares), survey.largest_norm.max(squares));
    }
    Some(survey)
}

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
//! The value of a pair depends on nothing but its two rows and the origin.

use std::ops::Range;

use super::blocks::{Block, Blocks, Consume, Pairs, Summation};
use super::source::{SUMMED, Scaling, Source, is_ordinary, squared_gap, squared_length};
use crate::runtime::{Context, Lanes, Real, Result, Simd, dispatch, filled, for_vectors};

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

pub struct Squares<'a, T> {
    blocks: Blocks<'a>,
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
        let (blocks, columns) = Blocks::shape(source.width);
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
        let blocks = Blocks { source, scalings, origin };
        let mut squares = Self { blocks, norms, closeness, has_small_integers: false };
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
        let Self { blocks: Blocks { source, origin, scalings }, norms, .. } = self;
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
        let mut close = 0;
        for draw in 0..SAMPLED_PAIRS {
            ctx.check()?;
            let [a, b] = self.blocks.sampled_pair(draw);
            let limit = self.closeness * (self.norms[a] + self.norms[b]).to_f64();
            close += usize::from(a != b && self.by_differences(a, b) < limit);
        }
        Ok(close)
    }

    #[inline(never)]
    fn by_differences(&self, a: usize, b: usize) -> f64 {
        let (width, mut sum) = (self.blocks.source.width, 0.0);
        let mut rows = [[0.0; SUMMED]; 2];
        dispatch!(simd => for block in 0..width.div_ceil(SUMMED) {
            let columns = block * SUMMED..width.min((block + 1) * SUMMED);
            self.blocks.read_pair([a, b], columns.clone(), &mut rows);
            sum += squared_gap(simd, &rows[0][..columns.len()], &rows[1][..columns.len()]);
        });
        sum
    }

    /// Streams the squared distances through the cache.
    pub fn sweep(&self, ctx: Context<'_>, pairs: Pairs, consume: Consume<'_, T>) -> Result<()> {
        if self.has_small_integers {
            self.blocks.sweep::<f32, T>(ctx, pairs, self, consume)
        } else {
            self.blocks.sweep::<T, T>(ctx, pairs, self, consume)
        }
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
                if run.start + at == place {
                    keys[at] = T::ZERO;
                } else if at < run.len() {
                    keys[at] = T::from_f64(self.by_differences(place, run.start + at));
                }
                close &= close - 1;
            }
        }
    }
}

/// The products are taken in `P`, a block of columns at a time, and added up in `T`.
impl<P: Real, T: Real> Summation<P, T> for Squares<'_, T> {
    fn add(&self, block: Block<'_, P>, sums: &mut [T], stride: usize) {
        block.points.multiply(block.rows, sums, stride, block.continues);
    }

    fn finish(&self, place: usize, run: Range<usize>, sums: &mut [T], _: usize) {
        dispatch!(simd => self.to_squares(simd, place, run, sums));
    }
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

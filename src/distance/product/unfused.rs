//! SciPy's sums to the last bit, for wide rows, without a copy of them.
//!
//! Each pair's sum runs through the columns in order and without fused operations, and is carried
//! from one block of columns to the next. The keys are those of a [`Space`](crate::distance::Space)
//! in SciPy's arithmetic.

use std::ops::Range;

use super::blocks::{Block, Blocks, Consume, Pairs, Summation};
use super::kernel::Unfused;
use super::source::{Normalization, SUMMED, Scaling, Source, squared_gap};
use crate::distance::formula::SMALL_COSINE_DISTANCE;
use crate::distance::prepare::{center, length_as_scipy};
use crate::runtime::{Context, Lanes, Real, Result, Simd, dispatch, filled, for_vectors};

/// Rows of these sizes need no rescaling.
const ORDINARY_SIZES: Range<f64> = 1e-28..1e28;
/// A small angle is measured again, which costs about a hundred pairs. With more than so many of
/// them in a sample, the tiles are faster.
const SAMPLED_PAIRS: usize = 64;
const MOST_SMALL_ANGLES: usize = 1;

pub struct UnfusedSums<'a> {
    blocks: Blocks<'a>,
    /// For angles, each row's length, and its last value if the columns are odd in number. Each
    /// ends with a vector of padding.
    angles: Option<[Vec<f64>; 2]>,
    keeps_digits: bool,
}

impl<'a> UnfusedSums<'a> {
    /// There are none if the values are not finite or of extreme size, if some row has no
    /// direction, or if many angles are small. With `keeps_digits`, those are measured again.
    pub fn new(ctx: Context<'_>, source: Source<'a>, keeps_digits: bool) -> Result<Option<Self>> {
        let (len, width, normalization) = (source.len, source.width, source.normalization);
        let (mut scalings, mut sizes, mut lasts) =
            (filled(len, Scaling::NONE)?, filled(len + 16, 1.0)?, filled(len + 16, 0.0)?);
        // The first row, from which the others' sizes are taken, or the weights of a mean.
        let mut reference = filled(width, 1.0)?;
        if normalization == Normalization::None {
            source.read_plain(0, &mut reference);
        }
        let step = (1usize << 16).div_ceil(width).max(len / 8);
        let parts =
            scalings.chunks_mut(step).zip(sizes.chunks_mut(step)).zip(lasts.chunks_mut(step));
        ctx.for_work(4 * len * width).for_items(
            parts.enumerate(),
            |(part, ((scalings, sizes), lasts))| {
                let mut row = filled(width, 0.0)?;
                for at in 0..scalings.len() {
                    ctx.check()?;
                    source.read_plain(part * step + at, &mut row);
                    (scalings[at].mean, sizes[at]) =
                        mean_and_size(normalization, &reference, &mut row);
                    lasts[at] = if width % 2 == 1 { row[width - 1] } else { 0.0 };
                }
                Ok(())
            },
        )?;
        reference.fill(0.0);
        let blocks = Blocks { source, scalings, origin: reference };
        let is_ordinary = |size: &f64| ORDINARY_SIZES.contains(size);
        if normalization == Normalization::None {
            let sizes = &sizes[..len];
            let serves = sizes.iter().any(is_ordinary)
                && sizes.iter().all(|&size| size < ORDINARY_SIZES.end);
            return Ok(serves.then_some(Self { blocks, angles: None, keeps_digits }));
        }
        let serves = sizes.iter().all(is_ordinary)
            && (!keeps_digits || count_small_angles(&blocks, &sizes) <= MOST_SMALL_ANGLES);
        Ok(serves.then_some(Self { blocks, angles: Some([sizes, lasts]), keeps_digits }))
    }

    /// `T` must be `f64`.
    pub fn sweep<T: Real>(
        &self,
        ctx: Context<'_>,
        pairs: Pairs,
        consume: Consume<'_, T>,
    ) -> Result<()> {
        self.blocks.sweep::<f64, f64>(ctx, pairs, self, &mut |row, first, keys| {
            consume(row, first, bytemuck::cast_slice_mut(keys));
        })
    }

    /// Half the squared distance between two rows at unit length.
    #[inline(always)]
    fn by_differences<S: Simd>(&self, simd: S, places: [usize; 2], lengths: &[f64]) -> f64 {
        let (width, mut rows) = (self.blocks.source.width, [[0.0; SUMMED]; 2]);
        let ([a, b], mut sum) = (places.map(|place| lengths[place]), Lanes::splat(simd, 0.0));
        for block in 0..width.div_ceil(SUMMED) {
            let columns = block * SUMMED..width.min((block + 1) * SUMMED);
            self.blocks.read_pair(places, columns.clone(), &mut rows);
            for k in 0..SUMMED {
                rows[0][k] = rows[0][k] / a - rows[1][k] / b;
            }
            for k in 0..columns.len() {
                let gap = Lanes::splat(simd, rows[0][k]);
                sum = gap.mul_add(gap, sum);
            }
        }
        sum.as_slice()[0] / 2.0
    }
}

impl Summation<f64, f64> for UnfusedSums<'_> {
    /// SciPy sums the products of the even and of the odd columns apart.
    fn lines(&self) -> usize {
        if self.angles.is_some() { 2 } else { 1 }
    }

    fn add(
        &self,
        Block { rows, points, continues }: Block<'_, f64>,
        sums: &mut [f64],
        stride: usize,
    ) {
        if self.angles.is_none() {
            return points.sum_unfused(Unfused::Squares, rows, sums, stride, continues);
        }
        points.sum_unfused(Unfused::EvenProducts, rows, sums, 2 * stride, continues);
        points.sum_unfused(Unfused::OddProducts, rows, &mut sums[stride..], 2 * stride, continues);
    }

    fn finish(&self, place: usize, run: Range<usize>, sums: &mut [f64], stride: usize) {
        let Some([lengths, lasts]) = &self.angles else { return };
        let (keys, odd) = sums.split_at_mut(stride);
        dispatch!(simd => {
            let (length, last) = (Lanes::splat(simd, lengths[place]), Lanes::splat(simd, lasts[place]));
            let (lanes, two) = (length.as_slice().len(), length.constant(2.0));
            for_vectors!(span in 0..run.len().next_multiple_of(lanes), step lanes => {
                let point = run.start + span().start;
                let dot = Lanes::load(simd, &keys[span()]) + Lanes::load(simd, &odd[span()]);
                let dot = dot + last * Lanes::load(simd, &lasts[point..]);
                let distance = two.constant(1.0) - dot / (length * Lanes::load(simd, &lengths[point..]));
                distance.min(two).max(two.constant(0.0)).store(&mut keys[span()]);
                let mut small = distance.lt(two.constant(SMALL_COSINE_DISTANCE)).bits();
                while small != 0 && self.keeps_digits {
                    let other = point + small.trailing_zeros() as usize;
                    keys[other - run.start] = if other == place || other >= run.end {
                        0.0
                    } else {
                        self.by_differences(simd, [place, other], lengths)
                    };
                    small &= small - 1;
                }
            });
        });
    }
}

/// What to take off a row, which this does, and then the row's length or its distance from the
/// `reference`. A row that is too nearly constant to be centred by its mean alone has no length.
fn mean_and_size(normalization: Normalization, reference: &[f64], row: &mut [f64]) -> (f64, f64) {
    match normalization {
        Normalization::None => (0.0, dispatch!(simd => squared_gap(simd, row, reference)).sqrt()),
        Normalization::Length => (0.0, length_as_scipy(row)),
        Normalization::MeanAndLength => {
            let (offset, mean) = center(row, reference, row.len() as f64);
            (mean, if offset == 0.0 { length_as_scipy(row) } else { 0.0 })
        }
    }
}

/// The small angles in a fixed sample of the pairs, as far as the first columns tell.
fn count_small_angles(blocks: &Blocks<'_>, lengths: &[f64]) -> usize {
    let (width, mut rows) = (blocks.source.width, [[0.0; SUMMED]; 2]);
    let columns = width.min(SUMMED / 4);
    let is_small = |&[a, b]: &[usize; 2]| {
        blocks.read_pair([a, b], 0..columns, &mut rows);
        let (mut apart, mut together) = (0.0, 0.0);
        let (per_a, per_b) = (1.0 / lengths[a], 1.0 / lengths[b]);
        for k in 0..columns {
            let (x, y) = (rows[0][k] * per_a, rows[1][k] * per_b);
            (apart, together) = (apart + (x - y) * (x - y), together + (x * x + y * y));
        }
        apart < SMALL_COSINE_DISTANCE * together
    };
    let pairs = (0..SAMPLED_PAIRS.min(blocks.source.len)).map(|draw| blocks.sampled_pair(draw));
    pairs.filter(|[a, b]| a != b).filter(is_small).count()
}

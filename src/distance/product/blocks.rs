//! The walk over rows, points and columns in blocks that stay in the cache.
//!
//! Blocks of rows are converted as they are needed, so no copy of the table is made.

use std::ops::Range;

use super::kernel::{BAND, Strips};
use super::source::{SUMMED, Scaling, Source};
use crate::runtime::{Buffer, Context, Real, Result, dispatch};

/// The packed points of a block, which must stay in the second-level cache.
const PACKED_BYTES: usize = 256 << 10;
const MOST_PACKED_POINTS: usize = 512;
/// Rows that share one packing of the points, which then costs some 3% of the products.
pub const SHARING_ROWS: usize = 64 * BAND;

/// Converted rows are kept if they will meet more than so many runs of points, and fit so many bytes.
const KEPT_RUNS: usize = 16;
const KEPT_BYTES: usize = 3 << 20;

/// Receives the keys from the row at a place to the points from another place on.
pub type Consume<'a, T> = &'a mut dyn FnMut(usize, usize, &mut [T]);

/// The pairs of one sweep. Each row gets its points in order, and each run of points comes to the
/// rows in order.
pub struct Pairs {
    pub rows: Range<usize>,
    pub points: Range<usize>,
    /// Whether a row may be spared the points up to its own place.
    pub is_triangle: bool,
}

/// How the columns, taken in `P`, add up to keys in `T`.
pub trait Summation<P, T> {
    /// The sums that each pair needs. A row has a line of each, one after the other.
    fn lines(&self) -> usize {
        1
    }

    /// Takes a block of columns into the sums of a band, whose lines are `stride` apart.
    fn add(&self, block: Block<'_, P>, sums: &mut [T], stride: usize);

    /// Turns the lines of one row into keys, at their front.
    fn finish(&self, place: usize, run: Range<usize>, sums: &mut [T], stride: usize);
}

pub struct Block<'a, P> {
    pub rows: [&'a [P]; BAND],
    pub points: &'a Strips<P>,
    /// Whether there were columns before these.
    pub continues: bool,
}

/// Rows as the sums read them: each scaled in its own way, and then taken from the origin.
pub struct Blocks<'a> {
    pub source: Source<'a>,
    pub scalings: Vec<Scaling>,
    pub origin: Vec<f64>,
}

impl Blocks<'_> {
    /// How many blocks the columns are cut into, and the most columns in one. Only the last can
    /// have an odd number.
    pub fn shape(width: usize) -> (usize, usize) {
        let columns = width.div_ceil(width.div_ceil(SUMMED)).next_multiple_of(16).min(width);
        (width.div_ceil(columns), columns)
    }

    pub fn sweep<P: Real, T: Real>(
        &self,
        ctx: Context<'_>,
        Pairs { rows, points, is_triangle }: Pairs,
        summation: &dyn Summation<P, T>,
        consume: Consume<'_, T>,
    ) -> Result<()> {
        let (width, (blocks, depth)) = (self.source.width, Self::shape(self.source.width));
        let step = (PACKED_BYTES / size_of::<P>() / depth).min(MOST_PACKED_POINTS) / 64 * 64;
        let stride = step.min(points.len().next_multiple_of(16));
        let mut strips = Strips::<P>::zeroed(stride, depth)?;
        let mut converted = Buffer::<P>::zeroed(Strips::<P>::WIDTH * depth)?;
        let height = rows.len().next_multiple_of(BAND);
        let keeps =
            points.len() > KEPT_RUNS * step && height * width * size_of::<P>() <= KEPT_BYTES;
        let kept = if keeps { self.converted(ctx, rows.clone())? } else { Buffer::zeroed(0)? };
        let summed_rows = if blocks == 1 { BAND } else { SHARING_ROWS.min(height) };
        let row_length = summation.lines() * stride;
        let mut sums = Buffer::<T>::zeroed(summed_rows * row_length)?;
        let columns_of = |block: usize| block * depth..width.min((block + 1) * depth);
        let run_from = |first: usize| first..points.end.min(first + step);
        for run in points.clone().step_by(step).map(run_from) {
            let end = if is_triangle { rows.end.min(run.end - 1) } else { rows.end };
            let tops = (rows.start..end).step_by(SHARING_ROWS);
            for (top, block) in tops.flat_map(|top| (0..blocks).map(move |block| (top, block))) {
                ctx.check()?;
                let (bottom, columns) = (end.min(top + SHARING_ROWS), columns_of(block));
                self.pack(run.clone(), columns.clone(), &mut converted, &mut strips);
                // Each band asks for its share of the points that are packed next.
                let mut next = if block + 1 < blocks { run.clone() } else { run_from(run.end) };
                let share = next.len().div_ceil((bottom - top).div_ceil(BAND));
                for start in (top..bottom).step_by(BAND) {
                    for place in next.by_ref().take(share) {
                        self.source.prefetch(place, columns_of((block + 1) % blocks));
                    }
                    let band = start..bottom.min(start + BAND);
                    let lines = if keeps {
                        &kept[block * depth * height + (start - rows.start) * columns.len()..]
                    } else {
                        for place in band.end..bottom.min(band.end + BAND) {
                            self.source.prefetch(place, columns.clone());
                        }
                        self.convert(band.clone(), columns.clone(), &mut converted);
                        &converted[..BAND * columns.len()]
                    };
                    let rows = std::array::from_fn(|r| &lines[r * columns.len()..]);
                    let sums = &mut sums[(start - top) % summed_rows * row_length..];
                    summation.add(
                        Block { rows, points: &strips, continues: block > 0 },
                        sums,
                        stride,
                    );
                    if block + 1 == blocks {
                        for (place, sums) in band.zip(sums.chunks_mut(row_length)) {
                            summation.finish(place, run.clone(), sums, stride);
                            consume(place, run.start, &mut sums[..run.len()]);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Whole bands of these rows, one block of columns after another.
    fn converted<P: Real>(&self, ctx: Context<'_>, rows: Range<usize>) -> Result<Buffer<P>> {
        let (width, (blocks, depth)) = (self.source.width, Self::shape(self.source.width));
        let height = rows.len().next_multiple_of(BAND);
        let mut values = Buffer::zeroed(height * width)?;
        for block in 0..blocks {
            ctx.check()?;
            let columns = block * depth..width.min((block + 1) * depth);
            self.convert(rows.clone(), columns, &mut values[block * depth * height..]);
        }
        Ok(values)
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
            self.convert(places.clone(), columns.clone(), converted);
            let lines: [&[P]; 16] =
                std::array::from_fn(|r| &converted[r % places.len() * columns.len()..]);
            strips.set(strip, &lines[..places.len()]);
        }
    }

    /// Writes some columns of these rows, one row after another.
    #[inline(never)]
    fn convert<P: Real>(&self, places: Range<usize>, columns: Range<usize>, out: &mut [P]) {
        let origin = &self.origin[columns.clone()];
        dispatch!(_simd => for place in places.clone() {
            let out = &mut out[(place - places.start) * columns.len()..];
            self.source.write(place, columns.clone(), self.scalings[place], origin, out);
        });
    }

    /// Some columns of two rows, scaled but not moved to the origin.
    #[inline(always)]
    pub fn read_pair(
        &self,
        places: [usize; 2],
        columns: Range<usize>,
        rows: &mut [[f64; SUMMED]; 2],
    ) {
        for side in 0..2 {
            let scaling = self.scalings[places[side]];
            self.source.write(
                places[side],
                columns.clone(),
                scaling,
                &[0.0; SUMMED],
                &mut rows[side],
            );
        }
    }

    /// Pair number `draw` of a fixed sample.
    pub fn sampled_pair(&self, draw: usize) -> [usize; 2] {
        let place =
            |step: u64| ((draw as u64 + 1).wrapping_mul(step) >> 32) * self.source.len as u64;
        [0x9e37_79b9_7f4a_7c15, 0xc13f_a9a9_02a6_328f].map(|step| (place(step) >> 32) as usize)
    }
}

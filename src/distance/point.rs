//! One prepared row, which is either stored in `f64` or computed from `f32` as it is read.

use super::reduce::squared_distance;
use crate::runtime::{Lanes, Simd, dispatch, for_vectors, prefetch};

/// Beyond this much of a row, the processor fetches ahead by itself.
const PREFETCHED_BYTES: usize = 2048;

/// Each form yields the same bits as the row that [`Space`](super::Space) would have stored.
#[derive(Clone, Copy)]
pub enum Point<'a> {
    Stored(&'a [f64]),
    /// Each value less its column's origin.
    Shifted {
        values: &'a [f32],
        origin: &'a [f64],
    },
    /// Each value less the row's mean, over the row's length.
    Normalized {
        values: &'a [f32],
        mean: f64,
        length: f64,
    },
}

/// Runs `$body` with `$read(simd, columns)` bound to what reads up to one vector of a point, so
/// that each form gets a loop of its own.
macro_rules! with_reader {
    ($read:ident = $point:expr => $body:expr) => {
        match $point {
            Point::Stored(values) => {
                let $read = values;
                $body
            }
            Point::Shifted { values, origin } => {
                let $read = (values, origin);
                $body
            }
            Point::Normalized { values, mean, length } => {
                let $read = (values, mean, length);
                $body
            }
        }
    };
}

trait Reader: Copy {
    /// `len` values from column `at` on, and zeros in any lanes that are left.
    fn read<S: Simd>(self, simd: S, at: usize, len: usize) -> Lanes<S, f64>;
}

impl Reader for &[f64] {
    #[inline(always)]
    fn read<S: Simd>(self, simd: S, at: usize, len: usize) -> Lanes<S, f64> {
        Lanes::load_or(simd, &self[at..][..len], 0.0)
    }
}

impl Reader for (&[f32], &[f64]) {
    #[inline(always)]
    fn read<S: Simd>(self, simd: S, at: usize, len: usize) -> Lanes<S, f64> {
        widen(simd, &self.0[at..][..len], 0.0) - self.1.read(simd, at, len)
    }
}

impl Reader for (&[f32], f64, f64) {
    #[inline(always)]
    fn read<S: Simd>(self, simd: S, at: usize, len: usize) -> Lanes<S, f64> {
        let (values, mean, length) = self;
        let values = widen(simd, &values[at..][..len], mean);
        (values - values.constant(mean)) / values.constant(length)
    }
}

#[inline(always)]
fn widen<S: Simd>(simd: S, values: &[f32], padding: f64) -> Lanes<S, f64> {
    let mut lanes = Lanes::splat(simd, padding);
    for lane in 0..values.len().min(Lanes::<S, f64>::COUNT) {
        lanes.as_mut_slice()[lane] = f64::from(values[lane]);
    }
    lanes
}

impl<'a> Point<'a> {
    #[inline(always)]
    pub fn width(self) -> usize {
        match self {
            Self::Stored(values) => values.len(),
            Self::Shifted { values, .. } | Self::Normalized { values, .. } => values.len(),
        }
    }

    /// Writes the point less `origin`, times `factor`, in `f32`.
    pub fn write_relative(self, origin: &[f64], factor: f64, out: &mut [f32]) {
        #[inline(always)]
        fn write<S: Simd>(simd: S, point: impl Reader, origin: &[f64], by: f64, out: &mut [f32]) {
            for_vectors!(span in 0..out.len(), step Lanes::<S, f64>::COUNT => {
                let (at, len) = (span().start, span().end - span().start);
                let gap = point.read(simd, at, len) - origin.read(simd, at, len);
                let (scaled, out) = (gap * gap.constant(by), &mut out[span()]);
                for lane in 0..len {
                    out[lane] = scaled.as_slice()[lane] as f32;
                }
            });
        }
        let out = &mut out[..self.width()];
        dispatch!(simd => with_reader!(point = self => write(simd, point, origin, factor, out)));
    }

    pub fn write_to(self, out: &mut [f64]) {
        #[inline(always)]
        fn write<S: Simd>(simd: S, point: impl Reader, out: &mut [f64]) {
            for_vectors!(span in 0..out.len(), step Lanes::<S, f64>::COUNT => {
                point.read(simd, span().start, span().end - span().start).store(&mut out[span()]);
            });
        }
        let out = &mut out[..self.width()];
        dispatch!(simd => with_reader!(point = self => write(simd, point, out)));
    }

    /// The values, which are written to `scratch` unless they are stored.
    pub fn values<'s>(self, scratch: &'s mut [f64]) -> &'s [f64]
    where
        'a: 's,
    {
        if let Self::Stored(values) = self {
            return values;
        }
        self.write_to(scratch);
        &scratch[..self.width()]
    }

    /// Asks for the point's memory ahead of its use.
    #[inline]
    pub fn prefetch(self) {
        let bytes: &[u8] = match self {
            Self::Stored(values) => bytemuck::cast_slice(values),
            Self::Shifted { values, .. } | Self::Normalized { values, .. } => {
                bytemuck::cast_slice(values)
            }
        };
        for at in (0..bytes.len().min(PREFETCHED_BYTES)).step_by(64) {
            prefetch(bytes, at);
        }
    }

    #[inline]
    pub fn squared_distance(self, other: Point<'_>) -> f64 {
        if let (Self::Stored(a), Point::Stored(b)) = (self, other) {
            return squared_distance(a, b);
        }
        self.squared_distance_as_read(other)
    }

    fn squared_distance_as_read(self, other: Point<'_>) -> f64 {
        let width = self.width();
        dispatch!(simd => with_reader!(a = self => with_reader!(b = other => {
            sum_of_squared_gaps(simd, a, b, width)
        })))
    }
}

/// In the order of [`squared_distance`], so that `f32` input gives the tree of its `f64` copy.
#[inline(always)]
fn sum_of_squared_gaps<S: Simd>(simd: S, a: impl Reader, b: impl Reader, width: usize) -> f64 {
    let lanes = Lanes::<S, f64>::COUNT;
    let (mut sums, whole) = ([Lanes::splat(simd, 0.0); 2], width / (2 * lanes) * (2 * lanes));
    for rest in 0..(width - whole).div_ceil(lanes) {
        let at = whole + rest * lanes;
        let len = lanes.min(width - at);
        let gap = a.read(simd, at, len) - b.read(simd, at, len);
        sums[0] = gap.mul_add(gap, sums[0]);
    }
    for pair in 0..whole / (2 * lanes) {
        for half in 0..2 {
            let at = (2 * pair + half) * lanes;
            let gap = a.read(simd, at, lanes) - b.read(simd, at, lanes);
            sums[half] = gap.mul_add(gap, sums[half]);
        }
    }
    (sums[0] + sums[1]).sum()
}

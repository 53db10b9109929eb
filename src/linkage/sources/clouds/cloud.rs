//! The points of one cluster, stored column by column, and the sweeps over them.
//!
//! A cloud also has a centre c, a radius and a spread S, which bound its greatest squared distance
//! D² to another cloud. With u = c − c′:
//!
//! ```text
//! TRUST · (|u|² + S + S′)  ≤  D²  ≤  (|u| + radius + radius′)²
//! ```
//!
//! The right side is the triangle inequality. For the left, D² is at least the mean square over all
//! pairs. The centre is the rounded mean, so the points' offsets from it have a small mean δ, and a
//! mean square q. The mean over the pairs is |u|² + q + q′ + 2u·(δ − δ′) − 2δ·δ′. For any θ,
//! |2u·δ| ≤ θ|u|² + |δ|²/θ, and so that mean is at least (1 − 2θ)(|u|² + S + S′) with
//! S = q − 2|δ|²/θ. Where S would be negative, the cloud's first point stands for it, with S = 0.

use crate::runtime::{Lanes, Mask, Result, Simd, dispatch, filled, with_capacity};

/// Values that must follow a cloud's own, because its last vector is read whole.
pub const PADDING: usize = 8;
const THETA: f64 = 1.0 / 1024.0;
/// 1 − 2θ, and as much again for the rounding of the sums.
pub const TRUST: f64 = 1.0 - 4.0 * THETA;
/// Points that share each load of another cloud's vector.
const ABREAST: usize = 4;

/// The coordinates of one point, which lie `stride` apart.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    values: &'a [f64],
    stride: usize,
}

impl<'a> Point<'a> {
    #[inline(always)]
    pub fn of_row(values: &'a [f64]) -> Self {
        Self { values, stride: 1 }
    }
}

/// `len` values of the first column, then as many of each other column, and then the padding.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub values: &'a [f64],
    pub len: usize,
    pub width: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub radius: f64,
    pub spread: f64,
}

#[derive(Clone, Copy)]
pub struct Cloud<'a> {
    pub points: Columns<'a>,
    pub center: &'a [f64],
    pub extent: Extent,
}

impl<'a> Columns<'a> {
    #[inline(always)]
    pub fn column(self, column: usize) -> &'a [f64] {
        &self.values[column * self.len..][..self.len]
    }

    #[inline(always)]
    pub fn point(self, at: usize) -> Point<'a> {
        Point { values: &self.values[at..], stride: self.len }
    }

    /// The squared distance from a point to the one at this place, with the bits of the sweeps.
    pub fn square_between(self, at: usize, point: Point<'_>) -> f64 {
        dispatch!(simd => self.squares(simd, at, [point])[0].as_slice()[0])
    }

    /// The squared distances from some points to the vector of places that starts at `at`. Places
    /// past the end get zero.
    #[inline(always)]
    fn squares<S: Simd, const N: usize>(
        self,
        simd: S,
        at: usize,
        points: [Point<'_>; N],
    ) -> [Lanes<S, f64>; N] {
        let zero = Lanes::splat(simd, 0.0);
        let mut sums = [zero; N];
        for column in 0..self.width {
            let own = Lanes::load(simd, &self.values[column * self.len + at..]);
            for k in 0..N {
                let gap = own - zero.constant(points[k].values[column * points[k].stride]);
                sums[k] = gap.mul_add(gap, sums[k]);
            }
        }
        if at + Lanes::<S, f64>::COUNT > self.len {
            let present = self.present(simd, at);
            for k in 0..N {
                sums[k] = present.select(sums[k], zero);
            }
        }
        sums
    }

    #[inline(always)]
    fn present<S: Simd>(self, simd: S, at: usize) -> Mask<S, f64> {
        Lanes::numbered(simd).lt(Lanes::splat(simd, (self.len - at) as f64))
    }

    /// Calls `visit(at, squares)` for each vector of places.
    #[inline(always)]
    fn sweep<S: Simd>(
        self,
        simd: S,
        point: Point<'_>,
        mut visit: impl FnMut(usize, Lanes<S, f64>),
    ) {
        let (lanes, zero, mut at) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0), 0);
        while at + ABREAST * lanes <= self.len {
            let mut sums = [zero; ABREAST];
            for column in 0..self.width {
                let own = &self.values[column * self.len + at..][..ABREAST * lanes];
                let x = zero.constant(point.values[column * point.stride]);
                for v in 0..ABREAST {
                    let gap = Lanes::load(simd, &own[v * lanes..]) - x;
                    sums[v] = gap.mul_add(gap, sums[v]);
                }
            }
            for v in 0..ABREAST {
                visit(at + v * lanes, sums[v]);
            }
            at += ABREAST * lanes;
        }
        while at < self.len {
            visit(at, self.squares(simd, at, [point])[0]);
            at += lanes;
        }
    }

    /// The place that is farthest from a point, and its squared distance.
    pub fn farthest_from(self, point: Point<'_>) -> (usize, f64) {
        dispatch!(simd => {
            let zero = Lanes::splat(simd, 0.0);
            let (mut greatest, mut starts) = (zero, zero);
            self.sweep(simd, point, #[inline(always)] |at, squares| {
                starts = greatest.lt(squares).select(zero.constant(at as i64 as f64), starts);
                greatest = greatest.max(squares);
            });
            let square = greatest.greatest();
            let lane = greatest.equals(zero.constant(square)).bits().trailing_zeros() as usize;
            (starts.as_slice()[lane] as usize + lane, square)
        })
    }

    /// The places whose squared distance from a point is above `floor`.
    pub fn beyond(self, point: Point<'_>, floor: f64) -> Result<Vec<u32>> {
        let mut places = with_capacity(self.len + PADDING)?;
        dispatch!(simd => self.sweep(simd, point, #[inline(always)] |at, squares| {
            let mut bits = squares.constant(floor).lt(squares).bits();
            while bits != 0 {
                places.push(at as u32 + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }));
        places.truncate(places.partition_point(|&at| (at as usize) < self.len));
        Ok(places)
    }

    pub fn squares_from(self, point: Point<'_>) -> Result<Vec<f64>> {
        let mut all = filled(self.len + PADDING, 0.0)?;
        dispatch!(simd => self.sweep(simd, point, #[inline(always)] |at, squares| {
            squares.store(&mut all[at..]);
        }));
        Ok(all)
    }

    /// The greatest squared distance to any of `few`, from all pairs. It may stop at any that
    /// reaches the limit.
    pub fn greatest_square(self, few: Columns<'_>, limit: f64) -> f64 {
        #[inline(always)]
        fn measure<S: Simd>(simd: S, many: Columns<'_>, few: Columns<'_>, limit: f64) -> f64 {
            let (mut greatest, last) = (Lanes::splat(simd, 0.0), few.len - 1);
            let mut first = 0;
            while first < last {
                let mut points = [few.point(first); ABREAST];
                for k in 1..ABREAST {
                    points[k] = few.point(last.min(first + k));
                }
                let mut at = 0;
                while at < many.len {
                    let [a, b, c, d] = many.squares(simd, at, points);
                    greatest = greatest.max(a.max(b).max(c.max(d)));
                    at += Lanes::<S, f64>::COUNT;
                }
                if greatest.constant(limit).le(greatest).bits() != 0 {
                    return greatest.greatest();
                }
                first += ABREAST;
            }
            if first == last {
                many.sweep(
                    simd,
                    few.point(last),
                    #[inline(always)]
                    |_, squares| {
                        greatest = greatest.max(squares);
                    },
                );
            }
            greatest.greatest()
        }
        dispatch!(simd => measure(simd, self, few, limit))
    }

    /// Writes the centre, and returns the extent around it.
    pub fn summarise(self, center: &mut [f64]) -> Extent {
        dispatch!(simd => self.summarise_with(simd, center))
    }

    #[inline(always)]
    fn summarise_with<S: Simd>(self, simd: S, center: &mut [f64]) -> Extent {
        let (zero, count) = (Lanes::splat(simd, 0.0), self.len as f64);
        let mut squared_error = 0.0;
        for column in 0..self.width {
            // Offsets from the first point keep their digits, however far the cloud lies.
            let own = &self.values[column * self.len..];
            let (mut sum, mut at) = (zero, 0);
            while at < self.len {
                let offsets = Lanes::load(simd, &own[at..]) - zero.constant(own[0]);
                sum = sum + self.present(simd, at).select(offsets, zero);
                at += Lanes::<S, f64>::COUNT;
            }
            let offset = sum.sum() / count;
            center[column] = own[0] + offset;
            squared_error += (offset - (center[column] - own[0])).powi(2);
        }
        let (mut greatest, mut sum) = (zero, zero);
        self.sweep(
            simd,
            Point::of_row(center),
            #[inline(always)]
            |_, squares| {
                (greatest, sum) = (greatest.max(squares), sum + squares);
            },
        );
        let (radius, spread) =
            (greatest.greatest().sqrt(), sum.sum() / count - 2.0 * squared_error / THETA);
        if spread >= 0.0 {
            return Extent { radius, spread };
        }
        for column in 0..self.width {
            center[column] = self.values[column * self.len];
        }
        Extent { radius: 2.0 * radius, spread: 0.0 }
    }
}

/// A copy of some points of a cloud.
pub struct Part {
    /// The columns, the padding and the centre.
    values: Vec<f64>,
    len: usize,
    width: usize,
    extent: Extent,
}

impl Part {
    pub fn new(whole: Columns<'_>, places: &[u32]) -> Result<Self> {
        let (len, width) = (places.len(), whole.width);
        let mut values = filled((len + 1) * width + PADDING, 0.0)?;
        let (columns, center) = values.split_at_mut(len * width + PADDING);
        for column in 0..width {
            let (from, to) = (whole.column(column), &mut columns[column * len..][..len]);
            for at in 0..len {
                to[at] = from[places[at] as usize];
            }
        }
        let extent = Columns { values: columns, len, width }.summarise(center);
        Ok(Self { values, len, width, extent })
    }

    pub fn cloud(&self) -> Cloud<'_> {
        let Self { len, width, extent, .. } = *self;
        let (values, center) = self.values.split_at(len * width + PADDING);
        Cloud { points: Columns { values, len, width }, center, extent }
    }
}

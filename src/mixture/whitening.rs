//! The inverse of a covariance's Cholesky factor, which turns Mahalanobis distances into lengths.

use crate::distance::PANEL;
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled, with_capacity};

/// Rows of a matrix that share each load of the points.
pub const GROUP: usize = 4;
/// One value for each point of a panel.
pub type Strip = [f64; PANEL];

/// A lower triangular W with W Σ Wᵀ = I.
#[derive(Default)]
pub struct Whitening {
    /// Each group of rows, column by column, up to the group's diagonal.
    groups: Vec<[f64; GROUP]>,
    pub log_determinant: f64,
}

impl Whitening {
    /// The factor of a symmetric d × d matrix. There is none if the variance of some column j,
    /// given those before it, is at most `least(j)`.
    pub fn of(
        ctx: Context<'_>,
        matrix: &[f64],
        d: usize,
        least: &dyn Fn(usize) -> f64,
    ) -> Result<Option<Self>> {
        let mut work = filled(d * d, 0.0)?;
        for i in 0..d {
            ctx.check()?;
            let (done, row) = work[..(i + 1) * d].split_at_mut(i * d);
            row[i..].copy_from_slice(&matrix[i * d + i..(i + 1) * d]);
            dispatch!(_simd => eliminate(done, row, i));
            if row[i].is_nan() || row[i] <= least(i) {
                return Ok(None);
            }
        }
        let scales: Vec<f64> = (0..d).map(|i| work[i * d + i].sqrt().recip()).collect();
        let entry = |i: usize, j: usize| match () {
            () if i >= d || j > i => 0.0,
            () if j == i => scales[i],
            () => scales[i] * work[i * d + j],
        };
        let mut groups = with_capacity(d.div_ceil(GROUP) * (d + 2 * GROUP) / 2)?;
        for first in (0..d).step_by(GROUP) {
            let columns = 0..d.min(first + GROUP);
            groups.extend(columns.map(|j| std::array::from_fn(|r| entry(first + r, j))));
        }
        Ok(Some(Self { groups, log_determinant: scales.iter().map(|s| -2.0 * s.ln()).sum() }))
    }

    /// W times each point of a panel. `out` has a strip for each column, rounded up to groups.
    pub fn apply(&self, points: &[Strip], out: &mut [Strip]) {
        #[inline(always)]
        fn at_level<S: Simd>(simd: S, this: &Whitening, points: &[Strip], out: &mut [Strip]) {
            if S::REGISTER_COUNT >= 32 {
                this.multiply::<S, 4>(simd, points, out);
            } else {
                this.multiply::<S, 2>(simd, points, out);
            }
        }
        dispatch!(simd => at_level(simd, self, points, out));
    }

    #[inline(always)]
    fn multiply<S: Simd, const V: usize>(&self, simd: S, points: &[Strip], out: &mut [Strip]) {
        let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
        let (mut rest, d) = (&self.groups[..], points.len());
        for (group, out) in out.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let columns;
            (columns, rest) = rest.split_at(d.min((group + 1) * GROUP));
            for part in 0..PANEL / (V * lanes) {
                let at = part * V * lanes;
                let mut sums = [[zero; V]; GROUP];
                for (column, strip) in columns.iter().zip(points) {
                    for v in 0..V {
                        let x = Lanes::load(simd, &strip[at + v * lanes..]);
                        for r in 0..GROUP {
                            sums[r][v] = x.mul_add(x.constant(column[r]), sums[r][v]);
                        }
                    }
                }
                for r in 0..GROUP {
                    for v in 0..V {
                        sums[r][v].store(&mut out[r][at + v * lanes..]);
                    }
                }
            }
        }
    }
}

/// Row i of Gaussian elimination on Σ = L U. A finished row holds U from its diagonal on, and the
/// inverse of the unit triangle L before it.
#[inline(always)]
fn eliminate(done: &[f64], row: &mut [f64], i: usize) {
    for (j, above) in done.chunks_exact(row.len()).enumerate() {
        let factor = above[i] / above[j];
        let (left, right) = row.split_at_mut(i);
        left.iter_mut().zip(&above[..j]).for_each(|(x, y)| *x -= factor * y);
        left[j] = -factor;
        right.iter_mut().zip(&above[i..]).for_each(|(x, y)| *x -= factor * y);
    }
}

//! Logarithm, exponential and square root on whole vectors.
//!
//! The first two are good to a few units in the last place.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use pulp::Simd;

use super::{Lanes, Real};

/// ln 2 in two parts. The first has so few bits that its multiples are exact, even in `f32`.
const LN_2_HIGH: f64 = 355.0 / 512.0;
const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;

#[allow(clippy::return_self_not_must_use)]
impl<S: Simd, T: Real> Lanes<S, T> {
    /// The square root, by multiplications where those are several times faster than the divider.
    /// It is exact on squares, and differs from `sqrt` in the last bit about once in 10⁸ values.
    #[inline(always)]
    pub fn fast_roots<const N: usize>(mut squares: [Self; N]) -> [Self; N] {
        #[cfg(target_arch = "x86_64")]
        if T::BITS == 64 && super::simd::is_level::<S, pulp::x86::V4>() {
            let (mut is_ordinary, half) = (0xff, squares[0].constant(0.5));
            for x in squares {
                is_ordinary &= x.constant(1e-280).lt(x).bits() & x.lt(x.constant(1e300)).bits();
            }
            if is_ordinary == 0xff {
                // Each step is taken for all the vectors, because one alone waits for its last.
                let (mut roots, mut halves) = (squares, squares);
                for k in 0..N {
                    let x =
                        bytemuck::pod_read_unaligned(bytemuck::cast_slice(squares[k].as_slice()));
                    // SAFETY: these lanes hold the token of AVX-512, which proves that the CPU has it.
                    let estimate = [unsafe { std::arch::x86_64::_mm512_rsqrt14_pd(x) }];
                    let mut inverse = half;
                    inverse.as_mut_slice().copy_from_slice(bytemuck::cast_slice(&estimate));
                    (roots[k], halves[k]) = (squares[k] * inverse, inverse * half.constant(-0.5));
                }
                // One coupled Newton step takes 14 bits to 27, and each residual adds 27 more.
                for k in 0..N {
                    let error = roots[k].mul_add(halves[k], half);
                    roots[k] = roots[k].mul_add(error, roots[k]);
                    halves[k] = halves[k].mul_add(error, halves[k]);
                }
                for _ in 0..2 {
                    for k in 0..N {
                        let residual = roots[k].mul_add(roots[k], squares[k] * half.constant(-1.0));
                        roots[k] = residual.mul_add(halves[k], roots[k]);
                    }
                }
                return roots;
            }
        }
        for x in &mut squares {
            *x = x.sqrt();
        }
        squares
    }

    /// For positive, finite lanes. Zero and subnormals give about the logarithm of the least
    /// normal number.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // A small integer written into the fraction of `shifter` is added to its value.
        let shifter = (1u64 << T::FRACTION_BITS) as f64;
        let (mut exponent, mut mantissa) = (self, self);
        for x in exponent.as_mut_slice() {
            *x = T::from_word(x.to_word() >> T::FRACTION_BITS | T::from_f64(shifter).to_word());
        }
        for x in mantissa.as_mut_slice() {
            *x = T::from_word(x.to_word() & ((1 << T::FRACTION_BITS) - 1) | T::ONE.to_word());
        }
        let one = self.constant(1.0);
        let exponent = exponent - self.constant(shifter + f64::from(T::EXPONENT_BIAS));
        let high = self.constant(SQRT_2).lt(mantissa);
        let exponent = high.select(exponent + one, exponent);
        let mantissa = high.select(mantissa * self.constant(0.5), mantissa);

        // ln m = 2 artanh s = 2 (s + s³/3 + …), and s² < 0.03.
        let s = (mantissa - one) / (mantissa + one);
        let mut series = self.constant(0.0);
        for k in (0..if T::BITS == 64 { 10 } else { 5 }).rev() {
            series = series.mul_add(s * s, self.constant(2.0 / f64::from(2 * k + 1)));
        }
        exponent.mul_add(self.constant(LN_2), s * series)
    }

    /// Results below the normal range are zero, and those above it infinite.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let bias = f64::from(T::EXPONENT_BIAS);
        let x = self.max(self.constant(-bias * LN_2)).min(self.constant((bias + 1.0) * LN_2));
        // The sum has no bits left for a fraction, so it rounds, and ends in the biased exponent.
        let shifter = self.constant((1u64 << T::FRACTION_BITS) as f64 + bias);
        let mut power = x.mul_add(self.constant(LOG2_E), shifter);
        let n = power - shifter;
        for x in power.as_mut_slice() {
            *x = T::from_word(x.to_word() << T::FRACTION_BITS);
        }
        let r = n.mul_add(self.constant(-LN_2_LOW), n.mul_add(self.constant(-LN_2_HIGH), x));

        // Taylor's series, for |r| ≤ 0.35.
        let degree = if T::BITS == 64 { 13 } else { 7 };
        let mut series = self.constant(INVERSE_FACTORIALS[degree]);
        for k in (0..degree).rev() {
            series = series.mul_add(r, self.constant(INVERSE_FACTORIALS[k]));
        }
        series * power
    }
}

const INVERSE_FACTORIALS: [f64; 14] = {
    let mut terms = [1.0; 14];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::dispatch;

    fn agree_with_the_standard_library<T: Real>(reach: f64) {
        for step in -2000..=2000 {
            let x = T::from_f64(f64::from(step) / 2000.0 * reach);
            let exp = dispatch!(simd => Lanes::splat(simd, x).exp().greatest());
            assert!((exp.to_f64() / x.to_f64().exp() - 1.0).abs() < 3.0 * T::EPSILON, "exp {x:?}");
            let ln = dispatch!(simd => Lanes::splat(simd, exp).ln().greatest()).to_f64();
            assert!((ln - exp.to_f64().ln()).abs() <= 3.0 * T::EPSILON * ln.abs(), "ln {exp:?}");
        }
        let exp = |x: T| dispatch!(simd => Lanes::splat(simd, x).exp().greatest());
        assert_eq!((exp(-T::INFINITY), exp(T::INFINITY)), (T::ZERO, T::INFINITY));
    }

    #[test]
    fn the_fast_root_is_the_rounded_root() {
        for k in 0..100_000u32 {
            for x in
                [f64::from(k).powi(2), f64::from(k) * 0.37, 1.007f64.powi(k as i32 * 3 - 110_000)]
            {
                assert_eq!(
                    dispatch!(simd => Lanes::fast_roots([Lanes::splat(simd, x)])[0].greatest()),
                    x.sqrt()
                );
            }
        }
    }

    #[test]
    fn both_widths_agree_with_the_standard_library() {
        agree_with_the_standard_library::<f64>(700.0);
        agree_with_the_standard_library::<f64>(1.0);
        agree_with_the_standard_library::<f32>(85.0);
    }
}

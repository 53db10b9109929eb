//! The two float types behind one sealed trait, and exact scaling by powers of two.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use bytemuck::Pod;
use pulp::Simd;

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}

/// `f32` or `f64`. The `raw_` functions serve [`Lanes`](super::Lanes), which kernels use instead.
pub trait Real:
    sealed::Sealed
    + Pod
    + Debug
    + Default
    + PartialOrd
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
{
    const ZERO: Self;
    const ONE: Self;
    const INFINITY: Self;
    const EPSILON: f64;
    const BITS: usize;
    const FRACTION_BITS: u32;
    const EXPONENT_BIAS: u32;
    /// Values up to two to this power can be squared, weighted and summed without overflow.
    const SAFE_EXPONENT: i32;

    fn from_f64(value: f64) -> Self;
    fn to_f64(self) -> f64;
    /// The float with these bits, cut to its width.
    fn from_word(word: u64) -> Self;
    fn to_word(self) -> u64;

    type Raw<S: Simd>: Pod;
    type RawMask<S: Simd>: bytemuck::NoUninit + bytemuck::CheckedBitPattern;
    fn raw_splat<S: Simd>(s: S, a: Self) -> Self::Raw<S>;
    fn raw_add<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_sub<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_mul<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_div<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_min<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_max<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_abs<S: Simd>(s: S, a: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_sqrt<S: Simd>(s: S, a: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_fma<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>, c: Self::Raw<S>) -> Self::Raw<S>;
    fn raw_lt<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::RawMask<S>;
    fn raw_le<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::RawMask<S>;
    fn raw_eq<S: Simd>(s: S, a: Self::Raw<S>, b: Self::Raw<S>) -> Self::RawMask<S>;
    fn raw_select<S: Simd>(
        s: S,
        m: Self::RawMask<S>,
        a: Self::Raw<S>,
        b: Self::Raw<S>,
    ) -> Self::Raw<S>;
    fn raw_least<S: Simd>(s: S, a: Self::Raw<S>) -> Self;
    fn raw_greatest<S: Simd>(s: S, a: Self::Raw<S>) -> Self;
    fn raw_sum<S: Simd>(s: S, a: Self::Raw<S>) -> Self;
    fn raw_load_part<S: Simd>(s: S, values: &[Self]) -> Self::Raw<S>;
    fn raw_store_part<S: Simd>(s: S, out: &mut [Self], a: Self::Raw<S>);
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) -> $output:ty = $target:ident;)*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(s: S, $($argument: $type),*) -> $output {
            s.$target($($argument),*)
        }
    )*};
}

macro_rules! real {
    (
        $float:ty, $word:ty, $safe:expr, $raw:ident, $mask:ident,
        $splat:ident, $add:ident, $sub:ident, $mul:ident, $div:ident, $min:ident, $max:ident,
        $and:ident, $sqrt:ident, $fma:ident, $lt:ident, $le:ident, $eq:ident, $select:ident,
        $least:ident, $greatest:ident, $sum:ident, $load:ident, $store:ident
    ) => {
        #[allow(clippy::cast_lossless, clippy::unnecessary_cast)] // one text serves both widths
        impl Real for $float {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const INFINITY: Self = <$float>::INFINITY;
            const EPSILON: f64 = <$float>::EPSILON as f64;
            const BITS: usize = <$word>::BITS as usize;
            const FRACTION_BITS: u32 = <$float>::MANTISSA_DIGITS - 1;
            const EXPONENT_BIAS: u32 = <$float>::MAX_EXP as u32 - 1;
            const SAFE_EXPONENT: i32 = $safe;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn from_word(word: u64) -> Self {
                <$float>::from_bits(word as $word)
            }
            #[inline(always)]
            fn to_word(self) -> u64 {
                self.to_bits() as u64
            }

            type Raw<S: Simd> = S::$raw;
            type RawMask<S: Simd> = S::$mask;
            // The library's own goes through a function that is not always inlined.
            #[inline(always)]
            fn raw_abs<S: Simd>(s: S, a: S::$raw) -> S::$raw {
                s.$and(a, s.$splat(<$float>::from_bits(<$word>::MAX >> 1)))
            }
            forward! {
                raw_splat(a: Self) -> S::$raw = $splat;
                raw_add(a: S::$raw, b: S::$raw) -> S::$raw = $add;
                raw_sub(a: S::$raw, b: S::$raw) -> S::$raw = $sub;
                raw_mul(a: S::$raw, b: S::$raw) -> S::$raw = $mul;
                raw_div(a: S::$raw, b: S::$raw) -> S::$raw = $div;
                raw_min(a: S::$raw, b: S::$raw) -> S::$raw = $min;
                raw_max(a: S::$raw, b: S::$raw) -> S::$raw = $max;
                raw_sqrt(a: S::$raw) -> S::$raw = $sqrt;
                raw_fma(a: S::$raw, b: S::$raw, c: S::$raw) -> S::$raw = $fma;
                raw_lt(a: S::$raw, b: S::$raw) -> S::$mask = $lt;
                raw_le(a: S::$raw, b: S::$raw) -> S::$mask = $le;
                raw_eq(a: S::$raw, b: S::$raw) -> S::$mask = $eq;
                raw_select(m: S::$mask, a: S::$raw, b: S::$raw) -> S::$raw = $select;
                raw_least(a: S::$raw) -> Self = $least;
                raw_greatest(a: S::$raw) -> Self = $greatest;
                raw_sum(a: S::$raw) -> Self = $sum;
                raw_load_part(values: &[Self]) -> S::$raw = $load;
                raw_store_part(out: &mut [Self], a: S::$raw) -> () = $store;
            }
        }
    };
}

real! {
    f64, u64, 400, f64s, m64s,
    splat_f64s, add_f64s, sub_f64s, mul_f64s, div_f64s, min_f64s, max_f64s,
    and_f64s, sqrt_f64s, mul_add_e_f64s, less_than_f64s, less_than_or_equal_f64s, equal_f64s,
    select_f64s, reduce_min_f64s, reduce_max_f64s, reduce_sum_f64s,
    partial_load_f64s, partial_store_f64s
}
real! {
    f32, u32, 30, f32s, m32s,
    splat_f32s, add_f32s, sub_f32s, mul_f32s, div_f32s, min_f32s, max_f32s,
    and_f32s, sqrt_f32s, mul_add_e_f32s, less_than_f32s, less_than_or_equal_f32s, equal_f32s,
    select_f32s, reduce_min_f32s, reduce_max_f32s, reduce_sum_f32s,
    partial_load_f32s, partial_store_f32s
}

/// The e with 2^e ≤ |value| < 2^(e+1). It is 0 for zero, and 1024 for infinity.
pub fn binary_exponent(value: f64) -> i32 {
    match (value.to_bits() >> 52) as i32 & 0x7ff {
        0 if value == 0.0 => 0,
        0 => binary_exponent(times_power_of_two(value, 64)) - 64,
        biased => biased - 1023,
    }
}

/// value · 2^exponent, exact unless the result is out of range. The power itself may be.
#[inline]
pub fn times_power_of_two(mut value: f64, mut exponent: i32) -> f64 {
    while exponent != 0 {
        let step = exponent.clamp(-1000, 1000);
        value *= f64::from_bits(((1023 + step) as u64) << 52);
        exponent -= step;
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scaling_spans_the_whole_range() {
        assert_eq!(binary_exponent(5e-324), -1074);
        assert_eq!(binary_exponent(-3.0), 1);
        assert_eq!(times_power_of_two(5e-324, 1074 + 1023), 2f64.powi(1023));
        assert_eq!(times_power_of_two(3.0, 2000), f64::INFINITY);
    }
}

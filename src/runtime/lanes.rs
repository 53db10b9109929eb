//! One vector of floats with ordinary operators, for either float type and any SIMD level.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use super::Real;

/// `min`, `max`, `least` and `greatest` treat NaN differently from level to level.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd, T: Real>(S, T::Raw<S>);

/// The outcome of a comparison in each lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd, T: Real>(S, T::RawMask<S>);

macro_rules! operators {
    ($($trait:ident $name:ident $raw:ident,)*) => {$(
        impl<S: Simd, T: Real> $trait for Lanes<S, T> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(self.0, T::$raw(self.0, self.1, other.1))
            }
        }
    )*};
}
operators! { Add add raw_add, Sub sub raw_sub, Mul mul raw_mul, Div div raw_div, }

#[allow(clippy::return_self_not_must_use)]
impl<S: Simd, T: Real> Lanes<S, T> {
    pub const COUNT: usize = size_of::<T::Raw<S>>() / size_of::<T>();

    #[inline(always)]
    pub fn splat(simd: S, value: T) -> Self {
        Self(simd, T::raw_splat(simd, value))
    }

    /// A constant in every lane of a vector like this one.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0, T::from_f64(value))
    }

    /// The first `COUNT` values, which must exist.
    #[inline(always)]
    pub fn load(simd: S, values: &[T]) -> Self {
        Self(simd, bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..Self::COUNT])))
    }

    /// Up to `COUNT` values, and `padding` in the lanes that are left.
    #[inline(always)]
    pub fn load_or(simd: S, values: &[T], padding: T) -> Self {
        if values.len() >= Self::COUNT {
            return Self::load(simd, values);
        }
        let present = Self::numbered(simd).lt(Self::splat(simd, T::from_f64(values.len() as f64)));
        present.select(Self(simd, T::raw_load_part(simd, values)), Self::splat(simd, padding))
    }

    /// 0, 1, 2, …
    #[inline(always)]
    pub fn numbered(simd: S) -> Self {
        let mut lanes = Self::splat(simd, T::ZERO);
        for (lane, value) in lanes.as_mut_slice().iter_mut().enumerate() {
            *value = T::from_f64(lane as f64);
        }
        lanes
    }

    /// Writes as many lanes as `out` has room for.
    #[inline(always)]
    pub fn store(self, out: &mut [T]) {
        if out.len() >= Self::COUNT {
            // SAFETY: `out` has room for every lane, and any bits are a float. `copy_from_slice`
            // would say the same, but may stay a call.
            unsafe { out.as_mut_ptr().cast::<T::Raw<S>>().write_unaligned(self.1) };
        } else {
            T::raw_store_part(self.0, out, self.1);
        }
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[T] {
        bytemuck::cast_slice(std::slice::from_ref(&self.1))
    }

    #[inline(always)]
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.1))
    }

    /// A single lane is compared, here and in `max`: LLVM 21 can crash on ARM64 when it vectorises
    /// a loop of scalar minima or maxima.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        if Self::COUNT == 1 {
            return self.lt(other).select(self, other);
        }
        Self(self.0, T::raw_min(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        if Self::COUNT == 1 {
            return other.lt(self).select(self, other);
        }
        Self(self.0, T::raw_max(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, T::raw_abs(self.0, self.1))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, T::raw_sqrt(self.0, self.1))
    }

    /// self · factor + term, fused where the level can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, T::raw_fma(self.0, self.1, factor.1, term.1))
    }

    #[inline(always)]
    pub fn lt(self, other: Self) -> Mask<S, T> {
        Mask(self.0, T::raw_lt(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub fn le(self, other: Self) -> Mask<S, T> {
        Mask(self.0, T::raw_le(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> Mask<S, T> {
        Mask(self.0, T::raw_eq(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub fn least(self) -> T {
        T::raw_least(self.0, self.1)
    }

    #[inline(always)]
    pub fn greatest(self) -> T {
        T::raw_greatest(self.0, self.1)
    }

    #[inline(always)]
    pub fn sum(self) -> T {
        T::raw_sum(self.0, self.1)
    }
}

impl<S: Simd, T: Real> Mask<S, T> {
    /// Lane k is true if bit k is set.
    #[inline(always)]
    pub fn from_bits(simd: S, bits: u32) -> Self {
        let lanes = Lanes::<S, T>::COUNT;
        if lanes > 1 && size_of::<T::RawMask<S>>() * 8 == lanes {
            let bytes = bits.to_le_bytes();
            return Self(simd, bytemuck::checked::pod_read_unaligned(&bytes[..lanes / 8]));
        }
        let mut flags = Lanes::splat(simd, T::ZERO);
        for (lane, flag) in flags.as_mut_slice().iter_mut().enumerate() {
            *flag = T::from_word(if bits & 1 << lane == 0 { 0 } else { T::ONE.to_word() });
        }
        flags.constant(0.0).lt(flags)
    }

    #[inline(always)]
    pub fn select(self, if_true: Lanes<S, T>, if_false: Lanes<S, T>) -> Lanes<S, T> {
        Lanes(self.0, T::raw_select(self.0, self.1, if_true.1, if_false.1))
    }

    /// Bit k is the outcome in lane k.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        let bytes = bytemuck::bytes_of(&self.1);
        match *bytes {
            [low] => return u32::from(low),
            [low, high] => return u32::from(u16::from_ne_bytes([low, high])),
            _ => {}
        }
        #[cfg(target_arch = "x86_64")]
        if super::simd::is_level::<S, pulp::x86::V3>() {
            use std::arch::x86_64::{_mm256_movemask_pd, _mm256_movemask_ps};
            // SAFETY: `self.0` is the token of AVX2, which proves that the CPU has it.
            return unsafe {
                match T::BITS {
                    64 => _mm256_movemask_pd(bytemuck::pod_read_unaligned(bytes)) as u32,
                    _ => _mm256_movemask_ps(bytemuck::pod_read_unaligned(bytes)) as u32,
                }
            };
        }
        let mut bits = 0;
        for lane in 0..Lanes::<S, T>::COUNT {
            bits |= u32::from(bytes[lane * size_of::<T>()] & 1) << lane;
        }
        bits
    }
}

/// `for_vectors!(span in 0..len, step lanes => …)` runs the body on each span of `lanes` places and
/// on the shorter one at the end. The body is compiled twice, so that in the main loop `load_or` and
/// `store` know the length, and become plain loads and stores.
macro_rules! for_vectors {
    ($span:ident in 0..$len:expr, step $lanes:expr => $body:block) => {{
        let (len, mut at) = ($len, 0);
        while at + $lanes <= len {
            let $span = || at..at + $lanes;
            $body
            at += $lanes;
        }
        if at < len {
            let $span = || at..len;
            $body
        }
    }};
}
pub(crate) use for_vectors;

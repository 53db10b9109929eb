//! How the distances between two clusters' items pool into the key between the clusters.
//!
//! That key is the least, the greatest or a weighted mean of them. An item's weight in the mean is
//! its share of its cluster.

use super::method::Method;
use crate::runtime::{Lanes, Real, Simd, dispatch, for_vectors};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pooling {
    Least,
    Greatest,
    Mean,
}

/// Compiles a loop once for each kind of pooling, so that it has no branch inside.
macro_rules! for_each_pooling {
    ($pooling:ident = $value:expr => $body:expr) => {
        match $value {
            $pooling @ Pooling::Least => $body,
            $pooling @ Pooling::Greatest => $body,
            $pooling @ Pooling::Mean => $body,
        }
    };
}

impl Pooling {
    pub fn of(method: Method) -> Self {
        match method {
            Method::Single => Self::Least,
            Method::Complete => Self::Greatest,
            _ => Self::Mean,
        }
    }

    /// The pool of nothing. Entries are never negative.
    #[inline(always)]
    pub fn empty<T: Real>(self) -> T {
        if self == Self::Least { T::INFINITY } else { T::ZERO }
    }

    #[inline(always)]
    pub fn add<T: Real>(self, pooled: T, value: T, share: T) -> T {
        match self {
            Self::Least if value < pooled => value,
            Self::Greatest if value > pooled => value,
            Self::Mean => pooled + share * value,
            _ => pooled,
        }
    }

    /// Adds each value to the pool in its place.
    pub fn add_each<T: Real>(self, pooled: &mut [T], values: &[T], share: T) {
        #[inline(always)]
        fn apply<S: Simd, T: Real>(
            simd: S,
            pooling: Pooling,
            pooled: &mut [T],
            values: &[T],
            share: T,
        ) {
            for_vectors!(span in 0..values.len(), step Lanes::<S, T>::COUNT => {
                let old = Lanes::load_or(simd, &pooled[span()], T::ZERO);
                let new = Lanes::load_or(simd, &values[span()], T::ZERO);
                let sum = match pooling {
                    Pooling::Least => old.min(new),
                    Pooling::Greatest => old.max(new),
                    Pooling::Mean => new.mul_add(Lanes::splat(simd, share), old),
                };
                sum.store(&mut pooled[span()]);
            });
        }
        let pooled = &mut pooled[..values.len()];
        dispatch!(simd => apply(simd, self, pooled, values, share));
    }

    /// Adds each value, with its share, to the pool that its label names. Labels start at `first`.
    #[inline]
    pub fn scatter<T: Real>(
        self,
        pooled: &mut [T],
        first: usize,
        values: impl Iterator<Item = T>,
        labels: &[u32],
        shares: &[T],
    ) {
        for_each_pooling!(pooling = self => for ((value, &label), &share) in values.zip(labels).zip(shares) {
            let pooled = &mut pooled[label as usize - first];
            *pooled = pooling.add(*pooled, value, share);
        });
    }

    /// Adds every `stride`th value, at full share, to the pools in order.
    #[inline]
    pub fn add_strided<T: Real>(self, pooled: &mut [T], values: &[T], stride: usize) {
        for_each_pooling!(pooling = self => for (at, pooled) in pooled.iter_mut().enumerate() {
            *pooled = pooling.add(*pooled, values[at * stride], T::ONE);
        });
    }
}

/// Single entries, pooled in all three ways. A mean of equal entries comes out exactly equal, so ties stay ties.
pub struct Pooled {
    least: f64,
    greatest: f64,
    mean: f64,
}

impl Pooled {
    pub const EMPTY: Self = Self { least: f64::INFINITY, greatest: 0.0, mean: 0.0 };

    #[inline(always)]
    pub fn add(&mut self, value: f64, share: f64) {
        self.least = Pooling::Least.add(self.least, value, share);
        self.greatest = Pooling::Greatest.add(self.greatest, value, share);
        self.mean = Pooling::Mean.add(self.mean, value, share);
    }

    pub fn get(&self, pooling: Pooling) -> f64 {
        match pooling {
            Pooling::Least => self.least,
            Pooling::Greatest => self.greatest,
            Pooling::Mean => self.mean.max(self.least).min(self.greatest),
        }
    }
}

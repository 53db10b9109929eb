//! The last step from a key to its distance.

use super::sphere;
use crate::runtime::{Lanes, Real, Simd, dispatch, for_vectors, times_power_of_two};

/// The power of two that `Finish::Shrink` divides by. It leaves room for a sum over all pairs.
pub const SHRINKAGE: i32 = 100;
/// Vectors whose roots are taken side by side.
const ABREAST: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Finish {
    Same,
    Root,
    /// The root by the processor's own instruction, as SciPy takes it.
    RoundedRoot,
    Half,
    Shrink,
    /// From a squared chord of the unit sphere to its angle.
    Arc,
}

impl Finish {
    #[inline]
    pub fn of(self, key: f64) -> f64 {
        match self {
            Self::Same => key,
            Self::Root | Self::RoundedRoot => key.sqrt(),
            Self::Half => key / 2.0,
            Self::Shrink => times_power_of_two(key, -SHRINKAGE),
            Self::Arc => sphere::arc(Lanes::splat(pulp::Scalar::new(), key)).sum(),
        }
    }

    /// The key for a distance, up to rounding.
    pub fn undo(self, distance: f64) -> f64 {
        match self {
            Self::Same => distance,
            Self::Root | Self::RoundedRoot => distance * distance,
            Self::Half => distance * 2.0,
            Self::Shrink => times_power_of_two(distance, SHRINKAGE),
            Self::Arc => sphere::squared_chord(distance),
        }
    }

    /// Fills `out` with the distances for `keys`, or else for the keys that it holds.
    #[inline(never)]
    pub fn apply<T: Real>(self, keys: Option<&[T]>, out: &mut [T]) {
        dispatch!(simd => self.apply_with(simd, keys, out));
    }

    #[inline(always)]
    fn apply_with<S: Simd, T: Real>(self, simd: S, keys: Option<&[T]>, out: &mut [T]) {
        let (lanes, mut done) = (Lanes::<S, T>::COUNT, 0);
        while self == Self::Root && done + ABREAST * lanes <= out.len() {
            let mut squares = [Lanes::splat(simd, T::ZERO); ABREAST];
            let from = &keys.unwrap_or(out)[done..][..ABREAST * lanes];
            for k in 0..ABREAST {
                squares[k] = Lanes::load(simd, &from[k * lanes..]);
            }
            let (roots, to) = (Lanes::fast_roots(squares), &mut out[done..][..ABREAST * lanes]);
            for k in 0..ABREAST {
                roots[k].store(&mut to[k * lanes..]);
            }
            done += ABREAST * lanes;
        }
        let (keys, out) = (keys.map(|keys| &keys[done..]), &mut out[done..]);
        let factor = Lanes::splat(simd, T::from_f64(self.of(1.0)));
        for_vectors!(span in 0..out.len(), step lanes => {
            let key = Lanes::load_or(simd, &keys.unwrap_or(out)[span()], T::ONE);
            let distance = match self {
                Self::Root => Lanes::fast_roots([key])[0],
                Self::RoundedRoot => key.sqrt(),
                Self::Arc => sphere::arc(key),
                _ => key * factor,
            };
            distance.store(&mut out[span()]);
        });
    }
}

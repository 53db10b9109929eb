//! The choice of vector instructions, made once per process at run time.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// An instruction set that this CPU has. Holding its token is the proof.
#[derive(Clone, Copy, Debug)]
pub enum Level {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

const NAMES: [&str; 4] = ["scalar", "neon", "avx2", "avx512"];

impl Level {
    #[inline]
    fn of_rank(rank: u8) -> Option<Self> {
        match rank {
            0 => Some(Self::Scalar),
            #[cfg(target_arch = "aarch64")]
            1 => pulp::aarch64::Neon::try_new().map(Self::Neon),
            #[cfg(target_arch = "x86_64")]
            2 => pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            3 => pulp::x86::V4::try_new().map(Self::Avx512),
            _ => None,
        }
    }

    /// The widest level of this CPU that `FASTLINKAGE_SIMD` allows.
    #[inline]
    fn rank() -> u8 {
        // Not a `OnceLock`: a fork could leave one locked for ever.
        static RANK: AtomicU8 = AtomicU8::new(u8::MAX);
        #[cold]
        fn choose() -> u8 {
            let cap = std::env::var("FASTLINKAGE_SIMD").unwrap_or_default().to_lowercase();
            let cap = NAMES.iter().position(|name| *name == cap).unwrap_or(NAMES.len());
            (0..=cap as u8).rfind(|&rank| Level::of_rank(rank).is_some()).unwrap_or(0)
        }
        if RANK.load(Relaxed) == u8::MAX {
            RANK.store(choose(), Relaxed);
        }
        RANK.load(Relaxed)
    }

    #[inline]
    pub fn current() -> Self {
        Self::of_rank(Self::rank()).unwrap_or(Self::Scalar)
    }

    /// Makes a closure `FnOnce` and no more. Any other kind is called through a shim that need not
    /// be inlined, and what is left in the shim loses its vector instructions.
    #[inline(always)]
    pub(crate) fn once<R, F: FnOnce() -> R>(closure: F) -> F {
        closure
    }

    pub fn current_name() -> &'static str {
        NAMES[usize::from(Self::rank())]
    }

    pub fn available() -> impl Iterator<Item = Self> {
        (0..NAMES.len() as u8).filter_map(Self::of_rank)
    }

    pub fn available_names() -> Vec<&'static str> {
        let ranks = (0..NAMES.len()).filter(|&rank| Self::of_rank(rank as u8).is_some());
        ranks.map(|rank| NAMES[rank]).collect()
    }
}

/// Whether `S` is the token of exactly this level. The size of its vectors would not prove that:
/// pulp's portable types come in the same sizes, and need no instruction set.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn is_level<S: pulp::Simd, Token: pulp::Simd>() -> bool {
    std::any::TypeId::of::<S>() == std::any::TypeId::of::<Token>()
}

/// `dispatch!(simd => kernel(simd, ...))` compiles the expression once for each level, and runs
/// the current one. Every function and closure under it that touches `Lanes` must be
/// `#[inline(always)]`, or it loses the instructions and runs many times slower.
macro_rules! dispatch {
    ($simd:ident => $body:expr) => {
        match $crate::runtime::Level::current() {
            $crate::runtime::Level::Scalar => {
                let $simd = pulp::Scalar::new();
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::runtime::Level::Avx2($simd) => $simd.vectorize($crate::runtime::Level::once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "x86_64")]
            $crate::runtime::Level::Avx512($simd) => $simd.vectorize($crate::runtime::Level::once(
                #[inline(always)]
                || $body,
            )),
            #[cfg(target_arch = "aarch64")]
            $crate::runtime::Level::Neon($simd) => $simd.vectorize($crate::runtime::Level::once(
                #[inline(always)]
                || $body,
            )),
        }
    };
}
pub(crate) use dispatch;

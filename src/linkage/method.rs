//! The seven methods, each as its Lance-Williams update.
//!
//! Ward, centroid and median work on squared distances, and the others on plain ones. Either way
//! the number that is compared is called a key.

use pulp::Scalar;

use crate::runtime::{Error, Lanes, Real, Result, Simd, for_vectors};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Single,
    Complete,
    Average,
    Weighted,
    Ward,
    Centroid,
    Median,
}

/// A method that is reducible. Only [`Method::reducible`] can make one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reducible(Method);

impl Reducible {
    pub fn method(self) -> Method {
        self.0
    }
}

/// Two clusters that merge: their key, and their masses.
#[derive(Clone, Copy)]
pub struct Merging {
    pub key: f64,
    pub masses: (f64, f64),
}

impl Method {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "single" => Self::Single,
            "complete" => Self::Complete,
            "average" => Self::Average,
            "weighted" => Self::Weighted,
            "ward" => Self::Ward,
            "centroid" => Self::Centroid,
            "median" => Self::Median,
            _ => return Err(Error::Invalid(format!("method {name:?} is unknown."))),
        })
    }

    /// Whether a merger of mutual nearest neighbours is never nearer to a third cluster than both
    /// its parts were. Then such pairs can merge in any order, and heights never fall.
    pub fn is_reducible(self) -> bool {
        !matches!(self, Self::Centroid | Self::Median)
    }

    pub fn reducible(self) -> Option<Reducible> {
        self.is_reducible().then_some(Reducible(self))
    }

    /// Whether it is defined by centroids, and so works on squared Euclidean distances.
    pub fn is_geometric(self) -> bool {
        matches!(self, Self::Ward | Self::Centroid | Self::Median)
    }

    /// What each of two merging clusters counts for in the merged one.
    pub fn shares(self, (a, b): (f64, f64)) -> (f64, f64) {
        if matches!(self, Self::Weighted | Self::Median) {
            (0.5, 0.5)
        } else {
            (a / (a + b), b / (a + b))
        }
    }

    /// The keys of other clusters to a merged pair, from their keys to its parts and their masses.
    /// Complete, average and weighted follow SciPy's order of operations.
    #[inline(always)]
    pub fn update<S: Simd, T: Real>(
        self,
        pair: Merging,
        to_a: Lanes<S, T>,
        to_b: Lanes<S, T>,
        mass: Lanes<S, T>,
    ) -> Lanes<S, T> {
        let (a, b) = (mass.constant(pair.masses.0), mass.constant(pair.masses.1));
        match self {
            Self::Single => to_a.min(to_b),
            Self::Complete => to_a.max(to_b),
            Self::Average => (a * to_a + b * to_b) / (a + b),
            Self::Weighted => (to_a + to_b) * mass.constant(0.5),
            Self::Ward => {
                ((mass + a) * to_a + (mass + b) * to_b - mass * mass.constant(pair.key))
                    / (a + b + mass)
            }
            Self::Centroid | Self::Median => {
                let (a, b) = self.shares(pair.masses);
                let key = mass.constant(a) * to_a + mass.constant(b) * to_b
                    - mass.constant(a * b * pair.key);
                key.max(mass.constant(0.0))
            }
        }
    }

    /// `update` for one cluster and a reducible method. Rounding cannot take it below both keys.
    #[inline]
    pub fn update_one(self, pair: Merging, to_a: f64, to_b: f64, mass: f64) -> f64 {
        if to_a == to_b && (self != Self::Ward || to_a == pair.key) {
            return to_a;
        }
        let one = |value| Lanes::splat(Scalar::new(), value);
        self.update(pair, one(to_a), one(to_b), one(mass)).sum().max(to_a.min(to_b))
    }
}

/// How a store that holds whole rows of keys updates them.
#[derive(Clone, Copy)]
pub enum RowUpdate {
    Formula(Method),
    /// A geometric method on plain distances, which is how SciPy computes it.
    Plain(Method),
}

impl RowUpdate {
    pub fn new(method: Method, as_scipy: bool) -> Self {
        if as_scipy && method.is_geometric() { Self::Plain(method) } else { Self::Formula(method) }
    }

    /// Turns `to_kept` into the keys of the merged pair. `masses` are those of the other clusters.
    #[inline(always)]
    pub fn apply<S: Simd, T: Real>(
        self,
        simd: S,
        pair: Merging,
        to_gone: &[T],
        to_kept: &mut [T],
        masses: &[T],
    ) {
        for_vectors!(span in 0..to_kept.len(), step Lanes::<S, T>::COUNT => {
            let a = Lanes::load_or(simd, &to_gone[span()], T::ZERO);
            let b = Lanes::load_or(simd, &to_kept[span()], T::ZERO);
            let mass = Lanes::load_or(simd, &masses[span()], T::ONE);
            let key = match self {
                Self::Formula(method) => method.update(pair, a, b, mass),
                Self::Plain(method) => update_as_scipy(method, pair, a, b, mass),
            };
            key.store(&mut to_kept[span()]);
        });
    }
}

/// The update of a geometric method on plain distances, in SciPy's order of operations.
#[inline(always)]
fn update_as_scipy<S: Simd, T: Real>(
    method: Method,
    pair: Merging,
    to_a: Lanes<S, T>,
    to_b: Lanes<S, T>,
    mass: Lanes<S, T>,
) -> Lanes<S, T> {
    let (a, b, between) =
        (mass.constant(pair.masses.0), mass.constant(pair.masses.1), mass.constant(pair.key));
    let square = match method {
        Method::Centroid => {
            (a * to_a * to_a + b * to_b * to_b - a * b * between * between / (a + b)) / (a + b)
        }
        Method::Median => {
            mass.constant(0.5) * (to_a * to_a + to_b * to_b)
                - mass.constant(0.25) * between * between
        }
        _ => {
            let t = mass.constant(1.0) / (a + b + mass);
            (mass + a) * t * to_a * to_a + (mass + b) * t * to_b * to_b
                - mass * t * between * between
        }
    };
    square.max(mass.constant(0.0)).sqrt()
}

/// How easily a cluster's centroid is moved: the lighter, the more. Ward's key is the squared
/// distance between two centroids, divided by the sum of their eases.
#[inline]
pub fn ease(mass: f64) -> f64 {
    0.5 / mass
}

/// The mean squared radius of a merged pair, whose centroids are at this squared distance.
#[inline]
pub fn merged_spread(shares: (f64, f64), spreads: (f64, f64), between: f64) -> f64 {
    shares.0 * spreads.0 + shares.1 * spreads.1 + shares.0 * shares.1 * between
}

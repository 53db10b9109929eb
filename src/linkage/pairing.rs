//! Which algorithm may run which method. The types allow only the right pairings: the chain cannot
//! be given centroid linkage, and a spanning tree takes no method at all.

use super::method::{Method, Reducible};
use crate::mst;
use crate::runtime::{Error, Result};

/// An algorithm that merges clusters, with a method for which it is exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    NnChain(Reducible),
    MutualPairs(Reducible),
    Greedy(Method),
}

impl Algorithm {
    pub fn method(self) -> Method {
        match self {
            Self::NnChain(reducible) | Self::MutualPairs(reducible) => reducible.method(),
            Self::Greedy(method) => method,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::NnChain(_) => "nn_chain",
            Self::MutualPairs(_) => "mutual_pairs",
            Self::Greedy(_) => "greedy",
        }
    }
}

/// The caller's `method` and `algorithm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Auto(Method),
    Merging(Algorithm),
    /// Single linkage, which is a minimum spanning tree with its edges sorted.
    SpanningTree(mst::Algorithm),
}

impl Request {
    /// Every request that a method allows.
    pub fn all_for(method: Method) -> impl Iterator<Item = Self> {
        let reducible = method.reducible().into_iter();
        let merging = reducible.flat_map(|m| [Algorithm::NnChain(m), Algorithm::MutualPairs(m)]);
        let spanning = mst::Algorithm::ALL.into_iter().filter(move |_| method == Method::Single);
        std::iter::once(Self::Auto(method))
            .chain(merging.chain([Algorithm::Greedy(method)]).map(Self::Merging))
            .chain(spanning.map(Self::SpanningTree))
    }

    pub fn named(method: &str, algorithm: &str) -> Result<Self> {
        let found = Self::all_for(Method::named(method)?).find(|r| r.algorithm_name() == algorithm);
        found.ok_or_else(|| {
            Error::Invalid(format!("{method} linkage has no algorithm {algorithm:?}."))
        })
    }

    pub fn method(self) -> Method {
        match self {
            Self::Auto(method) => method,
            Self::Merging(algorithm) => algorithm.method(),
            Self::SpanningTree(_) => Method::Single,
        }
    }

    pub fn algorithm_name(self) -> &'static str {
        match self {
            Self::Auto(_) => "auto",
            Self::Merging(algorithm) => algorithm.name(),
            Self::SpanningTree(algorithm) => algorithm.name(),
        }
    }
}

//! The keys between clusters in a graph, where only some pairs are linked.
//!
//! A merged cluster is linked to whatever either of its parts was linked to, and the update formula
//! gives the new keys. The formula needs the keys of both parts, so all depends on what the key of
//! an unlinked pair is taken to be. That is the one difference between sparse distances, trees that
//! stop at a height, and a connectivity constraint.

use super::centroids::Centroids;
use super::points::clusters::PointClusters;
use crate::linkage::method::{Merging, Method, ease};
use crate::linkage::stores::shortlisted::Source;
use crate::mst::Edge;
use crate::runtime::{Context, Result, with_capacity};

/// The key between two clusters that have no link.
pub enum Unlinked<'a> {
    /// It is this, which no link exceeds: the `absent` of sparse distances.
    At(f64),
    /// It is beyond the limit, and is measured on the clusters' points when it is needed.
    OnPoints(PointClusters<'a>),
    /// The same, on their centroids.
    OnCentroids(Centroids<'a>),
    /// There is none, and the key of the linked part stands for the merged cluster. This is how
    /// scikit-learn constrains complete and average linkage.
    Ignored,
    /// There is none, and a merged cluster's keys are measured anew on the centroids. This is how
    /// scikit-learn constrains Ward's method, which is then no longer reducible.
    Remeasured(Centroids<'a>),
}

/// A cluster, as the source knows it.
#[derive(Clone, Copy)]
pub struct Node {
    /// The greatest of its items.
    pub home: u32,
    pub mass: f64,
}

impl Node {
    #[inline]
    pub fn merged(self, other: Self) -> Self {
        Self { home: self.home.max(other.home), mass: self.mass + other.mass }
    }
}

/// Two clusters that merge at a key.
#[derive(Clone, Copy)]
pub struct Pair {
    pub parts: [Node; 2],
    pub key: f64,
}

impl Pair {
    #[inline]
    pub fn merging(self) -> Merging {
        Merging { key: self.key, masses: (self.parts[0].mass, self.parts[1].mass) }
    }
}

pub struct GraphSource<'a> {
    pub method: Method,
    unlinked: Unlinked<'a>,
    /// No merge is made at a greater key.
    pub limit: f64,
    /// The merges so far, between homes and at keys.
    pub merges: Vec<Edge>,
}

impl<'a> GraphSource<'a> {
    pub fn new(method: Method, unlinked: Unlinked<'a>, limit: f64, n: usize) -> Result<Self> {
        Ok(Self { method, unlinked, limit, merges: with_capacity(n)? })
    }

    /// Whether a link with this key says more than its absence would.
    #[inline]
    pub fn is_worth_a_link(&self, key: f64) -> bool {
        match self.unlinked {
            Unlinked::At(absent) => key < absent,
            Unlinked::OnPoints(_) | Unlinked::OnCentroids(_) => key <= self.limit,
            Unlinked::Ignored | Unlinked::Remeasured(_) => true,
        }
    }

    /// The key toward which a merge moves the links that only one of its parts had, if it moves
    /// them all by the same share of the way.
    pub fn drift(&self) -> Option<f64> {
        let is_mean = matches!(self.method, Method::Average | Method::Weighted);
        match self.unlinked {
            Unlinked::At(absent) if is_mean && absent.is_finite() => Some(absent),
            _ => None,
        }
    }

    /// Whether every key is measured on the centroids, and the update formula is not used.
    pub fn remeasures(&self) -> bool {
        matches!(self.unlinked, Unlinked::Remeasured(_))
    }

    /// Where keys are measured on centroids: how far a merge can lower the root of a key from its
    /// second part to a cluster of at most this mass. It follows from the triangle inequality.
    pub fn greatest_approach(&self, pair: Pair, mass: f64) -> f64 {
        let masses = pair.merging().masses;
        let step = self.method.shares(masses).0 * pair.key.sqrt();
        if self.method == Method::Ward {
            step * ((ease(masses.0) + ease(masses.1)) / ease(mass)).sqrt()
        } else {
            step
        }
    }

    /// Whether a merge keeps the order among the links that only one of its parts had.
    pub fn keeps_order(&self) -> bool {
        self.drift().is_some() || matches!(self.unlinked, Unlinked::Ignored)
    }

    /// The key of a link if there is one, and else that of the unlinked pair.
    #[inline]
    pub fn key(
        &self,
        ctx: Context<'_>,
        link: Option<f64>,
        a: Node,
        b: Node,
    ) -> Result<Option<f64>> {
        // Both ends of a pair must get the same bits.
        let (a, b) = (a.home.min(b.home), a.home.max(b.home));
        Ok(match &self.unlinked {
            _ if link.is_some() => link,
            Unlinked::At(absent) => Some(*absent),
            Unlinked::OnPoints(points) => Some(points.key(ctx, a, b)?),
            Unlinked::OnCentroids(centroids) => Some(between(centroids, a, b)),
            Unlinked::Ignored | Unlinked::Remeasured(_) => None,
        })
    }

    /// The key from a merged pair to another cluster, given those from its parts.
    #[inline]
    pub fn update(&self, pair: Pair, keys: [Option<f64>; 2], other: Node) -> Option<f64> {
        match keys {
            [Some(a), Some(b)] => Some(self.method.update_one(pair.merging(), a, b, other.mass)),
            [a, b] => a.or(b),
        }
    }

    /// The key between two clusters after a merge, where it overrules `update`.
    #[inline]
    pub fn remeasured(&self, a: Node, b: Node) -> Option<f64> {
        let Unlinked::Remeasured(centroids) = &self.unlinked else { return None };
        Some(between(centroids, a.home, b.home))
    }

    pub fn merge(&mut self, ctx: Context<'_>, mut pair: Pair) -> Result<()> {
        pair.parts.sort_by_key(|part| part.home);
        let [gone, kept] = pair.parts.map(|part| part.home);
        self.merges.push(Edge { a: gone, b: kept, length: pair.key });
        match &mut self.unlinked {
            Unlinked::OnPoints(points) => _ = points.membership.merge(gone, kept, pair.merging()),
            Unlinked::OnCentroids(centroids) | Unlinked::Remeasured(centroids) => {
                centroids.merge(ctx, gone, kept, pair.merging())?;
            }
            Unlinked::At(_) | Unlinked::Ignored => {}
        }
        Ok(())
    }
}

#[inline(always)]
fn between(centroids: &Centroids<'_>, a: u32, b: u32) -> f64 {
    centroids.sites().key_between(a, b)
}

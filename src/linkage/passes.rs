//! Linkage on a matrix.
//!
//! Mutual pairs take few sequential passes: read the matrix for every item's shortlist, merge all
//! that the lists allow, and contract the matrix to the clusters that are left. The caller's matrix
//! is only read. For Ward the entries are squared distances between centroids: the mean over two
//! clusters' items exceeds that by the two spreads.
//!
//! The other algorithms, and mutual pairs once their yield drops, update one copy in place.

use super::clusters::Clusters;
use super::contraction::{self, Contraction};
use super::dendrogram::History;
use super::greedy::{self, greedy};
use super::groups::{Groups, Pool, Tally};
use super::method::{Algorithm, Merging, Method, ease, merged_spread};
use super::mutual_pairs::merge_mutual_pairs;
use super::nn_chain::{AtUnknown, nn_chain};
use super::reading::Reading;
use super::shortlisted::{self, Shortlisted, Source};
use super::stored::{self, Stored};
use crate::distance::{Matrix, SCIPY_ROWS, pair_count};
use crate::neighbors::{Neighbor, Pairs, Ranking, nearest_of_all};
use crate::runtime::{Context, Real, Result, filled};

/// Longer lists merge more in a pass, and cost more to fill.
const LIST_LENGTH: usize = 20;
/// A pass must merge one cluster in this many to be cheaper than the chain.
const LEAST_YIELD: usize = 12;
/// With this few clusters the matrix is in the cache, and the chain is faster than a pass.
const CACHED_CLUSTERS: usize = 400;

/// The need beside the matrix.
pub fn bytes<T>(n: usize, algorithm: Algorithm) -> u64 {
    let in_place =
        stored::bytes::<T>(n) + if algorithm == Algorithm::Greedy { greedy::bytes(n) } else { 0 };
    let passes = shortlisted::bytes(n, LIST_LENGTH) + Groups::bytes(n) + contraction::bytes::<T>(n);
    if algorithm == Algorithm::MutualPairs { passes.max(in_place) } else { in_place }
}

/// What `auto` runs on a matrix of n items.
pub fn fastest(method: Method, n: usize) -> Algorithm {
    match method.is_reducible() {
        true if n > SCIPY_ROWS => Algorithm::MutualPairs,
        true => Algorithm::NnChain,
        false => Algorithm::Greedy,
    }
}

/// The distances: the caller's, with room for a copy in `values`, or else `values` itself.
pub struct Distances<'a, T> {
    pub given: Option<Matrix<'a>>,
    pub values: &'a mut [T],
    pub argument: &'a str,
}

impl<T: Real> Distances<'_, T> {
    fn matrix(&self, n: usize) -> Matrix<'_> {
        self.given
            .unwrap_or_else(|| Matrix::condensed(self.argument, &self.values[..pair_count(n)], n))
    }

    /// Checks the distances, merges everything, and records the merges at their distances.
    pub fn link(
        mut self,
        ctx: Context<'_>,
        method: Method,
        algorithm: Algorithm,
        mut masses: Vec<f64>,
        history: &mut History,
    ) -> Result<()> {
        let eases_of = |masses: &[f64]| {
            let is_eased = method == Method::Ward && masses.iter().any(|&mass| mass != 1.0);
            is_eased.then(|| masses.iter().map(|&mass| ease(mass)).collect::<Vec<_>>())
        };
        let mut eases = eases_of(&masses);
        let is_scipys = algorithm == Algorithm::NnChain && eases.is_none();
        let squares = method.is_geometric() && !is_scipys;
        let height = |key: f64| if squares { key.sqrt() } else { key };

        let (n, k) = (masses.len(), LIST_LENGTH);
        let (mut reading, exponent);
        if algorithm == Algorithm::MutualPairs {
            let mut lists = filled(n * k, Neighbor::UNLIMITED)?;
            ctx.stage(0.3, pair_count(n));
            let matrix = self.matrix(n);
            let extremes =
                nearest_of_all(ctx, Pairs::Given(&matrix), Ranking::Plain, &mut lists, k)?;
            matrix.judge(ctx, extremes)?;
            reading = Reading::of::<T>(extremes, squares);
            exponent = reading.exponent;
            for entry in &mut lists {
                entry.key = reading.key(entry.key);
            }
            let mut lists = Some(lists).filter(|_| eases.is_none());
            if lists.is_none() {
                reading.store(ctx, self.given.take().as_ref(), (self.values, n), None)?;
                reading = Reading::AS_IS;
            }
            loop {
                let n = masses.len();
                let matrix = self.matrix(n);
                let found = if let Some(lists) = lists.take() {
                    lists
                } else {
                    let mut lists = filled(n * k, Neighbor::UNLIMITED)?;
                    let ranking = eases.as_deref().map_or(Ranking::Plain, Ranking::Eased);
                    ctx.stage(0.2, pair_count(n));
                    nearest_of_all(ctx, Pairs::Given(&matrix), ranking, &mut lists, k)?;
                    lists
                };
                let source = Entries::new(matrix, reading, method, &masses)?;
                let mut clusters = Shortlisted::with_lists(source, method, masses, found)?;
                let merged = merge_mutual_pairs(ctx.silent(), &mut clusters)?;
                history.record(clusters.merges(), exponent, height);
                let ((groups, spreads), by_slot) =
                    clusters.into_parts(|source| (source.groups, source.spreads));
                let listing = groups.listing()?;
                history.keep(&listing.slots);
                masses = listing.slots.iter().map(|&slot| by_slot[slot as usize]).collect();
                eases = eases_of(&masses);
                if masses.len() == 1 {
                    return Ok(());
                }
                let spreads = (method == Method::Ward).then_some(&spreads[..]);
                ctx.stage(0.3, n);
                Contraction {
                    listing: &listing,
                    shares: &groups.shares,
                    pool: Pool::of(method),
                    reading,
                    spreads,
                }
                .run(ctx, self.given.take().as_ref(), self.values)?;
                reading = Reading::AS_IS;
                if merged * LEAST_YIELD < n
                    || (masses.len() <= CACHED_CLUSTERS && n > CACHED_CLUSTERS)
                {
                    break;
                }
            }
            if method == Method::Ward {
                reading = Reading::WITHOUT_NEGATIVES;
            }
        } else {
            reading = Reading::of::<T>(self.matrix(n).check(ctx)?, squares);
            exponent = reading.exponent;
        }

        let n = masses.len();
        let values = &mut self.values[..pair_count(n)];
        reading.store(ctx, self.given.as_ref(), (values, n), eases.as_deref())?;
        let mut clusters = Stored::new(values, method, is_scipys, &masses)?;
        ctx.stage(1.0, n);
        match algorithm {
            Algorithm::Greedy => greedy(ctx, &mut clusters)?,
            _ => nn_chain(ctx, &mut clusters, AtUnknown::Refresh, 1)?,
        }
        history.record(clusters.merges(), exponent, height);
        Ok(())
    }
}

/// Keys between clusters, pooled from the entries between their items.
struct Entries<'a> {
    matrix: Matrix<'a>,
    reading: Reading,
    method: Method,
    groups: Groups,
    /// For Ward: each cluster's ease, and the mean squared distance of its items from its centroid.
    eases: Vec<f64>,
    spreads: Vec<f64>,
}

impl<'a> Entries<'a> {
    fn new(matrix: Matrix<'a>, reading: Reading, method: Method, masses: &[f64]) -> Result<Self> {
        let (groups, spreads) = (Groups::new(method, masses.len())?, filled(masses.len(), 0.0)?);
        Ok(Self {
            matrix,
            reading,
            method,
            groups,
            eases: masses.iter().map(|&mass| ease(mass)).collect(),
            spreads,
        })
    }
}

impl Source for Entries<'_> {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let (groups, mut tally) = (&self.groups, Tally::EMPTY);
        for (count, i) in groups.items(a).enumerate() {
            for j in groups.items(b) {
                let share = groups.shares[i as usize] * groups.shares[j as usize];
                tally.add(self.reading.key(self.matrix.get(i as usize, j as usize)), share);
            }
            if count % 64 == 63 {
                ctx.check()?;
            }
        }
        let (key, a, b) = (tally.get(Pool::of(self.method)), a as usize, b as usize);
        Ok(match self.method {
            Method::Ward => {
                (key - (self.spreads[a] + self.spreads[b])).max(0.0)
                    / (self.eases[a] + self.eases[b])
            }
            _ => key,
        })
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        let (shares, gone, kept) =
            (self.groups.merge(gone, kept, pair), gone as usize, kept as usize);
        let between = pair.key * (self.eases[gone] + self.eases[kept]);
        self.spreads[kept] =
            merged_spread(shares, (self.spreads[gone], self.spreads[kept]), between);
        self.eases[kept] = ease(pair.masses.0 + pair.masses.1);
        Ok(())
    }
}

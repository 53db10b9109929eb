//! Linkage on a matrix.
//!
//! Mutual pairs, and centroid and median linkage, take few sequential passes: read the matrix for
//! every item's shortlist, merge all that the lists allow, and contract the matrix to the clusters
//! that are left. The caller's matrix is only read.
//!
//! The other algorithms, and these once their yield drops, update one copy in place.

use super::contraction::{self, Contraction};
use super::islands::{self, Whole};
use super::proven_merges::{Merged, merged};
use crate::distance::{Extremes, Matrix, SCIPY_ROWS, pair_count};
use crate::linkage::algorithms::clusters::{AtUnknown, Clusters};
use crate::linkage::algorithms::greedy::{self, greedy};
use crate::linkage::algorithms::nn_chain::nn_chain;
use crate::linkage::conversion::Reading;
use crate::linkage::dendrogram::History;
use crate::linkage::membership::{Groups, Pool};
use crate::linkage::method::{Algorithm, Method, ease};
use crate::linkage::stores::condensed::{self, Stored};
use crate::linkage::stores::shortlisted;
use crate::linkage::stores::small_square;
use crate::neighbors::{Neighbor, Pairs, Ranking, nearest_of_all};
use crate::runtime::{Context, Real, Result, filled};

/// Longer lists merge more in a pass, and cost more to fill.
const LIST_LENGTH: usize = 20;
/// A pass must merge one cluster in this many to be cheaper than the chain.
const LEAST_YIELD: usize = 12;
/// With a yield below this, making the merges again in place is cheaper than a contraction.
const LEAST_CONTRACTED: usize = 24;

/// The need beside the matrix.
pub fn bytes<T>(n: usize, method: Method, algorithm: Algorithm) -> u64 {
    let store = if n <= small_square::MOST_ROWS {
        small_square::bytes(n)
    } else {
        condensed::bytes::<T>(n)
    };
    let in_place = store + if algorithm == Algorithm::Greedy { greedy::bytes(n) } else { 0 };
    let passes = shortlisted::bytes(n, LIST_LENGTH)
        + Groups::bytes(n)
        + 24 * n as u64
        + contraction::bytes::<T>(n);
    let islands = if method.is_reducible() { islands::bytes::<T>(n) } else { 0 };
    if takes_passes(n, method, algorithm) { in_place.max(passes + islands) } else { in_place }
}

fn takes_passes(n: usize, method: Method, algorithm: Algorithm) -> bool {
    algorithm == Algorithm::MutualPairs || (!method.is_reducible() && n > SCIPY_ROWS)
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
}

/// What is left to merge, and how.
pub struct Job<'a> {
    pub method: Method,
    pub algorithm: Algorithm,
    pub masses: Vec<f64>,
    pub history: &'a mut History,
}

impl Job<'_> {
    /// The next stage has these slots. `by_slot` has the masses of the present one.
    pub fn keep(&mut self, slots: &[u32], by_slot: &[f64]) {
        self.history.keep(slots);
        self.masses = slots.iter().map(|&slot| by_slot[slot as usize]).collect();
    }

    /// What divides the entries into Ward's keys. Unit masses need nothing.
    fn eases(&self) -> Option<Vec<f64>> {
        let is_eased = self.method == Method::Ward && self.masses.iter().any(|&mass| mass != 1.0);
        is_eased.then(|| self.masses.iter().map(|&mass| ease(mass)).collect())
    }

    /// Checks the distances, and merges everything.
    pub fn on_matrix<T: Real>(
        mut self,
        ctx: Context<'_>,
        mut distances: Distances<'_, T>,
    ) -> Result<()> {
        let is_scipys = self.algorithm == Algorithm::NnChain && self.eases().is_none();
        let squares = self.method.is_geometric() && !is_scipys;
        let reading = if takes_passes(self.masses.len(), self.method, self.algorithm) {
            self.by_passes(ctx, &mut distances)?
        } else {
            let matrix = distances.matrix(self.masses.len());
            let reading =
                Reading::of::<T>(ctx, &matrix, matrix.check(ctx)?, self.method.is_geometric())?;
            self.history.enlarge_unit(reading.exponent);
            reading.squaring(squares)
        };

        let (n, eases) = (self.masses.len(), self.eases());
        let height = |key: f64| if squares { key.sqrt() } else { key };
        if n <= small_square::MOST_ROWS {
            let entries = (&distances.matrix(n), reading, eases.as_deref());
            let merges = small_square::merge_all(
                ctx,
                entries,
                (self.method, self.algorithm, is_scipys),
                &self.masses,
            )?;
            self.history.record(&merges, height);
            return Ok(());
        }
        let values = &mut distances.values[..pair_count(n)];
        reading.store(ctx, distances.given.as_ref(), (values, n), eases.as_deref())?;
        let mut clusters = Stored::new(values, self.method, is_scipys, &self.masses)?;
        ctx.stage(1.0, n);
        match self.algorithm {
            Algorithm::Greedy => greedy(ctx, &mut clusters, AtUnknown::Refresh)?,
            _ => nn_chain(ctx, &mut clusters, AtUnknown::Refresh, 1)?,
        }
        self.history.record(clusters.merges(), height);
        Ok(())
    }

    /// Runs passes for as long as they pay. Returns how to read the distances that remain.
    fn by_passes<T: Real>(
        &mut self,
        ctx: Context<'_>,
        distances: &mut Distances<'_, T>,
    ) -> Result<Reading> {
        // The first pass is also the check, so it must rank the entries as they are.
        let n = self.masses.len();
        let (mut lists, extremes) = shortlists(ctx, &distances.matrix(n), None)?;
        distances.matrix(n).judge(ctx, extremes)?;
        let mut reading =
            Reading::of::<T>(ctx, &distances.matrix(n), extremes, self.method.is_geometric())?;
        self.history.enlarge_unit(reading.exponent);
        for entry in &mut lists {
            entry.key = reading.key(entry.key);
        }
        if let Some(eases) = self.eases() {
            drop(lists);
            reading.store(ctx, distances.given.take().as_ref(), (distances.values, n), None)?;
            reading = Reading::AS_IS;
            lists = shortlists(ctx, &distances.matrix(n), Some(&eases))?.0;
        }
        loop {
            let before = self.masses.len();
            if self.pass(ctx, distances, reading, lists)? {
                reading = Reading::AS_IS;
            }
            let n = self.masses.len();
            if n == 1
                || (before - n) * LEAST_YIELD < before
                || (n..before).contains(&small_square::MOST_ROWS)
            {
                // Taking off the spreads can leave a zero slightly negative.
                return Ok(reading.forgiving(self.method.is_geometric()));
            }
            lists = shortlists(ctx, &distances.matrix(n), self.eases().as_deref())?.0;
        }
    }

    /// Merges what the lists allow, and contracts the matrix, unless that is too little to pay.
    fn pass<T: Real>(
        &mut self,
        ctx: Context<'_>,
        distances: &mut Distances<'_, T>,
        reading: Reading,
        lists: Vec<Neighbor>,
    ) -> Result<bool> {
        let (n, method) = (self.masses.len(), self.method);
        let (matrix, spare) = match distances.given {
            Some(matrix) => (matrix, Some(&mut *distances.values)),
            None => (distances.matrix(n), None),
        };
        let whole = Whole { matrix, reading, method, masses: &self.masses };
        let Merged { merges, groups, spreads, masses: by_slot } = merged(ctx, whole, lists, spare)?;
        if merges.len() * LEAST_CONTRACTED < n {
            return Ok(false);
        }
        let squares = method.is_geometric();
        self.history.record(&merges, |key| if squares { key.sqrt() } else { key });
        let listing = groups.listing()?;
        self.keep(&listing.slots, &by_slot);
        let (pool, spreads) = (Pool::of(method), squares.then_some(&spreads[..]));
        let contraction =
            Contraction { listing: &listing, shares: &groups.shares, pool, reading, spreads };
        ctx.stage(0.4, n);
        contraction.run(ctx, distances.given.take().as_ref(), distances.values)?;
        Ok(true)
    }
}

fn shortlists(
    ctx: Context<'_>,
    matrix: &Matrix<'_>,
    eases: Option<&[f64]>,
) -> Result<(Vec<Neighbor>, Extremes)> {
    let mut lists = filled(matrix.rows * LIST_LENGTH, Neighbor::UNLIMITED)?;
    let ranking = eases.map_or(Ranking::Plain, Ranking::Eased);
    ctx.stage(0.2, pair_count(matrix.rows));
    let extremes = nearest_of_all(ctx, Pairs::Given(matrix), ranking, &mut lists, LIST_LENGTH)?;
    Ok((lists, extremes))
}

//! Rounds that shrink a matrix, in a few sequential passes each: read the matrix for every item's
//! shortlist, make the `proven_merges`, and write the matrix of the clusters that are left, by a
//! `contraction`. With lists of 20, a round removes from a third to nine tenths of the clusters.

use super::contraction::{self, Contraction};
use super::distances::Distances;
use super::islands::{self, Solver, Whole};
use super::proven_merges::{Merged, proven_merges};
use crate::distance::{Extremes, Matrix, pair_count};
use crate::linkage::conversion::Conversion;
use crate::linkage::job::Job;
use crate::linkage::membership::Membership;
use crate::linkage::method::Method;
use crate::linkage::pooling::Pooling;
use crate::linkage::rules;
use crate::linkage::stores::shortlisted;
use crate::neighbors::{Neighbor, Pairs, Ranking, nearest_of_all};
use crate::runtime::{Context, Real, Result, filled};

/// Longer lists merge more in a round, and cost more to fill.
const LIST_LENGTH: usize = 20;

/// The need beside the matrix.
pub fn bytes<T>(n: usize, method: Method) -> u64 {
    let masses_eases_and_spreads = (3 * n * size_of::<f64>()) as u64;
    shortlisted::bytes(n, LIST_LENGTH)
        + Membership::bytes(n)
        + masses_eases_and_spreads
        + contraction::bytes::<T>(n)
        + if method.is_reducible() { islands::bytes::<T>(n) } else { 0 }
}

/// Checks the distances, and runs rounds for as long as they pay. Returns how the distances that
/// remain become keys.
pub fn shrink<T: Real>(
    ctx: Context<'_>,
    job: &mut Job<'_>,
    distances: &mut Distances<'_, T>,
    solver: Solver<T>,
) -> Result<Conversion> {
    // The first pass is also the check, so it must rank the entries as they are.
    let (n, squares) = (job.masses.len(), job.method().is_geometric());
    let (mut lists, extremes) = shortlists(ctx, &distances.matrix(n), None)?;
    distances.matrix(n).judge(ctx, extremes)?;
    let mut conversion = Conversion::of::<T>(ctx, &distances.matrix(n), extremes, squares)?;
    job.history.enlarge_unit(conversion.exponent);
    for entry in &mut lists {
        entry.key = conversion.key(entry.key);
    }
    if let Some(eases) = job.eases() {
        drop(lists);
        conversion.store(ctx, distances.given.take().as_ref(), (distances.values, n), None)?;
        conversion = Conversion::AS_IS;
        lists = shortlists(ctx, &distances.matrix(n), Some(&eases))?.0;
    }
    loop {
        let before = job.masses.len();
        if round(ctx, job, distances, conversion, lists, solver)? {
            conversion = Conversion::AS_IS;
        }
        let n = job.masses.len();
        if !rules::another_matrix_round_pays(before, n) {
            // Taking off the spreads can leave a zero slightly negative.
            return Ok(conversion.forgiving(squares));
        }
        lists = shortlists(ctx, &distances.matrix(n), job.eases().as_deref())?.0;
    }
}

/// Makes the merges that the lists prove and contracts the matrix, unless they are too few to pay.
/// Returns whether it did.
fn round<T: Real>(
    ctx: Context<'_>,
    job: &mut Job<'_>,
    distances: &mut Distances<'_, T>,
    conversion: Conversion,
    lists: Vec<Neighbor>,
    solver: Solver<T>,
) -> Result<bool> {
    let (n, method) = (job.masses.len(), job.method());
    let (matrix, spare) = match distances.given {
        Some(matrix) => (matrix, Some(&mut *distances.values)),
        None => (distances.matrix(n), None),
    };
    let whole = Whole { matrix, conversion, method, masses: &job.masses };
    let Merged { merges, membership, spreads, masses: by_slot } =
        proven_merges(ctx, whole, lists, spare, solver)?;
    if !rules::contraction_pays(merges.len(), n) {
        return Ok(false);
    }
    ctx.note("contraction");
    let squares = method.is_geometric();
    job.history.record(&merges, |key| if squares { key.sqrt() } else { key });
    let listing = membership.listing()?;
    job.keep(&listing.slots, &by_slot);
    let (pooling, spreads) = (Pooling::of(method), squares.then_some(&spreads[..]));
    let contraction =
        Contraction { listing: &listing, shares: &membership.shares, pooling, conversion, spreads };
    ctx.stage(0.4, n);
    contraction.run(ctx, distances.given.take().as_ref(), distances.values)?;
    Ok(true)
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

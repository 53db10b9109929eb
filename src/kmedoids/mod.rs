//! k-medoids by FasterPAM (Schubert and Rousseeuw, 2021): swap a medoid for another point as soon
//! as that lowers the sum of distances, until no swap does.
//!
//! With each point's two nearest medoids at hand, one pass over the points prices a candidate
//! against all k medoids. Here candidates are first screened in blocks, one to a lane and a block to
//! a thread, and only the promising ones are priced again one by one. A pass costs O(n²).

mod assignment;
mod distances;

use crate::distance::{
    Arithmetic, Data, Matrix, PANEL, Panels, Space, Sweeper, pair_count, sweep_condensed,
};
use crate::runtime::{Buffer, Context, Error, Random, Result};
use assignment::Assignment;
use distances::Distances;

/// Blocks that are screened at once, against the same medoids: at least this many, and a 32nd.
const LEAST_ROUND: usize = 8;
/// After this many promising candidates in a row have been overtaken by swaps, so have the rest.
const MOST_MISSES: usize = 16;
/// From this cost of a pair, reading a stored distance is quicker than computing it in each pass.
const LEAST_STORED_COST: usize = 48;
/// A swap must gain this share of the loss, so that rounding cannot lead in circles.
const LEAST_GAIN: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub k: usize,
    /// Different rows to start from. Without them, each start is drawn.
    pub start: Option<&'a [usize]>,
    pub n_init: usize,
    pub max_iter: usize,
    pub seed: u64,
}

pub struct Fit {
    /// In ascending order.
    pub medoids: Vec<usize>,
    pub labels: Vec<i64>,
    pub inertia: f64,
    pub n_iter: usize,
    pub converged: bool,
    /// Medoids at distance zero from another, as there must be with fewer than k distinct rows.
    pub n_repeated: usize,
}

pub fn fit(ctx: Context<'_>, data: &Data<'_>, settings: Settings<'_>) -> Result<Fit> {
    let (n, k) = (data.rows(), settings.k);
    if !(1..=n).contains(&k) {
        return Err(Error::Invalid(format!(
            "n_clusters must be from 1 to the {n} observations in y, but is {k}. Ask for fewer \
             clusters."
        )));
    }
    let need = 3 * Panels::<f64>::bytes(n, data.width()) + (96 * n + 16 * PANEL * k) as u64;
    let advice = "fit a sample of the rows and predict the rest";
    ctx.reserve(need, advice)?;
    let space = data.summable_space(ctx, Arithmetic::for_rows(n))?;
    let with_matrix = need.saturating_add((pair_count(n) as u64).saturating_mul(8));
    let mut fit = match data {
        Data::Distances(matrix) => {
            best_run(ctx, &Distances::new(ctx, &space, Some(matrix))?, settings)
        }
        Data::Observations(..) if space.cost() >= LEAST_STORED_COST && ctx.fits(with_matrix) => {
            ctx.reserve(with_matrix, advice)?;
            let mut values = Buffer::<f64>::zeroed(pair_count(n))?;
            ctx.stage(0.5, values.len());
            // With the bits of the route without a matrix, so that the budget changes nothing.
            let sweeper = Sweeper::of_tiles(ctx, &space, None, 0)?;
            sweep_condensed(ctx, &sweeper, &mut values, &|keys, out| space.finish_into(keys, out))?;
            drop(sweeper);
            let matrix = Matrix::condensed("y", &values, n);
            let stored = Space::of_items(&matrix)?;
            best_run(ctx, &Distances::new(ctx, &stored, Some(&matrix))?, settings)
        }
        Data::Observations(..) => best_run(ctx, &Distances::new(ctx, &space, None)?, settings),
    }?;
    fit.inertia = space.to_caller(fit.inertia);
    Ok(fit)
}

fn best_run(ctx: Context<'_>, distances: &Distances<'_>, settings: Settings<'_>) -> Result<Fit> {
    let mut best = run(ctx, distances, settings, 0)?;
    for stream in 1..settings.n_init {
        let fit = run(ctx, distances, settings, stream)?;
        if fit.inertia < best.inertia * (1.0 - LEAST_GAIN) {
            best = fit;
        }
    }
    Ok(best)
}

fn run(
    ctx: Context<'_>,
    distances: &Distances<'_>,
    settings: Settings<'_>,
    stream: usize,
) -> Result<Fit> {
    let (n, mut random) = (distances.len(), Random::new(settings.seed, stream as u64));
    let mut row = Buffer::zeroed(n.next_multiple_of(PANEL))?;
    let medoids = match settings.start {
        Some(start) => start.to_vec(),
        None => draw(ctx, distances, settings.k, &mut random, &mut row)?,
    };
    let mut state = Assignment::new(ctx, distances, medoids)?;
    // Rows are often sorted by cluster, and in that order a medoid would creep by many swaps.
    let mut blocks: Vec<usize> = (0..n).step_by(PANEL).collect();
    random.shuffle(&mut blocks);
    let rounds: Vec<&[usize]> = blocks.chunks(LEAST_ROUND.max(blocks.len() / 32)).collect();
    let (mut done, mut idle) = (0, 0);
    while idle < rounds.len() && done < settings.max_iter.saturating_mul(rounds.len()) {
        if done % rounds.len() == 0 {
            ctx.stage(0.4 / (settings.n_init - stream) as f64, rounds.len());
        }
        let has_swapped =
            improve(ctx, distances, &mut state, rounds[done % rounds.len()], &mut row)?;
        (done, idle) = (done + 1, if has_swapped { 0 } else { idle + 1 });
        ctx.advance(1);
    }
    state.medoids.sort_unstable();
    let state = Assignment::new(ctx, distances, state.medoids)?;
    let mut labels: Vec<i64> = state.near.iter().map(|near| near.first.into()).collect();
    let mut n_repeated = 0;
    for (label, &medoid) in (0..).zip(&state.medoids) {
        n_repeated += usize::from(std::mem::replace(&mut labels[medoid], label) != label);
    }
    let (n_iter, converged) = (done.div_ceil(rounds.len()), idle == rounds.len());
    Ok(Fit { inertia: state.loss(), medoids: state.medoids, labels, n_iter, converged, n_repeated })
}

/// Draws each medoid in proportion to its distance from those before it.
fn draw(
    ctx: Context<'_>,
    distances: &Distances<'_>,
    k: usize,
    random: &mut Random,
    row: &mut [f64],
) -> Result<Vec<usize>> {
    let n = distances.len();
    let (mut gaps, mut is_drawn) = (vec![f64::INFINITY; n], vec![false; n]);
    let mut medoids = vec![random.below(n)];
    for last in 0..k - 1 {
        is_drawn[medoids[last]] = true;
        distances.row(ctx, medoids[last], row)?;
        let mut total = 0.0;
        for i in 0..n {
            gaps[i] = gaps[i].min(row[i]);
            total += gaps[i];
        }
        let mut rest = random.uniform() * total;
        let drawn = gaps.iter().position(|gap| {
            rest -= gap;
            rest < 0.0
        });
        medoids.extend(drawn.or_else(|| is_drawn.iter().position(|&is_drawn| !is_drawn)));
    }
    Ok(medoids)
}

/// Tries the candidates of these blocks, the most promising first. Returns whether any was taken.
fn improve(
    ctx: Context<'_>,
    distances: &Distances<'_>,
    state: &mut Assignment,
    blocks: &[usize],
    row: &mut [f64],
) -> Result<bool> {
    let (n, enough) = (distances.len(), -LEAST_GAIN * state.loss());
    let shared = ctx.for_work(blocks.len() * PANEL * n * distances.cost());
    let changes = shared.map(blocks.len(), |at| state.screen(ctx, distances, blocks[at]))?;
    let priced = changes
        .into_iter()
        .zip(blocks)
        .flat_map(|(changes, &first)| changes.into_iter().zip(first..n));
    let mut promising: Vec<(f64, usize)> = priced.filter(|&(change, _)| change < enough).collect();
    promising.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut has_swapped, mut misses) = (false, 0);
    for (_, candidate) in promising {
        distances.row(ctx, candidate, row)?;
        let (label, change) = state.price(row);
        if change < enough {
            state.swap(ctx, distances, label, candidate, row)?;
            (has_swapped, misses) = (true, 0);
        } else if has_swapped {
            misses += 1;
            if misses == MOST_MISSES {
                break;
            }
        }
    }
    Ok(has_swapped)
}

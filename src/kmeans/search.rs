//! The runs of a fit: their starts, their restarts and their breaths, and the choice of the best.

use super::audit::is_lower;
use super::breathe::breathe;
use super::iterations::Iterations;
use super::{Fit, Settings, Start};
use crate::runtime::{Context, Random, Result, binary_exponent, times_power_of_two};

/// With few points, optima differ by single points on a border, which moving centres does not mend
/// but restarts do. They go on while n·k·d adds up to this, a few milliseconds of work.
const RESTART_WORK: f64 = 300_000.0;
const MOST_RESTARTS: usize = 32;

/// Rows that are ready to be clustered.
pub trait Problem: Sync {
    type Run: Iterations;
    type Centers: Send;

    /// `k` centres, with each row at its nearest. The starts that search begin as `PlusPlus` does.
    fn start(
        &self,
        ctx: Context<'_>,
        start: Start<'_>,
        k: usize,
        random: &mut Random,
    ) -> Result<Self::Run>;

    fn finish(&self, ctx: Context<'_>, run: Self::Run) -> Result<Fit<Self::Centers>>;
}

/// The caller's weights over two to the power `exponent`, which brings them below 2.
pub struct Weights {
    pub scaled: Option<Vec<f64>>,
    pub exponent: i32,
    /// The rows, counting whole weights as copies, so that both forms take the same steps.
    pub n_counted: f64,
}

impl Weights {
    pub fn new(weights: Option<&[f64]>, n: usize) -> Self {
        let heaviest = weights.map_or(1.0, |weights| weights.iter().copied().fold(0.0, f64::max));
        let exponent = binary_exponent(heaviest);
        let scale = |&weight: &f64| times_power_of_two(weight, -exponent);
        let whole = weights.filter(|weights| weights.iter().all(|weight| weight.fract() == 0.0));
        Self {
            scaled: weights.map(|weights| weights.iter().map(scale).collect()),
            exponent,
            n_counted: whole.map_or(n as f64, |weights| weights.iter().sum()),
        }
    }
}

/// What the runs on one table share.
pub struct Search<'a, P> {
    pub problem: P,
    pub settings: &'a Settings<'a>,
    /// The rows and the columns of the caller's table.
    pub shape: (usize, usize),
    pub n_counted: f64,
    /// The squared movement at which a run ends.
    pub tolerance: f64,
}

impl<P: Problem> Search<'_, P> {
    /// The best run for each entry of `counts`, with so many runs in memory at once.
    pub fn fit_each(
        &self,
        ctx: Context<'_>,
        counts: &[usize],
        at_once: usize,
    ) -> Result<Vec<Fit<P::Centers>>> {
        let ((n, d), n_init) = (self.shape, self.settings.runs());
        let (mut fits, n_runs) = (Vec::<Fit<_>>::new(), counts.len().saturating_mul(n_init));
        ctx.stage(1.0, n_runs);
        for first in (0..n_runs).step_by(at_once) {
            let runs = first..n_runs.min(first + at_once);
            let work = |run: usize| (4 * n).saturating_mul(counts[run / n_init] * (d + 2) + 64);
            let work = runs.clone().map(work).fold(0, usize::saturating_add);
            let found = ctx.for_work(work).map(runs.len(), |run| {
                let (run, own) = (first + run, if n_runs == 1 { ctx } else { ctx.silent() });
                let fit = self.run(own, counts[run / n_init], run)?;
                ctx.advance(1);
                Ok(fit)
            })?;
            for (run, fit) in runs.zip(found) {
                match fits.get_mut(run / n_init) {
                    Some(best) if Self::is_lower(fit.scaled_inertia, best.scaled_inertia) => {
                        *best = fit;
                    }
                    Some(_) => {}
                    None => fits.push(fit),
                }
            }
        }
        Ok(fits)
    }

    fn is_lower(inertia: f64, than: f64) -> bool {
        is_lower::<<P::Run as Iterations>::Value>(inertia, than)
    }

    fn run(&self, ctx: Context<'_>, k: usize, stream: usize) -> Result<Fit<P::Centers>> {
        let Settings { start, max_iter, seed, .. } = *self.settings;
        let mut random = Random::new(seed, stream as u64);
        ctx.stage(0.2, k);
        let mut run = self.problem.start(ctx, start, k, &mut random)?;
        run.run(ctx, max_iter, self.tolerance)?;
        if matches!(start, Start::Search) && k > 1 {
            run = self.restart(ctx.silent(), run, k, &mut random)?;
        }
        if start.breathes() {
            run = breathe(ctx, run, max_iter, self.tolerance, matches!(start, Start::Brief))?;
        }
        self.problem.finish(ctx, run)
    }

    /// The best of `best` and the further starts that a small problem can afford.
    fn restart(
        &self,
        ctx: Context<'_>,
        mut best: P::Run,
        k: usize,
        random: &mut Random,
    ) -> Result<P::Run> {
        let n_starts = (RESTART_WORK / self.n_counted / (k * self.shape.1) as f64) as usize;
        if n_starts < 2 {
            return Ok(best);
        }
        let mut least = best.inertia(ctx)?;
        for _ in 1..n_starts.min(MOST_RESTARTS) {
            let mut run = self.problem.start(ctx, Start::PlusPlus, k, random)?;
            run.run(ctx, self.settings.max_iter, self.tolerance)?;
            let inertia = run.inertia(ctx)?;
            if Self::is_lower(inertia, least) {
                (best, least) = (run, inertia);
            }
        }
        Ok(best)
    }
}

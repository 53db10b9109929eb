//! The EM driver. A step is one pass over the rows: each block gets its responsibilities, and adds
//! to the sufficient statistics while it is still in the cache. No n × k array is stored.

use std::ops::Range;

use crate::distance::PANEL;
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, dispatch, filled};

/// Rows in a block. An odd number of panels keeps its lines out of each other's cache sets.
pub const BLOCK: usize = 7 * PANEL;
/// One value for each row of a block.
pub type Line = [f64; BLOCK];

/// A responsibility below e to this power, 4e-31, is zero. It could not change the row's sum, and
/// its products would be subnormal and slow.
const LEAST_LOG_SHARE: f64 = -70.0;
/// Each task has statistics of its own. These bounds keep their cost small beside its rows'.
const LEAST_TASK_BLOCKS: usize = 4;
const MOST_TASKS: usize = 128;
const MOST_PARTIAL_SUMS: usize = 1 << 22;

pub struct Sizes {
    pub rows: usize,
    /// Values in the sufficient statistics, and in the scratch space of one task.
    pub sums: usize,
    pub scratch: usize,
    /// Operations for one row, roughly.
    pub cost: usize,
}

/// The components of a mixture, with the rows that they are to explain. Lines may be read and
/// written up to the end of the block's last panel.
pub trait Model: Sync {
    fn sizes(&self) -> Sizes;

    /// Prepares a block, for the two methods below.
    fn load(&self, _rows: Range<usize>, _scratch: &mut [f64]) {}

    /// The log density of each row under each component, a line for each component.
    fn log_densities(&self, block: Block<'_, '_>, out: &mut [Line]) -> Result<()>;

    /// Adds the rows to the statistics. `shares` are their weighted responsibilities.
    fn accumulate(&self, block: Block<'_, '_>, shares: &[Line], sums: &mut [f64]) -> Result<()>;

    /// The M step. A component without mass keeps its parameters.
    fn maximize(&mut self, ctx: Context<'_>, masses: &[f64], sums: &[f64]) -> Result<()>;
}

pub struct Block<'c, 's> {
    pub ctx: Context<'c>,
    pub rows: Range<usize>,
    pub scratch: &'s mut [f64],
}

#[derive(Clone, Copy)]
pub struct Schedule<'a> {
    /// The weights of the rows, of which the greatest is about 1.
    pub sample_weights: Option<&'a [f64]>,
    /// A partition, from which an M step makes the first parameters.
    pub labels: Option<&'a [i64]>,
    pub max_iter: usize,
    pub tol: f64,
}

pub struct Run {
    /// The mean log-likelihood at the start, and after each step.
    pub history: Vec<f64>,
    pub converged: bool,
}

/// Where the answers for each row go. Those that are not wanted are empty.
#[derive(Default)]
pub struct Posterior<'a> {
    pub labels: &'a mut [i64],
    pub log_densities: &'a mut [f64],
    pub probabilities: &'a mut [f64],
}

pub struct Mixture<'a> {
    pub model: &'a mut dyn Model,
    pub weights: &'a mut [f64],
}

/// What one task works in.
struct Workspace {
    scratch: Buffer<f64>,
    shares: Buffer<f64>,
    log_densities: Line,
}

impl Workspace {
    fn shares(&mut self) -> &mut [Line] {
        self.shares.as_chunks_mut().0
    }
}

impl Mixture<'_> {
    /// Steps until the mean log-likelihood changes by less than `tol`.
    pub fn fit(&mut self, ctx: Context<'_>, schedule: Schedule<'_>) -> Result<Run> {
        let Schedule { sample_weights, labels, max_iter, tol } = schedule;
        let tasks = self.model.sizes().rows.div_ceil(self.task_rows());
        self.reserve(ctx, tasks + 1)?;
        ctx.stage(1.0, max_iter.saturating_add(1));
        if labels.is_some() {
            self.step(ctx, sample_weights, labels, true)?;
        }
        let (mut history, mut converged) = (Vec::<f64>::new(), false);
        while history.len() < max_iter && !converged {
            let likelihood = self.step(ctx, sample_weights, None, true)?;
            converged = history.last().is_some_and(|last| (likelihood - last).abs() < tol);
            history.push(likelihood);
            ctx.advance(1);
        }
        history.push(self.step(ctx, sample_weights, None, false)?);
        Ok(Run { history, converged })
    }

    /// The E step alone. A tie goes to the first component.
    pub fn posterior(&self, ctx: Context<'_>, mut out: Posterior<'_>) -> Result<()> {
        /// Takes the first `len` places of an output, if it is wanted.
        macro_rules! take {
            ($values:expr, $len:expr) => {
                $values.split_off_mut(..$values.len().min($len)).unwrap_or_default()
            };
        }
        self.reserve(ctx, 0)?;
        let (Sizes { rows: n, cost, .. }, k) = (self.model.sizes(), self.weights.len());
        let (step, log_weights) = (self.task_rows(), self.log_weights());
        let parts = (0..n).step_by(step).map(|start| {
            let part = Posterior {
                labels: take!(out.labels, step),
                log_densities: take!(out.log_densities, step),
                probabilities: take!(out.probabilities, step * k),
            };
            (start..n.min(start + step), part)
        });
        ctx.stage(1.0, n);
        ctx.for_work(n.saturating_mul(cost)).for_items(parts, |(rows, mut out)| {
            let mut work = self.workspace()?;
            for rows in blocks(rows) {
                let len = rows.len();
                self.expect(ctx, rows, &log_weights, &mut work)?;
                let densities = take!(out.log_densities, len);
                densities.copy_from_slice(&work.log_densities[..densities.len()]);
                let shares = work.shares();
                for (i, label) in take!(out.labels, len).iter_mut().enumerate() {
                    let better =
                        |a: usize, b: usize| if shares[b][i] > shares[a][i] { b } else { a };
                    *label = (1..k).fold(0, better) as i64;
                }
                for (i, row) in take!(out.probabilities, len * k).chunks_mut(k).enumerate() {
                    for (out, line) in row.iter_mut().zip(&*shares) {
                        *out = line[i];
                    }
                }
                ctx.advance(len);
            }
            Ok(())
        })
    }

    fn task_rows(&self) -> usize {
        let Sizes { rows, sums, .. } = self.model.sizes();
        let tasks = (MOST_PARTIAL_SUMS / sums.max(1)).clamp(4, MOST_TASKS);
        rows.div_ceil(tasks).next_multiple_of(BLOCK).max(LEAST_TASK_BLOCKS * BLOCK)
    }

    fn reserve(&self, ctx: Context<'_>, copies_of_sums: usize) -> Result<()> {
        let Sizes { sums, scratch, .. } = self.model.sizes();
        // The model's own factors are at most twice its statistics.
        let values = (copies_of_sums + 2) * sums + scratch + self.weights.len() * BLOCK;
        ctx.reserve(8 * values as u64, "fit fewer components or columns")
    }

    fn workspace(&self) -> Result<Workspace> {
        Ok(Workspace {
            scratch: Buffer::zeroed(self.model.sizes().scratch)?,
            shares: Buffer::zeroed(self.weights.len() * BLOCK)?,
            log_densities: [0.0; BLOCK],
        })
    }

    fn log_weights(&self) -> Vec<f64> {
        self.weights.iter().map(|weight| weight.ln()).collect()
    }

    /// The responsibilities and the log densities of one block.
    fn expect(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        log_weights: &[f64],
        work: &mut Workspace,
    ) -> Result<()> {
        ctx.check()?;
        let (len, shares) = (rows.len(), work.shares.as_chunks_mut().0);
        self.model.load(rows.clone(), &mut work.scratch);
        self.model.log_densities(Block { ctx, rows, scratch: &mut work.scratch }, shares)?;
        dispatch!(simd => normalize(simd, log_weights, shares, &mut work.log_densities[..len]));
        Ok(())
    }

    /// An E step, or with `labels` their partition, and then if `updates` an M step. Returns the
    /// mean log-likelihood before it.
    fn step(
        &mut self,
        ctx: Context<'_>,
        sample_weights: Option<&[f64]>,
        labels: Option<&[i64]>,
        updates: bool,
    ) -> Result<f64> {
        let (Sizes { rows: n, sums, cost, .. }, k) = (self.model.sizes(), self.weights.len());
        let (step, log_weights) = (self.task_rows(), self.log_weights());
        let parts = ctx.for_work(n.saturating_mul(cost)).map(n.div_ceil(step), |part| {
            let mut work = self.workspace()?;
            // The statistics, the mass of each component, and the log-likelihood.
            let mut totals = filled(if updates { sums } else { 0 } + k + 1, 0.0)?;
            let (sums, masses) = totals.split_at_mut(if updates { sums } else { 0 });
            for rows in blocks(part * step..n.min((part + 1) * step)) {
                if let Some(labels) = labels {
                    self.model.load(rows.clone(), &mut work.scratch);
                    indicate(&labels[rows.clone()], work.shares());
                } else {
                    self.expect(ctx, rows.clone(), &log_weights, &mut work)?;
                }
                let mut weights = [0.0; BLOCK];
                match sample_weights {
                    Some(given) => weights[..rows.len()].copy_from_slice(&given[rows.clone()]),
                    None => weights[..rows.len()].fill(1.0),
                }
                let shares = work.shares.as_chunks_mut().0;
                dispatch!(simd => {
                    let lines = shares.iter_mut().chain([&mut work.log_densities]);
                    for (line, total) in lines.zip(&mut *masses) {
                        *total += weigh(simd, line, &weights);
                    }
                });
                if updates {
                    let block = Block { ctx, rows, scratch: &mut work.scratch };
                    self.model.accumulate(block, shares, sums)?;
                }
            }
            Ok(totals)
        })?;
        let totals = parts.into_iter().reduce(|mut totals, part| {
            totals.iter_mut().zip(part).for_each(|(total, value)| *total += value);
            totals
        });
        let totals = totals.unwrap_or_else(|| vec![0.0; sums + k + 1]);
        let (sums, rest) = totals.split_at(totals.len() - k - 1);
        let (masses, mass) = (&rest[..k], rest[..k].iter().sum::<f64>());
        if updates {
            self.weights.iter_mut().zip(masses).for_each(|(weight, own)| *weight = own / mass);
            self.model.maximize(ctx, masses, sums)?;
        }
        Ok(rest[k] / mass)
    }
}

fn blocks(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(BLOCK).map(move |start| start..rows.end.min(start + BLOCK))
}

fn indicate(labels: &[i64], shares: &mut [Line]) {
    shares.as_flattened_mut().fill(0.0);
    for (i, &label) in labels.iter().enumerate() {
        shares[label as usize][i] = 1.0;
    }
}

/// Turns the components' log densities into responsibilities, and writes the mixture's.
#[inline(always)]
fn normalize<S: Simd>(simd: S, log_weights: &[f64], lines: &mut [Line], out: &mut [f64]) {
    let lanes = Lanes::<S, f64>::COUNT;
    let (zero, least) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, LEAST_LOG_SHARE));
    for (vector, out) in out.chunks_mut(lanes).enumerate() {
        let at = vector * lanes;
        let (mut top, mut sum) = (zero.constant(f64::MIN), zero);
        for (line, &log_weight) in lines.iter().zip(log_weights) {
            top = top.max(Lanes::load(simd, &line[at..]) + zero.constant(log_weight));
        }
        for (line, &log_weight) in lines.iter_mut().zip(log_weights) {
            let gap = Lanes::load(simd, &line[at..]) + zero.constant(log_weight) - top;
            let matters = least.lt(gap);
            let share =
                if matters.bits() == 0 { zero } else { matters.select(gap.max(least).exp(), zero) };
            share.store(&mut line[at..]);
            sum = sum + share;
        }
        let scale = zero.constant(1.0) / sum;
        for line in &mut *lines {
            (Lanes::load(simd, &line[at..]) * scale).store(&mut line[at..]);
        }
        (top + sum.ln()).store(out);
    }
}

/// Multiplies a line by the weights, and returns its sum. A weight of zero hides any value.
#[inline(always)]
fn weigh<S: Simd>(simd: S, line: &mut Line, weights: &Line) -> f64 {
    let zero = Lanes::splat(simd, 0.0);
    let mut sum = zero;
    for at in (0..BLOCK).step_by(Lanes::<S, f64>::COUNT) {
        let weight = Lanes::load(simd, &weights[at..]);
        let value = zero.lt(weight).select(Lanes::load(simd, &line[at..]) * weight, zero);
        value.store(&mut line[at..]);
        sum = sum + value;
    }
    sum.sum()
}

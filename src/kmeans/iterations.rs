//! What the search for a good optimum asks of Lloyd's iterations, whatever form the rows have.

use super::audit::{Audit, total_error};
use crate::runtime::{Context, Real, Result};

/// The number of iterations is not known ahead, so each fills this share of the rest of the bar.
const ITERATION_SHARE: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub struct Status {
    pub n_iter: usize,
    pub converged: bool,
}

/// What moving the centres did.
pub struct Step {
    /// The sum of the squared distances by which they moved.
    pub movement: f64,
    /// Whether the centre of an empty cluster was put on a row.
    pub has_refilled: bool,
}

pub trait Iterations: Sized {
    /// The type in which keys are computed.
    type Value: Real;

    fn try_clone(&self, ctx: Context<'_>) -> Result<Self>;

    fn status(&mut self) -> &mut Status;

    fn n_rows(&self) -> usize;

    fn n_empty(&self) -> usize;

    /// Moves each centre to its members. Those of empty clusters go to the rows that are farthest
    /// from their own, taking at most one from each cluster.
    fn step(&mut self, ctx: Context<'_>) -> Result<Step>;

    /// Gives each row to its nearest centre, after centres have changed. Counts the moves.
    fn assign(&mut self, ctx: Context<'_>) -> Result<usize>;

    /// The audits, with the utilities left at zero.
    fn errors(&self, ctx: Context<'_>) -> Result<Vec<Audit>>;

    fn utilities(&mut self, ctx: Context<'_>) -> Result<Vec<Audit>>;

    fn key_between(&self, a: usize, b: usize) -> f64;

    /// Adds a centre at this share of the way from the centre `label` to a row.
    fn split(&mut self, label: usize, row: usize, share: f64);

    /// Removes a centre, whose label goes to the last. Its members wait with `heir`, which must be
    /// labelled as before the removal.
    fn remove_center(&mut self, label: usize, heir: usize);

    fn inertia(&self, ctx: Context<'_>) -> Result<f64> {
        Ok(total_error(&self.errors(ctx)?))
    }

    /// Iterates until the squared movements of the centres add up to at most `tolerance`.
    fn run(&mut self, ctx: Context<'_>, max_iter: usize, tolerance: f64) -> Result<()> {
        self.status().converged = false;
        for iteration in 1..=max_iter {
            ctx.stage(ITERATION_SHARE, 1);
            self.status().n_iter += 1;
            let Step { movement, has_refilled } = self.step(ctx)?;
            let (was_empty, moved) = (self.n_empty(), self.assign(ctx)?);
            ctx.advance(1);
            let is_whole = !has_refilled && self.n_empty() <= was_empty;
            if (movement <= tolerance && is_whole) || (moved == 0 && iteration == max_iter) {
                self.status().converged = true;
                break;
            }
        }
        Ok(())
    }
}

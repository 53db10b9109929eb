//! Latent classes: within a class, the categorical columns are independent.
//!
//! Lanes run across the classes, so an answer costs one vector addition in each half of a step.

use super::em::{BLOCK, Block, Line, Model, Sizes};
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, dispatch};

/// The classes are padded to a multiple of this, the widest vector.
const WIDEST: usize = 8;
/// An answer that a class never gave is this likely in it, so that no row is impossible.
const LEAST_PROBABILITY: f64 = 1e-15;

pub struct Classes<'a> {
    /// Each row's answers. The categories of all columns are numbered in one sequence, and the
    /// number after the last means a missing answer.
    codes: &'a [u32],
    /// Where each column's categories start in that sequence, and where the last ends.
    starts: &'a [usize],
    /// For each category, its probability in each class.
    probabilities: &'a mut [f64],
    count: usize,
    /// The logarithms in padded rows, and a row of zeros for the missing answer.
    logs: Buffer<f64>,
}

impl<'a> Classes<'a> {
    pub fn new(
        codes: &'a [u32],
        starts: &'a [usize],
        probabilities: &'a mut [f64],
        classes: usize,
    ) -> Result<Self> {
        let categories = probabilities.len() / classes;
        let logs = Buffer::zeroed((categories + 1) * classes.next_multiple_of(WIDEST))?;
        let mut this = Self { codes, starts, probabilities, count: classes, logs };
        this.take_logs();
        Ok(this)
    }

    fn stride(&self) -> usize {
        self.count.next_multiple_of(WIDEST)
    }

    fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    fn take_logs(&mut self) {
        let stride = self.stride();
        for (logs, row) in self.logs.chunks_mut(stride).zip(self.probabilities.chunks(self.count)) {
            logs.iter_mut().zip(row).for_each(|(log, p)| *log = p.max(LEAST_PROBABILITY).ln());
        }
    }

    fn answers(&self, block: &Block<'_, '_>) -> std::slice::ChunksExact<'a, u32> {
        let d = self.columns();
        self.codes[block.rows.start * d..block.rows.end * d].chunks_exact(d)
    }

    #[inline(always)]
    fn sum_logs<S: Simd>(&self, simd: S, block: &Block<'_, '_>, out: &mut [Line]) {
        let (lanes, stride) = (Lanes::<S, f64>::COUNT, self.stride());
        for (vector, out) in out.chunks_mut(lanes).enumerate() {
            let logs = &self.logs[vector * lanes..];
            for (i, answers) in self.answers(block).enumerate() {
                let mut sums = [Lanes::splat(simd, 0.0); 2];
                let (pairs, odd) = answers.as_chunks::<2>();
                for pair in pairs {
                    sums[0] = sums[0] + Lanes::load(simd, &logs[pair[0] as usize * stride..]);
                    sums[1] = sums[1] + Lanes::load(simd, &logs[pair[1] as usize * stride..]);
                }
                for &code in odd {
                    sums[0] = sums[0] + Lanes::load(simd, &logs[code as usize * stride..]);
                }
                let sum = sums[0] + sums[1];
                out.iter_mut().zip(sum.as_slice()).for_each(|(line, &sum)| line[i] = sum);
            }
        }
    }

    /// `block.scratch` holds each row's shares side by side.
    #[inline(always)]
    fn tally<S: Simd>(&self, simd: S, block: &Block<'_, '_>, sums: &mut [f64]) {
        let (lanes, stride) = (Lanes::<S, f64>::COUNT, self.stride());
        for at in (0..self.count).step_by(lanes) {
            let sums = &mut sums[at..];
            for (i, answers) in self.answers(block).enumerate() {
                let shares = Lanes::load(simd, &block.scratch[i * stride + at..]);
                for &code in answers {
                    let counts = &mut sums[code as usize * stride..][..lanes];
                    (Lanes::load(simd, counts) + shares).store(counts);
                }
            }
        }
    }
}

impl Model for Classes<'_> {
    fn sizes(&self) -> Sizes {
        Sizes {
            rows: self.codes.len() / self.columns(),
            sums: self.logs.len(),
            scratch: self.stride() * BLOCK,
            cost: self.stride() * (2 * self.columns() + 30),
        }
    }

    fn log_densities(&self, block: Block<'_, '_>, out: &mut [Line]) -> Result<()> {
        dispatch!(simd => self.sum_logs(simd, &block, out));
        Ok(())
    }

    fn accumulate(&self, block: Block<'_, '_>, shares: &[Line], sums: &mut [f64]) -> Result<()> {
        let rows = block.scratch.chunks_mut(self.stride()).take(block.rows.len());
        for (i, row) in rows.enumerate() {
            row.iter_mut().zip(shares).for_each(|(share, line)| *share = line[i]);
        }
        dispatch!(simd => self.tally(simd, &block, sums));
        Ok(())
    }

    fn maximize(&mut self, _: Context<'_>, _: &[f64], sums: &[f64]) -> Result<()> {
        let (k, stride) = (self.count, self.stride());
        for column in self.starts.windows(2) {
            for c in 0..k {
                // Those who did not answer this column say nothing about it.
                let answered: f64 =
                    (column[0]..column[1]).map(|code| sums[code * stride + c]).sum();
                for code in (column[0]..column[1]).filter(|_| answered > 0.0) {
                    self.probabilities[code * k + c] = sums[code * stride + c] / answered;
                }
            }
        }
        self.take_logs();
        Ok(())
    }
}

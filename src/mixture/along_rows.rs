//! Diagonal Gaussians on wide rows, with lanes along each row, so that nothing is transposed.

use super::em::{BLOCK, Block, Line};
use crate::runtime::{Lanes, Result, Simd, dispatch};

/// In fewer columns, the sum across a vector's lanes costs more than transposing the rows.
pub const LEAST_COLUMNS: usize = 32;
/// Columns are padded to whole groups of four vectors, at the widest level.
const GROUP: usize = 32;
/// The E step takes this many rows and components at a time, for eight sums in registers.
const ROWS: usize = 4;
const COMPONENTS: usize = 2;
/// Rows whose part of a group of columns stays in the first-level cache through the M step.
const CACHED_ROWS: usize = BLOCK / 2;
/// With more parameters than this, the E step looks at whether to stop within a block.
const CHECKED_WORK: usize = 1 << 16;

/// The means, and −½ over each variance, with zeros for the padding.
pub struct AlongRows {
    columns: usize,
    padded: usize,
    means: Vec<f64>,
    slopes: Vec<f64>,
    is_spherical: bool,
}

impl AlongRows {
    /// The values from one row of a block to the next. An odd number of cache lines keeps the rows
    /// out of each other's cache sets.
    pub fn stride(columns: usize) -> usize {
        columns.next_multiple_of(GROUP) + 8
    }

    pub fn new(columns: usize, means: &[f64], slopes: &[f64]) -> Self {
        let padded = columns.next_multiple_of(GROUP);
        let pad = |values: &[f64]| {
            let mut rows =
                vec![0.0; (values.len() / columns).next_multiple_of(COMPONENTS) * padded];
            for (row, values) in rows.chunks_mut(padded).zip(values.chunks(columns)) {
                row[..columns].copy_from_slice(values);
            }
            rows
        };
        let is_spherical =
            slopes.chunks(columns).all(|row| row.iter().all(|&slope| slope == row[0]));
        Self { columns, padded, means: pad(means), slopes: pad(slopes), is_spherical }
    }

    /// The log density of each row of a block under each component, whose `peaks` are
    /// those at their means.
    pub fn log_densities(
        &self,
        block: Block<'_, '_>,
        peaks: &[f64],
        out: &mut [Line],
    ) -> Result<()> {
        let Block { ctx, rows, scratch: block } = block;
        dispatch!(simd => for group in 0..rows.len().div_ceil(ROWS) {
            if self.means.len() > CHECKED_WORK && ctx.check().is_err() {
                break;
            }
            for pair in 0..peaks.len().div_ceil(COMPONENTS) {
                let (top, first) = (group * ROWS, pair * COMPONENTS);
                let sums = if self.is_spherical {
                    self.exponents::<_, true>(simd, block, top, first)
                } else {
                    self.exponents::<_, false>(simd, block, top, first)
                };
                for c in 0..COMPONENTS.min(peaks.len() - first) {
                    for r in 0..ROWS {
                        // Not −∞, so that a point that overflows under every component has a posterior.
                        let (density, least) = (peaks[first + c] + sums[c][r], f64::MIN / 2.0);
                        out[first + c][top + r] = if density > least { density } else { least };
                    }
                }
            }
        });
        ctx.check()
    }

    #[inline(always)]
    fn exponents<S: Simd, const SPHERICAL: bool>(
        &self,
        simd: S,
        block: &[f64],
        top: usize,
        first: usize,
    ) -> [[f64; ROWS]; COMPONENTS] {
        let (lanes, zero, padded) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0), self.padded);
        let (mut rows, mut means, mut slopes) =
            ([block; ROWS], [block; COMPONENTS], [block; COMPONENTS]);
        for r in 0..ROWS {
            rows[r] = &block[(top + r) * Self::stride(self.columns)..][..padded];
        }
        for c in 0..COMPONENTS {
            means[c] = &self.means[(first + c) * padded..][..padded];
            slopes[c] = &self.slopes[(first + c) * padded..][..padded];
        }
        let mut sums = [[zero; ROWS]; COMPONENTS];
        for vector in 0..self.columns.div_ceil(lanes) {
            let span = || vector * lanes..(vector + 1) * lanes;
            for c in 0..COMPONENTS {
                // SAFETY: every slice was cut to the padded columns, which are whole vectors. A
                // check would split the loop, and the sums would end up in memory.
                let (mean, slope) =
                    unsafe { (means[c].get_unchecked(span()), slopes[c].get_unchecked(span())) };
                let (mean, slope) = (Lanes::load(simd, mean), Lanes::load(simd, slope));
                for r in 0..ROWS {
                    // SAFETY: as above.
                    let gap = Lanes::load(simd, unsafe { rows[r].get_unchecked(span()) }) - mean;
                    sums[c][r] =
                        (if SPHERICAL { gap } else { gap * slope }).mul_add(gap, sums[c][r]);
                }
            }
        }
        let mut totals = [[0.0; ROWS]; COMPONENTS];
        for c in 0..COMPONENTS {
            let factor = if SPHERICAL { self.slopes[(first + c) * padded] } else { 1.0 };
            for r in 0..ROWS {
                totals[c][r] = sums[c][r].sum() * factor;
            }
        }
        totals
    }

    /// For each component, adds Σ r (x − μ) to its row of `first`, and Σ r (x − μ)² to that of
    /// `second`. Rows without a share r in a component are left out.
    pub fn add_squares(
        &self,
        block: &Block<'_, '_>,
        shares: &[Line],
        first: &mut [f64],
        second: &mut [f64],
    ) -> Result<()> {
        let (ctx, len, block) = (block.ctx, block.rows.len(), &*block.scratch);
        let (d, stride) = (self.columns, Self::stride(self.columns));
        let (mut members, mut ends) = (vec![(0, 0.0); shares.len() * CACHED_ROWS], Vec::new());
        for top in (0..len).step_by(CACHED_ROWS) {
            ctx.check()?;
            ends.clear();
            let mut count = 0;
            for shares in shares {
                // Without a branch, which would often be mispredicted.
                for row in top..len.min(top + CACHED_ROWS) {
                    members[count] = (row * stride, shares[row]);
                    count += usize::from(shares[row] > 0.0);
                }
                ends.push(count);
            }
            dispatch!(simd => {
                let step = 4 * Lanes::splat(simd, 0f64).as_slice().len();
                for part in 0..d.div_ceil(step) {
                    let (column, mut start) = (part * step, 0);
                    for c in 0..ends.len() {
                        let (means, own) = (&self.means[c * self.padded + column..], c * d + column..(c + 1) * d);
                        let members = &members[start..ends[c]];
                        add_moments(simd, &block[column..], members, means, &mut first[own.clone()], &mut second[own]);
                        start = ends[c];
                    }
                }
            });
        }
        Ok(())
    }
}

/// Adds the moments of four vectors of columns. A member is where its row starts, and its share.
#[inline(always)]
fn add_moments<S: Simd>(
    simd: S,
    block: &[f64],
    members: &[(usize, f64)],
    means: &[f64],
    first: &mut [f64],
    second: &mut [f64],
) {
    let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
    let (mut mean, mut sums, mut squares) = ([zero; 4], [zero; 4], [zero; 4]);
    for v in 0..4 {
        mean[v] = Lanes::load(simd, &means[v * lanes..]);
    }
    for at in 0..members.len() {
        let (row, share) =
            (&block[members[at].0..][..4 * lanes], Lanes::splat(simd, members[at].1));
        for v in 0..4 {
            let gap = Lanes::load(simd, &row[v * lanes..]) - mean[v];
            let weighted = gap * share;
            (sums[v], squares[v]) = (sums[v] + weighted, weighted.mul_add(gap, squares[v]));
        }
    }
    for v in 0..4 {
        if v * lanes < first.len() {
            let (first, second) = (&mut first[v * lanes..], &mut second[v * lanes..]);
            (Lanes::load_or(simd, first, 0.0) + sums[v]).store(first);
            (Lanes::load_or(simd, second, 0.0) + squares[v]).store(second);
        }
    }
}

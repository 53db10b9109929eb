//! Weighted moments of a block about a component's mean, with lanes across the rows.
//!
//! Taking them about the last mean, and not about zero, leaves nothing to cancel.

use super::em::{BLOCK, Line};
use super::whitening::GROUP;
use crate::runtime::{Lanes, Simd, dispatch};

/// Gathering a row costs about as much as this many columns of its products.
const GATHER_COLUMNS: usize = 12;

/// The rows of a block as one component sees them. Shares beyond `len` are zero.
#[derive(Clone, Copy)]
pub struct Weighted<'a> {
    pub columns: &'a [Line],
    pub shares: &'a Line,
    pub len: usize,
    pub mean: &'a [f64],
}

impl Weighted<'_> {
    /// Adds Σ r (x − μ) to `first`, and Σ r (x − μ)² to `second`.
    pub fn add_squares(self, first: &mut [f64], second: &mut [f64]) {
        dispatch!(simd => {
            for (j, column) in self.columns.iter().enumerate() {
                let (mean, zero) = (Lanes::splat(simd, self.mean[j]), Lanes::splat(simd, 0.0));
                let (mut sum, mut squares) = (zero, zero);
                for at in (0..self.len.min(BLOCK)).step_by(zero.as_slice().len()) {
                    let gap = Lanes::load(simd, &column[at..]) - mean;
                    let weighted = gap * Lanes::load(simd, &self.shares[at..]);
                    (sum, squares) = (sum + weighted, weighted.mul_add(gap, squares));
                }
                first[j] += sum.sum();
                second[j] += squares.sum();
            }
        });
    }

    /// Adds Σ r (x − μ) to `first`, and Σ r (x − μ)(x − μ)ᵀ to the lower triangle of `second`.
    /// `scratch` has a line for each column, rounded up to groups.
    pub fn add_products(self, scratch: &mut [Line], first: &mut [f64], second: &mut [f64]) {
        dispatch!(simd => self.add_products_with(simd, scratch, first, second));
    }

    #[inline(always)]
    fn add_products_with<S: Simd>(
        self,
        simd: S,
        scratch: &mut [Line],
        first: &mut [f64],
        second: &mut [f64],
    ) {
        let (d, lanes) = (self.columns.len(), Lanes::<S, f64>::COUNT);
        let mut roots = *self.shares;
        let live = roots.iter().filter(|&&share| share > 0.0).count();
        // Most rows have no share in a distant component, and are left out where that pays.
        let gathers = live * (d + GATHER_COLUMNS) < self.len * d;
        let len = if gathers { live } else { self.len }.next_multiple_of(lanes).min(BLOCK);
        if live == 0 {
            return;
        } else if gathers {
            self.gather(&mut roots, scratch);
        }
        for at in (0..len).step_by(lanes) {
            Lanes::load(simd, &roots[at..]).sqrt().store(&mut roots[at..]);
        }
        for (j, line) in scratch[..d].iter_mut().enumerate() {
            let (mean, mut sum) = (Lanes::splat(simd, self.mean[j]), Lanes::splat(simd, 0.0));
            for at in (0..len).step_by(lanes) {
                let source = if gathers { &*line } else { &self.columns[j] };
                let root = Lanes::load(simd, &roots[at..]);
                let scaled = (Lanes::load(simd, &source[at..]) - mean) * root;
                scaled.store(&mut line[at..]);
                sum = scaled.mul_add(root, sum);
            }
            first[j] += sum.sum();
        }
        if S::REGISTER_COUNT >= 32 && d > 2 {
            add_gram::<S, GROUP>(simd, scratch, d, len, second);
        } else {
            add_gram::<S, 2>(simd, scratch, d, len, second);
        }
    }

    /// Moves the rows that have a share to the front, and zeroes the other shares.
    #[inline(always)]
    fn gather(self, shares: &mut Line, out: &mut [Line]) {
        let (mut places, mut live) = ([0u8; BLOCK], 0);
        for (i, &share) in self.shares[..self.len].iter().enumerate() {
            (places[live], shares[live]) = (i as u8, share);
            live += usize::from(share > 0.0);
        }
        shares[live..].fill(0.0);
        for (column, out) in self.columns.iter().zip(out) {
            for (out, &i) in out.iter_mut().zip(&places[..live]) {
                *out = column[usize::from(i)];
            }
        }
    }
}

/// Adds the dot product of lines i and j to `out[i * d + j]`, for j ≤ i, in tiles of `R` × `GROUP`.
#[inline(always)]
fn add_gram<S: Simd, const R: usize>(
    simd: S,
    lines: &[Line],
    d: usize,
    len: usize,
    out: &mut [f64],
) {
    let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
    for i in (0..d).step_by(R) {
        for j in (0..=i).step_by(GROUP) {
            let (left, right) = (&lines[i..i + R], &lines[j..j + GROUP]);
            let mut sums = [[zero; GROUP]; R];
            for vector in 0..len.min(BLOCK) / lanes {
                for r in 0..R {
                    let x = Lanes::load(simd, &left[r][vector * lanes..]);
                    for c in 0..GROUP {
                        let y = Lanes::load(simd, &right[c][vector * lanes..]);
                        sums[r][c] = x.mul_add(y, sums[r][c]);
                    }
                }
            }
            let mut tile = [[0.0; GROUP]; R];
            for r in 0..R {
                for c in 0..GROUP {
                    tile[r][c] = sums[r][c].sum();
                }
            }
            for (r, tile) in tile.iter().enumerate().take(d - i) {
                let row = &mut out[(i + r) * d..][j..d];
                row.iter_mut().zip(tile).for_each(|(out, sum)| *out += sum);
            }
        }
    }
}

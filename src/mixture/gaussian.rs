//! Gaussian components. A step costs O(n k d²) with full covariances, and O(n k d) with diagonal.
//!
//! The caller's rows are read in place, a block at a time. Parameters are in the model's units.

use std::f64::consts::TAU;
use std::ops::Range;

use super::along_rows::{self, AlongRows};
use super::em::{BLOCK, Block, Line, Model, Sizes};
use super::moments::Weighted;
use super::whitening::{GROUP, Strip, Whitening};
use crate::distance::{Floats, PANEL, Table};
use crate::runtime::{Context, Error, Lanes, Result, Simd, dispatch, with_capacity};

/// A new point that is farther out than this is moved in, so that its squares stay finite.
const FARTHEST: f64 = 1e100;
/// The first relative widening of a diagonal that rounding has left without a factor.
const FIRST_RIDGE: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Covariance {
    /// A d × d matrix for each component.
    Full,
    /// One such matrix for all.
    Tied,
    /// d variances for each component.
    Diagonal,
    /// The same, and all equal.
    Spherical,
}

impl Covariance {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "full" => Ok(Self::Full),
            "tied" => Ok(Self::Tied),
            "diag" => Ok(Self::Diagonal),
            "spherical" => Ok(Self::Spherical),
            _ => Err(Error::Invalid(format!("There is no covariance_type {name:?}."))),
        }
    }

    fn has_matrices(self) -> bool {
        matches!(self, Self::Full | Self::Tied)
    }
}

/// A value x of column j is read as (x − `origin[j]`) · `scale[j]`.
#[derive(Clone, Copy)]
pub struct Units<'a> {
    pub origin: &'a [f64],
    pub scale: &'a [f64],
    /// What the M step adds to each column's variance. It is positive.
    pub floor: &'a [f64],
}

pub struct Gaussians<'a> {
    table: Table<'a>,
    units: Units<'a>,
    kind: Covariance,
    means: &'a mut [f64],
    covariances: &'a mut [f64],
    /// One for each matrix.
    whitenings: Vec<Whitening>,
    /// For each component, −½ over each variance. After whitening, every variance is 1.
    slopes: Vec<f64>,
    /// For each component, its mean after whitening. Full components subtract theirs before.
    centers: Vec<f64>,
    /// For each component, the log density at its mean.
    peaks: Vec<f64>,
    /// For diagonal components of wide rows. A block then holds rows, and not columns.
    along_rows: Option<AlongRows>,
}

impl<'a> Gaussians<'a> {
    pub fn new(
        ctx: Context<'_>,
        table: Table<'a>,
        units: Units<'a>,
        kind: Covariance,
        means: &'a mut [f64],
        covariances: &'a mut [f64],
    ) -> Result<Self> {
        ctx.reserve(16 * covariances.len() as u64, "choose covariance_type=\"diag\"")?;
        let (whitenings, slopes, centers, peaks, along_rows) = Default::default();
        let mut this = Self {
            table,
            units,
            kind,
            means,
            covariances,
            whitenings,
            slopes,
            centers,
            peaks,
            along_rows,
        };
        this.factor(ctx)?;
        Ok(this)
    }

    /// For each covariance: whether, without the floor, some column j has a variance of at most
    /// `least[j]` given the columns before it. Columns with a negative bound are constant.
    pub fn collapsed(&self, ctx: Context<'_>, least: &[f64]) -> Result<Vec<bool>> {
        let (d, floor) = (self.table.columns, self.units.floor);
        let is_flat = |covariance: &[f64]| {
            if !self.kind.has_matrices() {
                return Ok((0..d).any(|j| least[j] >= 0.0 && covariance[j] - floor[j] <= least[j]));
            }
            let mut bare = with_capacity(d * d)?;
            bare.extend_from_slice(covariance);
            for j in (0..d).filter(|&j| least[j] >= 0.0) {
                bare[j * d + j] -= floor[j];
            }
            Ok(Whitening::of(ctx, &bare, d, &|j| least[j])?.is_none())
        };
        self.covariances.chunks(self.covariance_len()).map(is_flat).collect()
    }

    fn components(&self) -> usize {
        self.means.len() / self.table.columns
    }

    fn covariance_len(&self) -> usize {
        self.table.columns.pow(if self.kind.has_matrices() { 2 } else { 1 })
    }

    /// Derives what the E step needs from the means and the covariances.
    fn factor(&mut self, ctx: Context<'_>) -> Result<()> {
        let (k, d) = (self.components(), self.table.columns);
        let peak = |log_determinant: f64| -0.5 * (log_determinant + d as f64 * TAU.ln());
        self.centers = self.means.to_vec();
        if !self.kind.has_matrices() {
            self.slopes = self.covariances.iter().map(|variance| -0.5 / variance).collect();
            let rows = self.covariances.chunks(d);
            self.peaks = rows.map(|row| peak(row.iter().map(|v| v.ln()).sum())).collect();
            let is_wide = d >= along_rows::LEAST_COLUMNS;
            ctx.note(if is_wide { "along_rows" } else { "along_columns" });
            self.along_rows = is_wide.then(|| AlongRows::new(d, self.means, &self.slopes));
            return Ok(());
        }
        self.whitenings.resize_with(self.covariances.len() / (d * d), Whitening::default);
        let work = self.covariances.len().saturating_mul(d);
        let matrices = self.covariances.chunks_mut(d * d).zip(&mut self.whitenings);
        ctx.for_work(work).for_items(matrices, |(matrix, whitening)| {
            *whitening = widen_and_factor(ctx, matrix, d)?;
            Ok(())
        })?;
        self.slopes = vec![-0.5; k * d];
        self.peaks =
            self.whitenings.iter().cycle().take(k).map(|w| peak(w.log_determinant)).collect();
        if self.kind == Covariance::Full {
            self.centers.fill(0.0);
            return Ok(());
        }
        let mut means = vec![[0.0; PANEL]; d];
        let mut whitened = vec![[0.0; PANEL]; d.next_multiple_of(GROUP)];
        for centers in self.centers.chunks_mut(PANEL * d) {
            centers.iter().enumerate().for_each(|(at, &x)| means[at % d][at / d] = x);
            self.whitenings[0].apply(&means, &mut whitened);
            centers.iter_mut().enumerate().for_each(|(at, x)| *x = whitened[at % d][at / d]);
        }
        Ok(())
    }

    /// The log densities of a panel under component c. `strip(j)` is its column j, whitened.
    #[inline(always)]
    fn score<'s, S: Simd>(
        &self,
        simd: S,
        c: usize,
        strip: impl Fn(usize) -> &'s Strip,
        out: &mut Strip,
    ) {
        let (d, lanes) = (self.table.columns, Lanes::<S, f64>::COUNT);
        let (centers, slopes) = (&self.centers[c * d..][..d], &self.slopes[c * d..][..d]);
        for part in 0..PANEL / (4 * lanes) {
            let mut sums = [Lanes::splat(simd, self.peaks[c]); 4];
            for j in 0..d {
                let (center, slope) =
                    (Lanes::splat(simd, centers[j]), Lanes::splat(simd, slopes[j]));
                for v in 0..4 {
                    let gap = Lanes::load(simd, &strip(j)[(4 * part + v) * lanes..]) - center;
                    sums[v] = (gap * slope).mul_add(gap, sums[v]);
                }
            }
            for v in 0..4 {
                // Not −∞, so that a point that overflows under every component has a posterior.
                let least = sums[v].constant(f64::MIN / 2.0);
                least.lt(sums[v]).select(sums[v], least).store(&mut out[(4 * part + v) * lanes..]);
            }
        }
    }

    /// Moves each mean by its first moment, and returns the moves.
    fn move_means(&mut self, masses: &[f64], first: &[f64]) -> Vec<f64> {
        let d = self.table.columns;
        let mean_of = |(at, sum)| if masses[at / d] > 0.0 { sum / masses[at / d] } else { 0.0 };
        let moves: Vec<f64> = first.iter().enumerate().map(mean_of).collect();
        self.means.iter_mut().zip(&moves).for_each(|(mean, step)| *mean += step);
        moves
    }
}

impl Model for Gaussians<'_> {
    fn sizes(&self) -> Sizes {
        let (k, d) = (self.components(), self.table.columns);
        Sizes {
            rows: self.table.rows,
            sums: self.means.len() + self.covariances.len(),
            scratch: BLOCK
                * if self.along_rows.is_some() {
                    AlongRows::stride(d)
                } else {
                    d + d.next_multiple_of(GROUP)
                },
            cost: k * (self.covariance_len() + 4 * d + 30),
        }
    }

    fn load(&self, rows: Range<usize>, scratch: &mut [f64]) {
        #[inline(always)]
        fn transpose<T: Copy + Into<f64>>(rows: &[T], lines: &mut [Line]) {
            for (i, row) in rows.chunks_exact(lines.len()).enumerate().take(BLOCK) {
                lines.iter_mut().zip(row).for_each(|(line, &x)| line[i] = x.into());
            }
        }
        #[inline(always)]
        fn enter<T: Copy + Into<f64>>(row: &[T], origin: &[f64], scale: &[f64], out: &mut [f64]) {
            let (row, origin, scale) =
                (&row[..out.len()], &origin[..out.len()], &scale[..out.len()]);
            for j in 0..out.len() {
                out[j] = ((row[j].into() - origin[j]) * scale[j]).clamp(-FARTHEST, FARTHEST);
            }
        }
        let d = self.table.columns;
        if self.along_rows.is_some() {
            let (origin, scale) = (&self.units.origin[..d], &self.units.scale[..d]);
            return dispatch!(_simd => for row in rows.clone() {
                let out = &mut scratch[(row - rows.start) * AlongRows::stride(d)..][..d];
                match self.table.values.slice(row * d..(row + 1) * d) {
                    Floats::F32(values) => enter(values, origin, scale, out),
                    Floats::F64(values) => enter(values, origin, scale, out),
                }
            });
        }
        let lines = &mut scratch.as_chunks_mut().0[..d];
        match self.table.values.slice(rows.start * d..rows.end * d) {
            Floats::F32(values) => transpose(values, lines),
            Floats::F64(values) => transpose(values, lines),
        }
        dispatch!(_simd => {
            for (j, line) in lines.iter_mut().enumerate() {
                let (origin, scale) = (self.units.origin[j], self.units.scale[j]);
                for x in &mut line[..rows.len()] {
                    *x = ((*x - origin) * scale).clamp(-FARTHEST, FARTHEST);
                }
            }
        });
    }

    fn log_densities(&self, block: Block<'_, '_>, out: &mut [Line]) -> Result<()> {
        if let Some(along_rows) = &self.along_rows {
            return along_rows.log_densities(block, &self.peaks, out);
        }
        let d = self.table.columns;
        let (columns, rest) = block.scratch.split_at_mut(d * BLOCK);
        let columns: &[Line] = columns.as_chunks().0;
        let (gaps, rest) = rest.as_chunks_mut::<PANEL>().0.split_at_mut(d);
        let whitened = &mut rest[..d.next_multiple_of(GROUP)];
        for panel in 0..block.rows.len().div_ceil(PANEL) {
            let column = |j: usize| &columns[j].as_chunks::<PANEL>().0[panel];
            if self.kind == Covariance::Tied {
                gaps.iter_mut().enumerate().for_each(|(j, gaps)| *gaps = *column(j));
                self.whitenings[0].apply(gaps, whitened);
            }
            dispatch!(simd => {
                for (c, out) in out.iter_mut().enumerate() {
                    let out = &mut out.as_chunks_mut().0[panel];
                    if self.kind == Covariance::Full {
                        for (j, (gaps, mean)) in gaps.iter_mut().zip(&self.means[c * d..]).enumerate() {
                            let (mean, strip) = (*mean, *column(j));
                            for i in 0..PANEL {
                                gaps[i] = strip[i] - mean;
                            }
                        }
                        self.whitenings[c].apply(gaps, whitened);
                    }
                    if self.kind.has_matrices() {
                        self.score(simd, c, |j| &whitened[j], out);
                    } else {
                        self.score(simd, c, column, out);
                    }
                }
            });
            block.ctx.check()?;
        }
        Ok(())
    }

    fn accumulate(&self, block: Block<'_, '_>, shares: &[Line], sums: &mut [f64]) -> Result<()> {
        let (d, size) = (self.table.columns, self.covariance_len());
        let (first, second) = sums.split_at_mut(self.means.len());
        if let Some(along_rows) = &self.along_rows {
            return along_rows.add_squares(&block, shares, first, second);
        }
        let (columns, scratch) = block.scratch.as_chunks_mut().0.split_at_mut(d);
        for (c, (shares, first)) in shares.iter().zip(first.chunks_mut(d)).enumerate() {
            let mean = &self.means[c * d..][..d];
            let rows = Weighted { columns, shares, len: block.rows.len(), mean };
            let own = if self.kind == Covariance::Tied { 0 } else { c };
            let second = &mut second[own * size..][..size];
            if self.kind.has_matrices() {
                block.ctx.check()?;
                rows.add_products(scratch, first, second);
            } else {
                rows.add_squares(first, second);
            }
        }
        Ok(())
    }

    fn maximize(&mut self, ctx: Context<'_>, masses: &[f64], sums: &[f64]) -> Result<()> {
        let (d, size, floor) = (self.table.columns, self.covariance_len(), self.units.floor);
        let (first, second) = sums.split_at(self.means.len());
        let moves = self.move_means(masses, first);
        let covariances = self.covariances.chunks_mut(size).zip(second.chunks(size));
        for (own, (covariance, second)) in covariances.enumerate() {
            ctx.check()?;
            let members =
                if self.kind == Covariance::Tied { 0..masses.len() } else { own..own + 1 };
            let mass: f64 = masses[members.clone()].iter().sum();
            // The moments were taken about the old means.
            let central = |sum: f64, i: usize, j: usize| {
                let drift: f64 = members.clone().map(|c| first[c * d + i] * moves[c * d + j]).sum();
                let value = (sum - drift) / mass;
                if i == j { value.max(0.0) + floor[j] } else { value }
            };
            for i in (0..d).filter(|_| mass > 0.0) {
                if !self.kind.has_matrices() {
                    covariance[i] = central(second[i], i, i);
                    continue;
                }
                for j in 0..=i {
                    covariance[i * d + j] = central(second[i * d + j], i, j);
                    covariance[j * d + i] = covariance[i * d + j];
                }
            }
            if self.kind == Covariance::Spherical {
                covariance.fill(covariance.iter().sum::<f64>() / d as f64);
            }
        }
        self.factor(ctx)
    }
}

/// The whitening of a matrix, whose diagonal is first widened as far as rounding makes necessary.
fn widen_and_factor(ctx: Context<'_>, matrix: &mut [f64], d: usize) -> Result<Whitening> {
    let mut ridge = FIRST_RIDGE;
    while ridge.is_finite() {
        let least = |j: usize| matrix[j * d + j] * f64::EPSILON;
        if let Some(whitening) = Whitening::of(ctx, matrix, d, &least)? {
            return Ok(whitening);
        }
        matrix.iter_mut().step_by(d + 1).for_each(|variance| *variance *= 1.0 + ridge);
        ridge *= 100.0;
    }
    Err(Error::Invalid("A covariance is not positive definite. Raise variance_floor.".into()))
}

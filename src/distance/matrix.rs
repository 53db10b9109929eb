//! Distances that are given, as a condensed vector or a square matrix, and their validation.
//!
//! The condensed form lists the pairs (i, j) with i < j, row by row. Of a square matrix only those
//! pairs are read. Its other entries are checked, to catch a matrix that holds no distances.

use std::ops::Range;

use super::{Floats, Lookup};
use crate::runtime::{
    Context, Error, Lanes, Real, Result, Simd, dispatch, filled, for_vectors, prefetch,
};

/// Asymmetry and a diagonal are rounding up to this share of the largest entry. It is wide because
/// matrices are printed with few digits, and because a root turns an error of 1e-8 into 1e-4.
pub const FORGIVEN_ASYMMETRY: f64 = 0.01;
/// Negative entries are rounding, and read as zero, if none is beyond this share of the largest.
const FORGIVEN_NEGATIVE: f64 = 1e-4;
const TASK_ROWS: usize = 64;

pub fn pair_count(n: usize) -> usize {
    n.saturating_mul(n.saturating_sub(1)) / 2
}

/// Where the pair (i, i + 1) is in a condensed vector of n items.
#[inline(always)]
pub fn row_start(n: usize, i: usize) -> usize {
    i * (2 * n - i - 1) / 2
}

/// Cuts some rows of a condensed vector of n items into groups of `step`.
pub fn split_rows<T>(
    mut values: &mut [T],
    n: usize,
    rows: Range<usize>,
    step: usize,
) -> impl Iterator<Item = (Range<usize>, &mut [T])> {
    rows.clone().step_by(step).filter_map(move |start| {
        let end = rows.end.min(start + step);
        Some((start..end, values.split_off_mut(..row_start(n, end) - row_start(n, start))?))
    })
}

/// What a pass has seen of the entries.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extremes {
    /// At most zero, and −∞ if an entry was not finite.
    pub least: f64,
    pub greatest: f64,
}

impl Extremes {
    pub fn of<T: Real>(values: &[T]) -> Self {
        #[inline(always)]
        fn scan<S: Simd, T: Real>(simd: S, values: &[T]) -> Extremes {
            let mut seen = [Lanes::splat(simd, T::ZERO); 3];
            for_vectors!(span in 0..values.len(), step Lanes::<S, T>::COUNT => {
                Extremes::observe(&mut seen, Lanes::load_or(simd, &values[span()], T::ZERO));
            });
            Extremes::from_lanes(seen)
        }
        dispatch!(simd => scan(simd, values))
    }

    /// `seen` starts as zeros. Its last vector turns NaN on an entry that is not finite.
    #[inline(always)]
    pub fn observe<S: Simd, T: Real>(seen: &mut [Lanes<S, T>; 3], x: Lanes<S, T>) {
        *seen = [seen[0].min(x), seen[1].max(x), x.mul_add(x.constant(0.0), seen[2])];
    }

    #[inline(always)]
    pub fn from_lanes<S: Simd, T: Real>([least, greatest, spoiled]: [Lanes<S, T>; 3]) -> Self {
        let least = if spoiled.sum() == T::ZERO { least.least() } else { -T::INFINITY };
        Self { least: least.to_f64(), greatest: greatest.greatest().to_f64() }
    }

    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest) }
    }

    /// The greatest absolute value.
    pub fn magnitude(self) -> f64 {
        self.greatest.max(-self.least)
    }

    /// Whether every entry was finite, and negative by rounding at most.
    pub fn are_distances(self) -> bool {
        self.least > f64::NEG_INFINITY && self.least >= -FORGIVEN_NEGATIVE * self.greatest
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    pub argument: &'a str,
    pub values: Floats<'a>,
    pub rows: usize,
    pub is_square: bool,
}

impl<'a> Matrix<'a> {
    pub fn condensed<T: Real>(argument: &'a str, values: &'a [T], rows: usize) -> Self {
        Self { argument, values: Floats::of(values), rows, is_square: false }
    }

    /// Where the pair (i, j) is, for i < j.
    #[inline(always)]
    fn place(&self, i: usize, j: usize) -> usize {
        if self.is_square { i * self.rows + j } else { row_start(self.rows, i) + j - i - 1 }
    }

    /// The entries (i, j) for the j in `columns`, which all lie beyond i.
    #[inline(always)]
    pub fn row(&self, i: usize, columns: Range<usize>) -> Floats<'a> {
        self.values.slice(self.place(i, columns.start)..self.place(i, columns.end))
    }

    /// The entry of two different items, as it was given.
    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.values.get(self.place(i.min(j), i.max(j)))
    }

    /// The distance between two different items. A forgiven negative reads as zero.
    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        let value = self.entry(i, j);
        if value > 0.0 { value } else { 0.0 }
    }

    /// Asks for the entry of two different items, ahead of its use.
    #[inline(always)]
    pub fn prefetch(&self, i: usize, j: usize) {
        let place = self.place(i.min(j), i.max(j));
        match self.values {
            Floats::F32(values) => prefetch(values, place),
            Floats::F64(values) => prefetch(values, place),
        }
    }

    /// Checks every entry.
    pub fn check(&self, ctx: Context<'_>) -> Result<Extremes> {
        let extremes = self.extremes(ctx)?;
        self.judge(ctx, extremes)?;
        Ok(extremes)
    }

    /// Checks every entry, but lets infinite distances and negative scores pass.
    pub fn check_extended(&self, ctx: Context<'_>) -> Result<Extended<'a>> {
        let (finite, has_infinite) = self.finite_extremes(ctx)?;
        if has_infinite {
            self.refuse(ctx, |value| value.is_nan() || value == f64::NEG_INFINITY)?;
        }
        self.require_symmetry(ctx, finite)?;
        let least = if finite.are_distances() { 0.0 } else { finite.least };
        let has_forgiven = finite.least < least;
        let finite = Extremes { least, ..finite };
        Ok(Extended { matrix: *self, finite, has_infinite, has_forgiven })
    }

    /// Checks only that a square matrix is symmetric, with a zero diagonal.
    pub fn check_shape(&self, ctx: Context<'_>) -> Result<()> {
        self.require_symmetry(ctx, self.finite_extremes(ctx)?.0)
    }

    /// The extremes of the finite entries, and whether there are others.
    fn finite_extremes(&self, ctx: Context<'_>) -> Result<(Extremes, bool)> {
        let (n, extremes) = (self.rows, self.extremes(ctx)?);
        if extremes.least.is_finite() {
            return Ok((extremes, false));
        }
        let parts = ctx.for_work(pair_count(n)).map(n.div_ceil(TASK_ROWS), |part| {
            let (mut row, mut seen) = (filled(n, 0.0)?, Extremes::default());
            for i in part * TASK_ROWS..n.min((part + 1) * TASK_ROWS) {
                let (entries, row) = (self.row(i, i + 1..n), &mut row[i + 1..]);
                dispatch!(_simd => entries.map_into(row, |x| if x.is_finite() { x } else { 0.0 }));
                seen = seen.and(Extremes::of::<f64>(row));
            }
            Ok(seen)
        })?;
        Ok((parts.into_iter().fold(Extremes::default(), Extremes::and), true))
    }

    fn extremes(&self, ctx: Context<'_>) -> Result<Extremes> {
        let n = self.rows;
        let parts = ctx.for_work(pair_count(n)).map(n.div_ceil(TASK_ROWS), |part| {
            let rows = part * TASK_ROWS..n.min((part + 1) * TASK_ROWS);
            let of = |values| match values {
                Floats::F32(values) => Extremes::of(values),
                Floats::F64(values) => Extremes::of(values),
            };
            Ok(if self.is_square {
                rows.map(|i| of(self.row(i, i + 1..n))).fold(Extremes::default(), Extremes::and)
            } else {
                of(self.values.slice(row_start(n, rows.start)..row_start(n, rows.end)))
            })
        })?;
        Ok(parts.into_iter().fold(Extremes::default(), Extremes::and))
    }

    /// Completes the check, after a pass that has seen every pair (i, j) with i < j.
    pub fn judge(&self, ctx: Context<'_>, extremes: Extremes) -> Result<()> {
        if extremes.least == f64::NEG_INFINITY {
            self.refuse(ctx, |value| !value.is_finite())?;
        } else if !extremes.are_distances() {
            self.refuse(ctx, |value| value < -FORGIVEN_NEGATIVE * extremes.greatest)?;
        }
        self.require_symmetry(ctx, extremes)
    }

    /// Fails at the first pair whose entry is bad.
    pub fn refuse(&self, ctx: Context<'_>, is_bad: impl Fn(f64) -> bool) -> Result<()> {
        for i in 0..self.rows {
            ctx.check()?;
            if let Some(j) = (i + 1..self.rows).find(|&j| is_bad(self.entry(i, j))) {
                let (argument, value) = (self.argument.to_owned(), self.entry(i, j));
                return Err(Error::BadDistance { argument, pair: (i, j), value });
            }
        }
        Ok(())
    }

    /// Whether the caller filled in only the upper triangle, and left 0 or NaN in the rest.
    fn is_one_sided(&self, ctx: Context<'_>, tolerance: f64) -> Result<bool> {
        for i in 0..self.rows {
            ctx.check()?;
            let is_filled = |j, bound: f64| self.values.get(i * self.rows + j).abs() > bound;
            if is_filled(i, tolerance) || (0..i).any(|j| is_filled(j, 0.0)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn require_symmetry(&self, ctx: Context<'_>, finite: Extremes) -> Result<()> {
        let (n, argument) = (self.rows, self.argument);
        let tolerance = FORGIVEN_ASYMMETRY * finite.magnitude();
        if !self.is_square || (n > 1 && self.is_one_sided(ctx, tolerance)?) {
            return Ok(());
        }
        let entries = |i: usize, j: usize| {
            (self.values.get(i * n + j), if i == j { 0.0 } else { self.values.get(j * n + i) })
        };
        let faults = ctx.for_work(n * n).map(n.div_ceil(TASK_ROWS), |part| {
            let rows = part * TASK_ROWS..n.min((part + 1) * TASK_ROWS);
            let agree = |i, j| {
                let (above, below) = entries(i, j);
                above == below || (above - below).abs() <= tolerance
            };
            // Column by column, so that the mirrored entries are read in runs.
            let is_sound =
                (rows.start..n).all(|j| (rows.start..rows.end.min(j + 1)).all(|i| agree(i, j)));
            let mut pairs = rows.flat_map(|i| (i..n).map(move |j| (i, j)));
            Ok(if is_sound { None } else { pairs.find(|&(i, j)| !agree(i, j)) })
        })?;
        let Some((i, j)) = faults.into_iter().flatten().next() else { return Ok(()) };
        let (above, below) = entries(i, j);
        Err(if below.is_nan() {
            Error::NotFinite { argument: argument.to_owned(), row: j, column: i, value: below }
        } else if i == j {
            Error::Invalid(format!(
                "{argument} must have a zero diagonal, but has {above:?} at row {i}, column {i}. \
                 If it holds similarities, turn them into distances first."
            ))
        } else {
            Error::Invalid(format!(
                "{argument} must be symmetric, but has {above:?} at row {i}, column {j} and \
                 {below:?} at row {j}, column {i}. Pass ({argument} + {argument}.T) / 2 if the \
                 mean of the two will do."
            ))
        })
    }
}

/// A checked matrix whose entries may be negative scores, or infinite for pairs that never join.
#[derive(Clone, Copy)]
pub struct Extended<'a> {
    pub matrix: Matrix<'a>,
    /// Of the finite entries. The least is zero unless they are scores.
    pub finite: Extremes,
    pub has_infinite: bool,
    /// Whether some entry is negative by rounding.
    pub has_forgiven: bool,
}

impl Extended<'_> {
    pub fn has_scores(&self) -> bool {
        self.finite.least < 0.0
    }

    /// For a method that cannot take scores: an error that names the first.
    pub fn scores_error(&self, ctx: Context<'_>) -> Error {
        let is_score = |value| value < -FORGIVEN_NEGATIVE * self.finite.greatest;
        match self.matrix.refuse(ctx, is_score) {
            Err(Error::BadDistance { argument, pair: (i, j), value }) => Error::Invalid(format!(
                "{argument} gives the pair ({i}, {j}) a distance of {value:?}, but this method \
                 needs Euclidean distances, which are not negative. For scores, use single, \
                 complete, average or weighted linkage."
            )),
            Err(other) => other,
            Ok(()) => Error::Bug("a matrix of scores has none".into()),
        }
    }

    /// What an entry stands for: itself, or zero for a forgiven negative.
    #[inline(always)]
    pub fn read(&self, entry: f64) -> f64 {
        // Adding zero turns −0 into 0.
        entry.max(self.finite.least) + 0.0
    }
}

impl Lookup for Extended<'_> {
    fn count(&self) -> usize {
        self.matrix.rows
    }

    fn distances(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        for (&from, out) in from.iter().zip(out.chunks_mut(to.len())) {
            for (out, &to) in out.iter_mut().zip(to) {
                let entry = || self.matrix.entry(from as usize, to as usize);
                *out = if to == from { 0.0 } else { self.read(entry()) };
            }
        }
    }

    fn cost(&self) -> usize {
        self.matrix.cost()
    }
}

impl Lookup for Matrix<'_> {
    fn count(&self) -> usize {
        self.rows
    }

    fn distances(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        for (&from, out) in from.iter().zip(out.chunks_mut(to.len())) {
            for (out, &to) in out.iter_mut().zip(to) {
                *out = if to == from { 0.0 } else { self.get(from as usize, to as usize) };
            }
        }
    }

    fn cost(&self) -> usize {
        16
    }
}

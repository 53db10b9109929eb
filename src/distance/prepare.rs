//! From the caller's rows to the rows that a formula reads.
//!
//! Whatever can be done once for a row is done here: units, weights, whitening, unit length, packed
//! bits. That turns nine of the metrics into one Euclidean kernel.

use std::sync::Arc;

use super::counts::{Coefficient, Counts};
use super::edits::Strings;
use super::finish::Finish;
use super::formula::Formula;
use super::frame::{Convert, convert_rows, narrow, require_squares};
use super::gower::Gower;
use super::space::{Rows, Undefined};
use super::sparse::sparse_space;
use super::sphere::{self, Chart, Places};
use super::{Arithmetic, Frame, Metric, MetricKind, Space, Table, gaps};
use crate::runtime::{Context, Error, Real, Result, binary_exponent, times_power_of_two};

struct Preparation<'t, 'a> {
    ctx: Context<'a>,
    tables: &'t [Table<'a>],
    metric: Metric<'t>,
    as_scipy: bool,
    /// Whether to leave SciPy's formula where it would lose digits.
    keeps_digits: bool,
    frame: Frame,
    d: usize,
}

impl<'a, T: Real> Space<'a, T> {
    /// The rows of all the tables, one after another. Fails on values that are not finite.
    pub fn new(
        ctx: Context<'a>,
        tables: &[Table<'a>],
        metric: Metric<'_>,
        arithmetic: Arithmetic,
    ) -> Result<Self> {
        prepare(ctx, tables, metric, arithmetic)
    }
}

#[inline(never)] // so that the bindings link to this copy, and do not compile their own
fn prepare<'a, T: Real>(
    ctx: Context<'a>,
    tables: &[Table<'a>],
    metric: Metric<'_>,
    arithmetic: Arithmetic,
) -> Result<Space<'a, T>> {
    if let Some(csr) = metric.sparse {
        return sparse_space(ctx, tables, (csr, metric.kind), arithmetic);
    }
    let (frame, has_gaps) = match metric.kind {
        MetricKind::NanEuclidean => gaps::frame::<T>(ctx, tables, "nan_euclidean")?,
        MetricKind::Gower => gaps::frame::<T>(ctx, tables, "gower")?,
        _ => (Frame::of::<T>(ctx, tables)?, false),
    };
    let d = tables[0].columns;
    let as_scipy = arithmetic != Arithmetic::Fastest;
    let keeps_digits = arithmetic != Arithmetic::ScipysBits;
    let job = Preparation { ctx, tables, metric, as_scipy, keeps_digits, frame, d };
    let mut space = match metric.kind {
        MetricKind::NanEuclidean if has_gaps => job.gapped(),
        MetricKind::Euclidean | MetricKind::NanEuclidean | MetricKind::SqEuclidean => job.norm(2.0),
        MetricKind::Cityblock => job.norm(1.0),
        MetricKind::Chebyshev => job.norm(f64::INFINITY),
        MetricKind::Minkowski(p) => job.norm(p),
        MetricKind::Cosine | MetricKind::CosineWithZeros | MetricKind::Correlation => job.angle(),
        MetricKind::BrayCurtis | MetricKind::Canberra => job.ratio(),
        MetricKind::JensenShannon => job.distribution(),
        MetricKind::Hamming => job.hamming(),
        MetricKind::Boolean(coefficient) => job.counts(coefficient),
        MetricKind::Levenshtein => job.edits(),
        MetricKind::Haversine => job.places(),
        MetricKind::Gower => job.mixed(),
    }?;
    let is_weightless = d == 0 || metric.weights.is_some_and(|w| w.iter().all(|&w| w == 0.0));
    if is_weightless && matches!(space.undefined, Undefined::Never) {
        space.undefined = Undefined::Perhaps;
    }
    Ok(space)
}

impl<'a> Preparation<'_, 'a> {
    fn weights<T: Real>(&self) -> Vec<T> {
        (0..self.d).map(|k| T::from_f64(self.metric.weights.map_or(1.0, |w| w[k]))).collect()
    }

    fn space<T: Real>(
        &self,
        formula: Formula<'a, T>,
        width: usize,
        convert: Convert<'_, T>,
    ) -> Result<Space<'a, T>> {
        let rows = Rows::Owned(convert_rows(self.ctx, self.tables, width, convert)?);
        let len = self.tables.iter().map(|table| table.rows).sum();
        Ok(Space::from_rows(rows, len, width, formula))
    }

    /// The rows in a frame, without a copy if they are there already.
    fn framed<T: Real>(&self, formula: Formula<'a, T>, frame: &Frame) -> Result<Space<'a, T>> {
        if let ([table], true) = (self.tables, frame.is_identity())
            && let Some(values) = table.values.as_slice()
        {
            return Ok(Space::from_rows(Rows::Borrowed(values), table.rows, self.d, formula));
        }
        self.space(formula, self.d, &|row, out| {
            frame.enter(row);
            narrow(row, out);
        })
    }

    /// The factor for each column that stands for its weight or deviation under the p-norm.
    fn factors(&self, p: f64) -> Option<Vec<f64>> {
        let root = |w: f64| if w == 0.0 { 0.0 } else { w.powf(1.0 / p) };
        match (self.metric.weights, self.metric.deviations) {
            (Some(weights), _) => Some(weights.iter().map(|&w| root(w)).collect()),
            (_, Some(deviations)) => Some(deviations.iter().map(|s| 1.0 / s).collect()),
            _ => None,
        }
    }

    fn norm<T: Real>(&self, p: f64) -> Result<Space<'a, T>> {
        // Weights that stay outside the differences keep equal gaps equal, and so keep SciPy's ties.
        let is_moderate = |f: &f64| *f == 0.0 || binary_exponent(*f).abs() < T::SAFE_EXPONENT / 8;
        let factors = self.factors(p);
        let in_formula = self.as_scipy
            && (p == 1.0 || p == 2.0)
            && self.metric.whitening.is_none()
            && (factors.is_none() || self.frame.exponent <= 0)
            && factors.iter().flatten().all(is_moderate);
        let weights = || match (&factors, self.metric.deviations) {
            _ if !in_formula => vec![T::ONE; self.d],
            (Some(factors), Some(_)) => factors.iter().map(|f| T::from_f64(f * f)).collect(),
            _ => self.weights(),
        };
        let formula = match p {
            2.0 if in_formula => Formula::UnfusedSquares(weights()),
            2.0 => Formula::Squares,
            1.0 if weights().iter().all(|&weight| weight == T::ONE) => Formula::Absolute,
            1.0 => Formula::WeightedAbsolute(weights()),
            f64::INFINITY => Formula::Largest,
            _ => Formula::Power(T::from_f64(p)),
        };
        let mut space = match factors.filter(|_| !in_formula) {
            Some(factors) => self.stretched(formula, &factors)?,
            None => Space { exponent: self.frame.exponent, ..self.framed(formula, &self.frame)? },
        };
        if p == 2.0 && space.exponent > 0 {
            let size =
                |i: usize| space.row(i).iter().fold(0.0, |size: f64, x| size.max(x.to_f64().abs()));
            require_squares::<T>(self.ctx, self.tables, &size)?;
        }
        // A small p multiplies the largest gap by up to d^(1/p).
        if (self.d as f64).log2() / p > f64::from(T::SAFE_EXPONENT) {
            space.undefined = Undefined::Perhaps;
        }
        match self.metric.kind {
            MetricKind::Euclidean | MetricKind::NanEuclidean if self.as_scipy => {
                space.finish = Finish::RoundedRoot;
            }
            MetricKind::Euclidean | MetricKind::NanEuclidean => space.finish = Finish::Root,
            MetricKind::SqEuclidean => space.exponent *= 2,
            _ => {}
        }
        Ok(space)
    }

    /// The rows with each column multiplied by its factor, and then whitened.
    fn stretched<T: Real>(&self, formula: Formula<'a, T>, factors: &[f64]) -> Result<Space<'a, T>> {
        let reaches = (0..self.d).map(|k| self.frame.column_reach(k) * factors[k]);
        let reach = reaches.fold(0.0, f64::max);
        if reach == f64::INFINITY {
            let text = "The metric's weights make the data overflow. Scale w, V or VI.";
            return Err(Error::Invalid(text.into()));
        }
        let exponent = Frame::exponent_for::<T>(reach);
        let space = self.space(formula, self.d, &|row, out| {
            for ((x, origin), factor) in row.iter_mut().zip(&self.frame.origin).zip(factors) {
                *x = times_power_of_two((*x - origin) * factor, -exponent);
            }
            let Some(whitening) = self.metric.whitening else { return narrow(row, out) };
            let mut whitened = vec![0.0; self.d];
            for (&x, line) in row.iter().zip(whitening.chunks_exact(self.d)) {
                for (sum, entry) in whitened.iter_mut().zip(line) {
                    *sum += x * entry;
                }
            }
            narrow(&whitened, out);
        })?;
        Ok(Space { exponent, ..space })
    }

    /// Cosine distance is half the squared distance between unit vectors. Correlation distance is
    /// the same after each row is centred.
    fn angle<T: Real>(&self) -> Result<Space<'a, T>> {
        let (d, centred) = (self.d, self.metric.kind == MetricKind::Correlation);
        // No unit vector is at a right angle to all others, so rows of zeros need SciPy's formula.
        let has_zeros = self.metric.kind == MetricKind::CosineWithZeros;
        let as_scipy =
            has_zeros || (self.as_scipy && self.metric.weights.is_none() && T::BITS == 64);
        let zero_length = if has_zeros { 1.0 } else { f64::NAN };
        let (weights, roots) = (self.weights::<f64>(), self.factors(2.0));
        let total: f64 = weights.iter().sum();
        let formula = if as_scipy {
            Formula::UnfusedCosine { keeps_digits: self.keeps_digits }
        } else {
            Formula::Squares
        };
        let mut space = self.space(formula, d + usize::from(as_scipy), &|row, out| {
            to_ordinary_size(row);
            if centred && d > 0 && self.keeps_digits {
                center(row, &weights, total);
            } else if centred {
                let mean = pairwise_sum(row, 0.0, &weights) / total;
                for x in row.iter_mut() {
                    *x -= mean;
                }
            }
            for (x, root) in row.iter_mut().zip(roots.iter().flatten()) {
                *x *= root;
            }
            let length = length_as_scipy(row);
            if as_scipy {
                narrow(row, out);
                out[d] = T::from_f64(if length > 0.0 { length } else { zero_length });
            } else {
                for (out, x) in out.iter_mut().zip(row) {
                    *out = T::from_f64(*x / length);
                }
            }
        })?;
        space.finish = if as_scipy { Finish::Same } else { Finish::Half };
        space.undefined = self.first_spoiled(
            &space,
            if centred {
                "is constant, so it has zero variance and no correlation with any other"
            } else {
                "has zero length, so it has no direction and no cosine distance"
            },
        );
        Ok(space)
    }

    fn gapped<T: Real>(&self) -> Result<Space<'a, T>> {
        let space = self.framed(Formula::SharedSquares, &self.frame)?;
        Ok(Space { exponent: self.frame.exponent, finish: Finish::Root, ..space })
    }

    fn places<T: Real>(&self) -> Result<Space<'a, T>> {
        let Frame { low, high, .. } = &self.frame;
        sphere::require_radians(self.tables, low, high)?;
        if self.as_scipy {
            let convert: Convert<'_, T> = &|row, out| narrow(&Places::prepare(row), out);
            return self.space(Formula::Haversine, sphere::WIDTH, convert);
        }
        let chart = Chart::amid(low, high);
        let convert: Convert<'_, T> = &|row, out| narrow(&chart.point(row), out);
        Ok(Space { finish: Finish::Arc, ..self.space(Formula::Squares, sphere::WIDTH, convert)? })
    }

    /// Python has shifted and scaled each column, so the rows need no frame.
    fn mixed<T: Real>(&self) -> Result<Space<'a, T>> {
        let missing = || Error::Invalid("metric=\"gower\" needs the columns' ranges.".into());
        let gower = Gower::new(self.metric.scales.ok_or_else(missing)?, &self.weights());
        self.space(Formula::Gower(gower), self.d, &|row, out| narrow(row, out))
    }

    fn edits<T: Real>(&self) -> Result<Space<'a, T>> {
        let missing = || Error::Invalid("metric=\"levenshtein\" needs a list of strings.".into());
        let strings = Strings::new(self.ctx, self.metric.text.ok_or_else(missing)?)?;
        let formula = Formula::Edits(Arc::new(strings));
        self.space(formula, 1, &|row, out| out[0] = T::from_word(row[0] as u64))
    }

    fn ratio<T: Real>(&self) -> Result<Space<'a, T>> {
        let frame = self.frame.clone().unshifted::<T>();
        if self.metric.kind == MetricKind::Canberra {
            // Each term is at most its weight, so the weights alone set the distances' size.
            let weights = self.weights::<f64>();
            let exponent = Frame::exponent_for::<T>(weights.iter().copied().fold(0.0, f64::max));
            let scaled = weights.iter().map(|&w| T::from_f64(times_power_of_two(w, -exponent)));
            let space = self.framed(Formula::Canberra(scaled.collect()), &frame)?;
            return Ok(Space { exponent, ..space });
        }
        let weights = self.weights();
        let mut space = self.framed(Formula::BrayCurtis(weights.clone()), &frame)?;
        let is_empty = |row: &[T]| row.iter().zip(&weights).all(|(&x, &w)| x * w == T::ZERO);
        let empty_rows = (0..space.len()).filter(|&i| is_empty(space.row(i))).count();
        if empty_rows > 1 || frame.low.iter().any(|&low| low < 0.0) {
            space.undefined = Undefined::Perhaps;
        }
        Ok(space)
    }

    fn distribution<T: Real>(&self) -> Result<Space<'a, T>> {
        let mut space = self.space(Formula::JensenShannon, self.d, &|row, out| {
            to_ordinary_size(row);
            let total = if row.iter().any(|&x| x < 0.0) { f64::NAN } else { row.iter().sum() };
            for (out, x) in out.iter_mut().zip(row) {
                *out = T::from_f64(*x / total);
            }
        })?;
        space.finish = Finish::Root;
        space.undefined = self.first_spoiled(
            &space,
            "has a negative value or sums to zero, so it is no distribution and has no \
             Jensen-Shannon distance",
        );
        Ok(space)
    }

    fn hamming<T: Real>(&self) -> Result<Space<'a, T>> {
        if self.metric.weights.is_none() && self.is_boolean() {
            return self.counts(Coefficient::Hamming);
        }
        self.framed(Formula::Unequal(self.weights()), &self.frame)
    }

    fn is_boolean(&self) -> bool {
        self.tables.iter().all(|table| {
            (0..table.rows * self.d).all(|at| matches!(table.values.get(at), 0.0 | 1.0))
        })
    }

    fn counts<T: Real>(&self, coefficient: Coefficient) -> Result<Space<'a, T>> {
        let on_values = coefficient == Coefficient::Dice && !self.is_boolean();
        let weights: Vec<T> = self.weights();
        let total = weights.iter().fold(T::ZERO, |total, &weight| total + weight);
        let weights = (on_values || self.metric.weights.is_some()).then_some(weights);
        let counts = Counts { coefficient, weights, total };
        let width = counts.width(self.d);
        let formula = Formula::Counts(counts.clone());
        let mut space = self.space(formula, width, &|row, out| counts.prepare(row, out))?;
        let empty_rows = (0..space.len()).filter(|&i| space.row(i)[width - 1] == T::ZERO).count();
        let divides_by_counts = matches!(coefficient, Coefficient::Dice | Coefficient::SokalSneath);
        if on_values || (divides_by_counts && empty_rows > 1) {
            space.undefined = Undefined::Perhaps;
        }
        Ok(space)
    }

    /// The first row that its preparation filled with NaN.
    fn first_spoiled<T: Real>(&self, space: &Space<'_, T>, fault: &str) -> Undefined {
        let is_spoiled = |i| space.row(i).last().is_some_and(|x| x.to_f64().is_nan());
        let places = self.tables.iter().flat_map(|t| (0..t.rows).map(|row| (t.argument, row)));
        match places.enumerate().find(|&(i, _)| is_spoiled(i)) {
            Some((_, (argument, row))) => Undefined::Certainly(Error::Invalid(format!(
                "In {argument}, row {row} {fault}. Drop that row, or choose another metric."
            ))),
            None => Undefined::Never,
        }
    }
}

/// Scales one row by a power of two, for metrics that ignore its length.
fn to_ordinary_size(row: &mut [f64]) {
    let largest = f64::from_bits(row.iter().fold(0, |largest, x| largest.max(x.abs().to_bits())));
    let exponent = binary_exponent(largest);
    if exponent.abs() > f64::SAFE_EXPONENT / 4 {
        for x in row {
            *x = times_power_of_two(*x, -exponent);
        }
    }
}

/// Takes the weighted mean off a row, as the sum of an offset and a rest, and returns the two.
/// Where an offset dwarfs the spread, removing it first is exact, and leaves a constant row exactly
/// zero. Otherwise the offset is zero.
pub(super) fn center(row: &mut [f64], weights: &[f64], total: f64) -> (f64, f64) {
    let first = row[weights.iter().position(|&w| w > 0.0).unwrap_or(0)];
    let is_near = |(x, w): (&f64, &f64)| *w == 0.0 || (x - first).abs() <= 1e-4 * first.abs();
    let offset = if row.iter().zip(weights).all(is_near) { first } else { 0.0 };
    let mean = pairwise_sum(row, offset, &weights[..row.len()]) / total;
    for x in row {
        *x = *x - offset - mean;
    }
    (offset, mean)
}

/// The Euclidean length, with the even and the odd columns summed apart.
pub(super) fn length_as_scipy(row: &[f64]) -> f64 {
    let (pairs, rest) = row.as_chunks::<2>();
    let (even, odd) =
        pairs.iter().fold((0.0, 0.0), |(even, odd), [a, b]| (even + a * a, odd + b * b));
    rest.iter().fold(even + odd, |sum, x| sum + x * x).sqrt()
}

/// The weighted sum of the values less an offset, in NumPy's order, as SciPy finds a row's mean.
fn pairwise_sum(values: &[f64], offset: f64, weights: &[f64]) -> f64 {
    if values.len() > 128 {
        let middle = values.len() / 16 * 8;
        return pairwise_sum(&values[..middle], offset, &weights[..middle])
            + pairwise_sum(&values[middle..], offset, &weights[middle..]);
    }
    let ((values, rest), (weights, rest_weights)) =
        (values.as_chunks::<8>(), weights.as_chunks::<8>());
    let mut s = [0.0; 8];
    for at in 0..values.len().min(weights.len()) {
        for k in 0..8 {
            s[k] += (values[at][k] - offset) * weights[at][k];
        }
    }
    let sum = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
    rest.iter().zip(rest_weights).fold(sum, |sum, (x, weight)| sum + (x - offset) * weight)
}

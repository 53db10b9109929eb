//! Gower's distance between rows of numbers and categories, with gaps: the weighted mean, over the
//! columns that both rows have, of a dissimilarity that runs from 0 to 1.
//!
//! J. C. Gower, "A general coefficient of similarity and some of its properties", Biometrics, 1971.

use super::PANEL;
use crate::runtime::{Lanes, Real, Simd};

/// Vectors whose sums are taken side by side.
const ABREAST: usize = 2;

/// How Gower's distance reads each column.
#[derive(Clone, Copy, Debug)]
pub struct Scales<'a> {
    /// The range of a column of numbers. It is zero for codes, which are only equal or not.
    pub ranges: &'a [f64],
    /// Whether the column is left out where both rows have 0 in it.
    pub is_asymmetric: &'a [bool],
}

#[derive(Clone, Copy)]
enum Column<T> {
    /// With its weight over its range.
    Number(T),
    Category,
    Asymmetric,
}

#[derive(Clone)]
pub struct Gower<T> {
    /// Each with its weight.
    columns: Vec<(Column<T>, T)>,
}

impl<T: Real> Gower<T> {
    pub fn new(scales: Scales<'_>, weights: &[f64]) -> Self {
        let column = |k: usize| match scales.ranges[k] {
            _ if scales.is_asymmetric[k] => Column::Asymmetric,
            0.0 => Column::Category,
            range => Column::Number(T::from_f64(weights[k] / range)),
        };
        Self { columns: (0..weights.len()).map(|k| (column(k), T::from_f64(weights[k]))).collect() }
    }

    /// The distances from one row to a panel. Rows that share nothing but absences are at 0.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, row: &[T], panel: &[[T; PANEL]], out: &mut [T]) {
        let (lanes, zero) = (Lanes::<S, T>::COUNT, Lanes::splat(simd, T::ZERO));
        for first in (0..PANEL).step_by(ABREAST * lanes) {
            let (mut sums, mut totals) = ([zero; ABREAST], [zero; ABREAST]);
            for ((&a, line), &(column, weight)) in row.iter().zip(panel).zip(&self.columns) {
                let (a, weight) = (Lanes::splat(simd, a), Lanes::splat(simd, weight));
                for v in 0..ABREAST {
                    // A gap is NaN, and fails every comparison.
                    let b = Lanes::load(simd, &line[first + v * lanes..]);
                    let gap = (a - b).abs();
                    let (term, counts) = match column {
                        Column::Number(scale) => (gap * Lanes::splat(simd, scale), zero.le(gap)),
                        Column::Category => (weight, zero.le(gap)),
                        Column::Asymmetric => (weight, zero.lt(a + b)),
                    };
                    sums[v] = sums[v] + zero.lt(gap).select(term, zero);
                    totals[v] = totals[v] + counts.select(weight, zero);
                }
            }
            for v in 0..ABREAST {
                let mean = zero.lt(totals[v]).select(sums[v] / totals[v], zero);
                mean.store(&mut out[first + v * lanes..]);
            }
        }
    }
}

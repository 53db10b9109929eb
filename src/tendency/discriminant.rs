//! The points of two groups along Fisher's discriminant, the line that parts them best.
//!
//! A line that is fitted to some points shows a gap between them by chance, and in many columns a
//! wide one. So each quarter of the points is projected on the line of the other three. The line
//! comes from a few steps of conjugate gradients, which cost O(points × columns) each.

use super::samples::Sample;
use crate::runtime::{Context, Result, dispatch, filled};

const FOLDS: usize = 4;
const MOST_STEPS: usize = 4;
/// The scatter gains this share of its mean variance in every direction, and more with few points.
const RIDGE: f64 = 0.1;

/// The offsets of some rows from the means of their groups, a column at a time.
struct Fold {
    offsets: Vec<f64>,
    len: usize,
    /// The rows of each group, and the sums of their offsets.
    counts: [usize; 2],
    sums: [Vec<f64>; 2],
    squares: f64,
}

impl Fold {
    fn new(
        sample: Sample<'_>,
        groups: [&[u32]; 2],
        means: [&[f64]; 2],
        fold: usize,
    ) -> Result<Self> {
        let counts = groups.map(|rows| rows.iter().skip(fold).step_by(FOLDS).len());
        let len = counts[0] + counts[1];
        let mut offsets = filled(len * sample.d, 0.0)?;
        let mut sums = [vec![0.0; sample.d], vec![0.0; sample.d]];
        for (side, first) in [(0, 0), (1, counts[0])] {
            for (at, &row) in groups[side].iter().skip(fold).step_by(FOLDS).enumerate() {
                for (column, value) in sample.row(row as usize).iter().enumerate() {
                    let offset = value - means[side][column];
                    offsets[column * len + first + at] = offset;
                    sums[side][column] += offset;
                }
            }
        }
        let squares = dispatch!(_simd => dot(&offsets, &offsets));
        Ok(Self { offsets, len, counts, sums, squares })
    }

    /// The product of each offset with `direction`.
    fn along(&self, direction: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; self.len];
        dispatch!(_simd => for (column, &weight) in direction.iter().enumerate() {
            add_scaled(&mut products, weight, &self.offsets[column * self.len..][..self.len]);
        });
        products
    }

    /// Adds this fold's scatter matrix times `direction` to `total`.
    fn add_scatter(&self, direction: &[f64], total: &mut [f64]) {
        let products = self.along(direction);
        dispatch!(_simd => for (column, sum) in total.iter_mut().enumerate() {
            *sum += dot(&products, &self.offsets[column * self.len..][..self.len]);
        });
    }
}

/// The position of each row of the first group and then of the second, from the middle between the
/// means. The means lie as far apart on the line as they do in space.
pub fn positions(
    ctx: Context<'_>,
    sample: Sample<'_>,
    groups: [&[u32]; 2],
    means: [&[f64]; 2],
) -> Result<Vec<f64>> {
    let axis: Vec<f64> = means[1].iter().zip(means[0]).map(|(to, from)| to - from).collect();
    let distance = dot(&axis, &axis).sqrt();
    let folds: Vec<_> =
        (0..FOLDS).map(|fold| Fold::new(sample, groups, means, fold)).collect::<Result<_>>()?;
    let mut positions = vec![0.0; groups[0].len() + groups[1].len()];
    for (at, fold) in folds.iter().enumerate() {
        let others: Vec<_> = folds[..at].iter().chain(&folds[at + 1..]).collect();
        let mut direction = discriminant(ctx, &others, &axis)?;
        let mut scale = distance / dot(&direction, &axis);
        if !scale.is_normal() {
            (direction, scale) = (axis.clone(), 1.0 / distance.max(f64::MIN_POSITIVE));
        }
        let products = fold.along(&direction);
        let (first, second) = positions.split_at_mut(groups[0].len());
        let (ours, theirs) = products.split_at(fold.counts[0]);
        for (places, products, half) in [(first, ours, -0.5), (second, theirs, 0.5)] {
            for (place, product) in places.iter_mut().skip(at).step_by(FOLDS).zip(products) {
                *place = half * distance + scale * product;
            }
        }
    }
    Ok(positions)
}

/// Solves (scatter + ridge) × direction = the difference of the means, for the rows of `folds`.
fn discriminant(ctx: Context<'_>, folds: &[&Fold], axis: &[f64]) -> Result<Vec<f64>> {
    let d = axis.len();
    let mut residual = axis.to_vec();
    for (side, sign) in [(0, -1.0), (1, 1.0)] {
        let count = folds.iter().map(|fold| fold.counts[side]).sum::<usize>().max(1);
        for fold in folds {
            add_scaled(&mut residual, sign / count as f64, &fold.sums[side]);
        }
    }
    let rows = folds.iter().map(|fold| fold.len).sum::<usize>() as f64;
    let squares: f64 = folds.iter().map(|fold| fold.squares).sum();
    let ridge = squares * (RIDGE / d as f64 + 1.0 / rows);
    let (mut direction, mut step) = (vec![0.0; d], residual.clone());
    for _ in 0..MOST_STEPS.min(d) {
        ctx.check()?;
        let mut image: Vec<f64> = step.iter().map(|value| ridge * value).collect();
        for fold in folds {
            fold.add_scatter(&step, &mut image);
        }
        let before = dot(&residual, &residual);
        let length = before / dot(&step, &image);
        if !length.is_normal() {
            break;
        }
        add_scaled(&mut direction, length, &step);
        add_scaled(&mut residual, -length, &image);
        let kept = dot(&residual, &residual) / before;
        step.iter_mut().zip(&residual).for_each(|(step, rest)| *step = rest + kept * *step);
    }
    Ok(direction)
}

#[inline(always)]
fn add_scaled(total: &mut [f64], weight: f64, values: &[f64]) {
    for (sum, value) in total.iter_mut().zip(values) {
        *sum += weight * value;
    }
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    const SUMS: usize = 16;
    let (a, b) = (a.chunks_exact(SUMS), b.chunks_exact(SUMS));
    let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(a, b)| a * b).sum();
    let mut sums = [0.0; SUMS];
    for (a, b) in a.zip(b) {
        for lane in 0..SUMS {
            sums[lane] += a[lane] * b[lane];
        }
    }
    rest + sums.iter().sum::<f64>()
}

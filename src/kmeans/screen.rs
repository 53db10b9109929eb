//! The centres in float32, for dot products that bound the distances to them.

use super::points::Points;
use crate::runtime::{Real, binary_exponent, times_power_of_two};

/// Covers underflow in the screen, whose coordinates are at most 1.
pub const SCREEN_FLOOR: f64 = 1e-30;

/// The centres, moved to their mean and scaled to at most 1.
pub struct Screen<T> {
    origin: Vec<T>,
    pub scale: f64,
    /// −2c.
    pub centers: Vec<f32>,
    /// |c|², less its share of the error.
    pub norms: Vec<f32>,
    /// A screened squared distance is within this times |x|² + |c|² of the true one.
    pub error: f64,
}

impl<T: Real> Screen<T> {
    /// The power of two that brings every coordinate of the rows and the centres below ½.
    pub fn scale_for(points: &Points<'_, T>, centers: &[T]) -> f64 {
        let largest = centers.iter().fold(0, |largest, x| largest.max(x.to_f64().abs().to_bits()));
        times_power_of_two(0.25, -binary_exponent(points.reach.max(f64::from_bits(largest))))
    }

    pub fn new(points: &Points<'_, T>, centers: &[T]) -> Self {
        let (d, k) = (points.d, centers.len() / points.d);
        let mut sums = vec![0.0; d];
        for center in centers.chunks_exact(d) {
            for (sum, x) in sums.iter_mut().zip(center) {
                *sum += x.to_f64();
            }
        }
        let origin: Vec<T> = sums.iter().map(|sum| T::from_f64(sum / k as f64)).collect();
        let (scale, error) =
            (Self::scale_for(points, centers), (d + 16) as f64 * f32::EPSILON.to_f64());
        let mut screen =
            Self { origin, scale, centers: Vec::with_capacity(k * d), norms: Vec::new(), error };
        let mut row = vec![0.0; d];
        for center in centers.chunks_exact(d) {
            screen.narrow(center, &mut row);
            let norm: f64 = row.iter().map(|&x| f64::from(x) * f64::from(x)).sum();
            screen.norms.push((norm * (1.0 - error)) as f32);
            screen.centers.extend(row.iter().map(|x| -2.0 * x));
        }
        screen
    }

    /// A row in the screen's units.
    #[inline(always)]
    pub fn narrow(&self, row: &[T], out: &mut [f32]) {
        let scale = T::from_f64(self.scale);
        let (row, origin) = (&row[..out.len()], &self.origin[..out.len()]);
        for column in 0..out.len() {
            out[column] = ((row[column] - origin[column]) * scale).to_f64() as f32;
        }
    }
}

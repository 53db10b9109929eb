//! What is left to merge, as one stage of a route hands it to the next.

use super::dendrogram::History;
use super::method::{Method, ease};
use super::pairing::Algorithm;
use crate::runtime::{Error, Result, binary_exponent, filled, times_power_of_two};

/// The widest ratio of two weights: beyond it `f32` could not hold the masses and their products.
const WEIGHT_RATIO: f64 = 1e18;

pub struct Job<'a> {
    pub algorithm: Algorithm,
    /// The mass of the cluster in each slot.
    pub masses: Vec<f64>,
    pub history: &'a mut History,
}

impl Job<'_> {
    pub fn method(&self) -> Method {
        self.algorithm.method()
    }

    /// Starts a stage that has only these slots, numbered from 0. `by_slot` has the masses of the
    /// stage that ends.
    pub fn keep(&mut self, slots: &[u32], by_slot: &[f64]) {
        self.history.keep(slots);
        self.masses = slots.iter().map(|&slot| by_slot[slot as usize]).collect();
    }

    /// The eases that turn squared distances into Ward's keys. Unit masses need none.
    pub fn eases(&self) -> Option<Vec<f64>> {
        let is_eased = self.method() == Method::Ward && self.masses.iter().any(|&mass| mass != 1.0);
        is_eased.then(|| self.masses.iter().map(|&mass| ease(mass)).collect())
    }
}

/// The weights over an even power of two that brings the largest near 1, and that power.
pub fn masses(weights: Option<&[f64]>, n: usize) -> Result<(Vec<f64>, i32)> {
    let Some(weights) = weights else { return Ok((filled(n, 1.0)?, 0)) };
    let largest = weights.iter().fold(0.0, |largest: f64, &weight| largest.max(weight));
    if let Some(row) = weights.iter().position(|weight| weight * WEIGHT_RATIO < largest) {
        return Err(Error::Invalid(format!(
            "sample_weight has {:e} at position {row}, which is less than {:e} of its largest \
             value. Drop that row, or raise its weight.",
            weights[row],
            1.0 / WEIGHT_RATIO
        )));
    }
    let exponent = binary_exponent(largest) & !1;
    Ok((weights.iter().map(|&weight| times_power_of_two(weight, -exponent)).collect(), exponent))
}

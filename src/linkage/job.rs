//! What is left to merge, as one stage of a route hands it to the next.

use super::dendrogram::History;
use super::method::{Method, ease};
use super::pairing::Algorithm;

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

//! Where the matrix of a job is. The caller's own is only ever read.

use crate::distance::{Matrix, pair_count};
use crate::runtime::Real;

/// The distances: the caller's, with room for a copy in `values`, or else `values` itself.
pub struct Distances<'a, T> {
    pub given: Option<Matrix<'a>>,
    pub values: &'a mut [T],
    pub argument: &'a str,
}

impl<T: Real> Distances<'_, T> {
    pub fn matrix(&self, n: usize) -> Matrix<'_> {
        self.given
            .unwrap_or_else(|| Matrix::condensed(self.argument, &self.values[..pair_count(n)], n))
    }
}

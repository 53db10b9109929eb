//! What the rows of a table carry of their rounding to integers. `rounded` makes and uses it.

use crate::neighbors::Rounder;
use crate::runtime::Buffer;

/// What is kept of a point beside its integers, in the unit of its [`Rounding`].
#[derive(Clone, Copy, Default)]
pub struct Size {
    /// The squared length of the rounded point, less its share of the margin.
    pub square: f32,
    pub quantum: f32,
    pub error: f32,
}

/// How the rows of one table are rounded, and the rounded rows if they are kept.
pub struct Rounding {
    pub rounder: Rounder,
    pub origin: Vec<f64>,
    pub zeros: Vec<f64>,
    pub integers: Buffer<i8>,
    pub sizes: Vec<Size>,
}

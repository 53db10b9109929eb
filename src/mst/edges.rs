//! Edges between numbered items. A merge of two clusters is one too.

use crate::runtime::{Context, Result, sort_by_key, times_power_of_two};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub a: u32,
    pub b: u32,
    pub length: f64,
}

/// Edges whose lengths are in units of 2^`exponent`.
pub struct Edges {
    pub edges: Vec<Edge>,
    pub exponent: i32,
}

impl Edges {
    /// With room for `sort`, which takes a copy and a bucket's number for each edge.
    pub fn bytes(n: usize) -> u64 {
        (n * (2 * size_of::<Edge>() + size_of::<u8>())) as u64
    }

    /// By length. Equal edges keep their order.
    pub fn sort(&mut self, ctx: Context<'_>) -> Result<()> {
        sort_by_key(ctx, &mut self.edges, |edge| edge.length.abs().to_bits())
    }

    /// Whether `f64` can hold every length in the caller's units.
    pub fn are_in_range(&self) -> bool {
        let fits = |length: f64| {
            length == 0.0
                || !matches!(times_power_of_two(length, self.exponent), 0.0 | f64::INFINITY)
        };
        self.exponent == 0 || self.edges.iter().all(|edge| fits(edge.length))
    }
}

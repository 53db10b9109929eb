//! Edges between numbered items. A merge of two clusters is one too.

use std::collections::VecDeque;

use super::forest::Forest;
use crate::runtime::{
    Context, Result, ordered_bits, sort_by_key, times_power_of_two, with_capacity,
};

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
        sort_by_key(ctx, &mut self.edges, |edge| ordered_bits(edge.length + 0.0))
    }

    /// Completes a forest of n items to a tree, with edges of this length. They join the trees two
    /// by two, so that a dendrogram of them is shallow.
    pub fn join_rest(&mut self, n: usize, length: f64) -> Result<()> {
        if self.edges.len() + 1 >= n {
            return Ok(());
        }
        let mut forest = Forest::new(n)?;
        for edge in &self.edges {
            forest.join(edge.a, edge.b);
        }
        let mut waiting = VecDeque::from(with_capacity(n - self.edges.len())?);
        waiting.extend((0..n as u32).filter(|&item| forest.is_root(item)));
        self.edges.reserve_exact(waiting.len() - 1);
        while let (Some(a), Some(b)) = (waiting.pop_front(), waiting.pop_front()) {
            self.edges.push(Edge { a: a.min(b), b: a.max(b), length });
            waiting.push_back(a.min(b));
        }
        Ok(())
    }

    /// Whether `f64` can hold every length in the caller's units.
    pub fn are_in_range(&self) -> bool {
        let fits = |length: f64| {
            matches!(length, 0.0 | f64::INFINITY)
                || !matches!(times_power_of_two(length.abs(), self.exponent), 0.0 | f64::INFINITY)
        };
        self.exponent == 0 || self.edges.iter().all(|edge| fits(edge.length))
    }
}

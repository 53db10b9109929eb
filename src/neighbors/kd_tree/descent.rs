//! The walk down the tree that every search takes: depth first, past the children that are too far.

use crate::runtime::{Lanes, Mask, Simd};

/// The children of a node.
pub const FAN: usize = 16;
/// Enough levels for 2³² sites.
const MOST_LEVELS: usize = 8;

/// One number for each child of a node.
pub type Line = [f64; FAN];

/// The open nodes, one on each level from the top down to `level`.
pub struct Descent {
    top: usize,
    /// The lowest open node.
    pub level: usize,
    pub node: usize,
    /// For each open node, lower bounds on the keys in its children, and a bit for each child that
    /// has not been visited.
    keys: [Line; MOST_LEVELS],
    unvisited: [u32; MOST_LEVELS],
}

impl Descent {
    #[inline(always)]
    pub fn from_root(top: usize, keys: Line) -> Self {
        let (lines, unvisited) = ([[0.0; FAN]; MOST_LEVELS], [u32::MAX; MOST_LEVELS]);
        let mut descent = Self { top, level: top, node: 0, keys: lines, unvisited };
        descent.keys[top] = keys;
        descent
    }

    /// The lane of the next child of `node` whose key is below the limit. It climbs to the parent
    /// whenever a node has none left.
    #[inline(always)]
    pub fn next<S: Simd>(&mut self, simd: S, limit: f64, nearest_first: bool) -> Option<usize> {
        loop {
            let keys = &self.keys[self.level];
            let near = self.unvisited[self.level] & below(simd, keys, limit);
            if near != 0 {
                let has_choice = nearest_first && !near.is_power_of_two();
                let lanes = if has_choice { least_of(simd, keys, near) } else { near };
                let lane = lanes.trailing_zeros() as usize % FAN;
                self.unvisited[self.level] &= !(1 << lane);
                return Some(lane);
            }
            if self.level == self.top {
                return None;
            }
            (self.level, self.node) = (self.level + 1, self.node / FAN);
        }
    }

    #[inline(always)]
    pub fn key(&self, lane: usize) -> f64 {
        self.keys[self.level][lane]
    }

    /// Goes down into a child, whose own children have these keys.
    #[inline(always)]
    pub fn open(&mut self, child: usize, keys: Line) {
        (self.level, self.node) = (self.level - 1, child);
        (self.keys[self.level], self.unvisited[self.level]) = (keys, u32::MAX);
    }
}

/// A bit for each key below the limit.
#[inline(always)]
fn below<S: Simd>(simd: S, keys: &Line, limit: f64) -> u32 {
    let mut bits = 0;
    for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
        bits |= Lanes::load(simd, &keys[lane..]).lt(Lanes::splat(simd, limit)).bits() << lane;
    }
    bits
}

/// The bits of `among` whose key is least.
#[inline(always)]
fn least_of<S: Simd>(simd: S, keys: &Line, among: u32) -> u32 {
    let far = Lanes::splat(simd, f64::INFINITY);
    let mut least = far;
    for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
        least = least.min(
            Mask::from_bits(simd, among >> lane).select(Lanes::load(simd, &keys[lane..]), far),
        );
    }
    let (least, mut bits) = (far.constant(least.least()), 0);
    for lane in (0..FAN).step_by(Lanes::<S, f64>::COUNT) {
        bits |= Lanes::load(simd, &keys[lane..]).equals(least).bits() << lane;
    }
    bits & among
}

//! What each metric computes from two prepared rows. The result is a key: the distance, or a
//! cheaper number that orders pairs in the same way.

use std::sync::Arc;

use super::PANEL;
use super::counts::Counts;
use super::edits::Strings;
use super::gower::Gower;
use super::lookup::Lookup;
use super::sparse::SparseKernel;
use super::sphere::Places;
use super::tile::{Squares, TILE_ROWS, Term, Tile, absolute_distances, squared_distances};
use crate::runtime::{Lanes, Real, Simd, dispatch};

/// Below this, 1 − cos θ has lost too many digits.
pub const SMALL_COSINE_DISTANCE: f64 = 1e-4;

/// The vectors hold a weight for each column.
#[derive(Clone)]
pub enum Formula<'a, T> {
    Squares,
    /// Squares in SciPy's order of operations.
    UnfusedSquares(Vec<T>),
    /// Cosine distance in SciPy's order of operations. Each row ends with its length.
    UnfusedCosine {
        keeps_digits: bool,
    },
    Absolute,
    WeightedAbsolute(Vec<T>),
    Largest,
    Power(T),
    BrayCurtis(Vec<T>),
    Canberra(Vec<T>),
    Unequal(Vec<T>),
    JensenShannon,
    Counts(Counts<T>),
    /// Squares over the columns where neither row has NaN, scaled up to all the columns.
    SharedSquares,
    Haversine,
    Gower(Gower<T>),
    Lookup(&'a dyn Lookup),
    Edits(Arc<Strings<'a>>),
    Sparse(Arc<SparseKernel>),
}

/// Fills a tile by a function of the SIMD level, one row, one panel and their part of the output.
macro_rules! by_panels {
    ($tile:ident, $($fill:tt)+) => {
        dispatch!(simd => {
            for (row, out) in $tile.rows.iter().zip($tile.out.chunks_mut($tile.stride.max(1))) {
                for (at, start) in $tile.points.clone().enumerate().step_by(PANEL) {
                    $($fill)+(simd, row, $tile.panels.panel_of(start), &mut out[at..at + PANEL]);
                }
            }
        })
    };
}

impl<T: Real> Formula<'_, T> {
    /// Operations for one pair of rows of this width, roughly.
    pub fn cost(&self, width: usize) -> usize {
        4 + match self {
            Self::Power(_) | Self::JensenShannon | Self::Haversine => 24 * width,
            Self::Canberra(_) => 8 * width,
            Self::Lookup(lookup) => lookup.cost(),
            Self::Edits(strings) => strings.cost(),
            Self::Sparse(kernel) => kernel.cost(),
            Self::SharedSquares | Self::Gower(_) => 3 * width,
            _ => width,
        }
    }

    #[inline(never)] // so that the bindings link to this copy, and do not compile their own
    pub fn fill(&self, mut tile: Tile<'_, T>) {
        match self {
            Self::Squares => squared_distances(tile.rows, tile.panels, tile.points, tile.out),
            Self::UnfusedSquares(weights) => tile.sum(UnfusedSquares(weights)),
            Self::Absolute => absolute_distances(tile.rows, tile.panels, tile.points, tile.out),
            Self::WeightedAbsolute(weights) => tile.sum(WeightedAbsolute(weights)),
            Self::Largest => tile.sum(Largest),
            Self::Lookup(lookup) => look_up(*lookup, &mut tile),
            Self::Edits(strings) => look_up(&**strings, &mut tile),
            Self::Sparse(kernel) => kernel.fill(&mut tile),
            Self::Counts(counts) => by_panels!(tile, counts.fill),
            Self::Haversine => by_panels!(tile, Places::fill),
            Self::Gower(gower) => by_panels!(tile, gower.fill),
            _ => dispatch!(simd => self.fill_by_vectors(simd, &mut tile)),
        }
    }

    /// For formulas that are more than one sum. Their divisions and logarithms set the pace, so
    /// they would gain nothing from sharing loads between rows.
    #[inline(always)]
    fn fill_by_vectors<S: Simd>(&self, simd: S, tile: &mut Tile<'_, T>) {
        for (row, out) in tile.rows.iter().zip(tile.out.chunks_mut(tile.stride.max(1))) {
            for (at, start) in tile.points.clone().enumerate().step_by(PANEL) {
                let panel = tile.panels.panel_of(start);
                let out = &mut out[at..at + PANEL];
                for lane in (0..PANEL.min(tile.points.end - start)).step_by(Lanes::<S, T>::COUNT) {
                    let pair = Pair { simd, row, panel, lane };
                    let keys = match self {
                        Self::UnfusedCosine { keeps_digits } => pair.unfused_cosine(*keeps_digits),
                        Self::Power(p) => pair.minkowski(*p),
                        Self::BrayCurtis(weights) => pair.bray_curtis(weights),
                        Self::Canberra(weights) => pair.canberra(weights),
                        Self::Unequal(weights) => pair.hamming(weights),
                        Self::SharedSquares => pair.shared_squares(),
                        _ => pair.jensen_shannon(),
                    };
                    keys.store(&mut out[lane..]);
                }
            }
        }
    }
}

fn look_up<T: Real>(lookup: &dyn Lookup, tile: &mut Tile<'_, T>) {
    const BATCH: usize = 8 * PANEL;
    let (mut items, mut distances) = ([0; BATCH], [0.0; TILE_ROWS * BATCH]);
    for (at, start) in tile.points.clone().enumerate().step_by(BATCH) {
        let len = BATCH.min(tile.points.end - start);
        for (panel, items) in items[..len].chunks_mut(PANEL).enumerate() {
            for (item, word) in
                items.iter_mut().zip(&tile.panels.panel_of(start + panel * PANEL)[0])
            {
                *item = word.to_word() as u32;
            }
        }
        for (rows, out) in
            tile.rows.chunks(TILE_ROWS).zip(tile.out.chunks_mut(TILE_ROWS * tile.stride))
        {
            let from: [u32; TILE_ROWS] =
                std::array::from_fn(|r| rows.get(r).map_or(0, |row| row[0].to_word() as u32));
            let distances = &mut distances[..rows.len() * len];
            lookup.distances(&from[..rows.len()], &items[..len], distances);
            for (distances, out) in distances.chunks(len).zip(out.chunks_mut(tile.stride)) {
                super::frame::narrow(distances, &mut out[at..]);
            }
        }
    }
}

#[derive(Clone, Copy)]
struct UnfusedSquares<'a, T>(&'a [T]);

impl<T: Real> Term<T> for UnfusedSquares<'_, T> {
    #[inline(always)]
    fn add<S: Simd>(
        self,
        sum: Lanes<S, T>,
        a: Lanes<S, T>,
        b: Lanes<S, T>,
        k: usize,
    ) -> Lanes<S, T> {
        sum + sum.constant(self.0[k].to_f64()) * ((a - b) * (a - b))
    }
}

#[derive(Clone, Copy)]
struct WeightedAbsolute<'a, T>(&'a [T]);

impl<T: Real> Term<T> for WeightedAbsolute<'_, T> {
    #[inline(always)]
    fn add<S: Simd>(
        self,
        sum: Lanes<S, T>,
        a: Lanes<S, T>,
        b: Lanes<S, T>,
        k: usize,
    ) -> Lanes<S, T> {
        sum + sum.constant(self.0[k].to_f64()) * (a - b).abs()
    }
}

#[derive(Clone, Copy)]
struct Largest;

impl<T: Real> Term<T> for Largest {
    #[inline(always)]
    fn add<S: Simd>(
        self,
        sum: Lanes<S, T>,
        a: Lanes<S, T>,
        b: Lanes<S, T>,
        _: usize,
    ) -> Lanes<S, T> {
        sum.max((a - b).abs())
    }
}

/// One row against one vector of points.
#[derive(Clone, Copy)]
struct Pair<'a, S, T> {
    simd: S,
    row: &'a [T],
    panel: &'a [[T; PANEL]],
    lane: usize,
}

impl<S: Simd, T: Real> Pair<'_, S, T> {
    #[inline(always)]
    fn splat(self, value: T) -> Lanes<S, T> {
        Lanes::splat(self.simd, value)
    }

    #[inline(always)]
    fn column(self, k: usize) -> (Lanes<S, T>, Lanes<S, T>) {
        (self.splat(self.row[k]), Lanes::load(self.simd, &self.panel[k][self.lane..]))
    }

    /// SciPy sums the even and the odd columns apart. Its 1 − cos θ loses its digits at small
    /// angles. With `keeps_digits`, the result there is half the squared distance between the unit vectors.
    #[inline(always)]
    fn unfused_cosine(self, keeps_digits: bool) -> Lanes<S, T> {
        let (d, zero) = (self.row.len() - 1, self.splat(T::ZERO));
        let mut halves = [zero; 2];
        for k in (0..d - d % 2).step_by(2) {
            let ((a, b), (next_a, next_b)) = (self.column(k), self.column(k + 1));
            halves = [halves[0] + a * b, halves[1] + next_a * next_b];
        }
        let mut dot = halves[0] + halves[1];
        if d % 2 == 1 {
            let (a, b) = self.column(d - 1);
            dot = dot + a * b;
        }
        let (length_a, length_b) = self.column(d);
        let (distance, two) =
            (zero.constant(1.0) - dot / (length_a * length_b), zero.constant(2.0));
        let distance = two.lt(distance).select(two, distance);
        let small = distance.lt(zero.constant(SMALL_COSINE_DISTANCE));
        if small.bits() == 0 || !keeps_digits {
            return distance.lt(zero).select(zero, distance);
        }
        let mut sum = zero;
        for k in 0..d {
            let (a, b) = self.column(k);
            sum = Squares.add(sum, a / length_a, b / length_b, k);
        }
        small.select(sum / two, distance)
    }

    /// Gaps are divided by the largest, so that no power overflows or vanishes.
    #[inline(always)]
    fn minkowski(self, p: T) -> Lanes<S, T> {
        let zero = self.splat(T::ZERO);
        let (mut largest, mut sum) = (zero, zero);
        for k in 0..self.row.len() {
            let (a, b) = self.column(k);
            largest = Largest.add(largest, a, b, k);
        }
        let is_small_integer = p.to_f64() <= 16.0 && p.to_f64() == f64::from(p.to_f64() as u8);
        for k in 0..self.row.len() {
            let (a, b) = self.column(k);
            let share = (a - b).abs() / largest;
            let mut power = share;
            if is_small_integer {
                for _ in 1..p.to_f64() as u8 {
                    power = power * share;
                }
            } else {
                power = zero.lt(share).select((share.ln() * self.splat(p)).exp(), zero);
            }
            sum = sum + power;
        }
        zero.lt(largest).select(largest * (sum.ln() / self.splat(p)).exp(), zero)
    }

    #[inline(always)]
    fn bray_curtis(self, weights: &[T]) -> Lanes<S, T> {
        let (mut apart, mut together) = (self.splat(T::ZERO), self.splat(T::ZERO));
        for (k, &weight) in weights.iter().enumerate() {
            let (a, b) = self.column(k);
            apart = apart + self.splat(weight) * (a - b).abs();
            together = together + self.splat(weight) * (a + b).abs();
        }
        apart / together
    }

    #[inline(always)]
    fn canberra(self, weights: &[T]) -> Lanes<S, T> {
        let zero = self.splat(T::ZERO);
        let mut sum = zero;
        for (k, &weight) in weights.iter().enumerate() {
            let (a, b) = self.column(k);
            let size = a.abs() + b.abs();
            sum = sum + zero.lt(size).select(self.splat(weight) * (a - b).abs() / size, zero);
        }
        sum
    }

    #[inline(always)]
    fn hamming(self, weights: &[T]) -> Lanes<S, T> {
        let (mut unequal, mut total) = (self.splat(T::ZERO), T::ZERO);
        for (k, &weight) in weights.iter().enumerate() {
            let (a, b) = self.column(k);
            unequal = a.equals(b).select(unequal, unequal + self.splat(weight));
            total += weight;
        }
        unequal / self.splat(total)
    }

    #[inline(always)]
    fn shared_squares(self) -> Lanes<S, T> {
        let (zero, one) = (self.splat(T::ZERO), self.splat(T::ONE));
        let (mut sum, mut shared) = (zero, zero);
        for k in 0..self.row.len() {
            let (a, b) = self.column(k);
            let is_shared = (a - b).equals(a - b);
            let gap = is_shared.select(a - b, zero);
            (sum, shared) = (gap.mul_add(gap, sum), is_shared.select(shared + one, shared));
        }
        sum * (zero.constant(self.row.len() as f64) / shared.max(one))
    }

    /// The divergence of rows that sum to 1. A row that is no distribution holds NaN, and is
    /// infinitely far from all others, as in SciPy.
    #[inline(always)]
    fn jensen_shannon(self) -> Lanes<S, T> {
        let zero = self.splat(T::ZERO);
        let (mut sum, half) = (zero, zero.constant(0.5));
        for k in 0..self.row.len() {
            let (a, b) = self.column(k);
            // `ln` is finite whatever it is given, so a share of zero adds nothing.
            let mean = (a + b) * half;
            sum = sum + (a * (a / mean).ln() + b * (b / mean).ln());
        }
        sum.equals(sum).select((sum * half).max(zero), self.splat(T::INFINITY))
    }
}

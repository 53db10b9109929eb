//! For tests: clusters in a full square matrix, updated by the textbook's formulas.

use super::method::Method;
use crate::distance::Matrix;
use crate::neighbors::{Neighbor, insert};
use crate::runtime::Random;

pub const REDUCIBLE: [Method; 5] =
    [Method::Single, Method::Complete, Method::Average, Method::Weighted, Method::Ward];

/// Points with whole coordinates, so that there are ties and duplicates.
pub fn lattice(random: &mut Random, n: usize, side: f64) -> Vec<[f64; 2]> {
    (0..n).map(|_| [(); 2].map(|()| (side * random.uniform()).floor())).collect()
}

pub fn condensed(points: &[[f64; 2]]) -> Vec<f64> {
    let pairs = (0..points.len()).flat_map(|i| points[i + 1..].iter().map(move |b| (points[i], b)));
    pairs.map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).collect()
}

pub fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * (1.0 + a.abs().min(b.abs()))
}

pub struct Naive {
    method: Method,
    /// Infinite on the diagonal, and to the slots that are gone.
    pub keys: Vec<Vec<f64>>,
    masses: Vec<f64>,
}

impl Naive {
    pub fn new(matrix: &Matrix<'_>, method: Method) -> Self {
        let (n, power) = (matrix.rows, if method.is_geometric() { 2 } else { 1 });
        let key = |i, j| if i == j { f64::INFINITY } else { matrix.get(i, j).powi(power) };
        let keys = (0..n).map(|i| (0..n).map(|j| key(i, j)).collect()).collect();
        Self { method, keys, masses: vec![1.0; n] }
    }

    /// The shortlists of all slots, one after another.
    pub fn lists(&self, k: usize) -> Vec<Neighbor> {
        let mut lists = vec![Neighbor::UNLIMITED; self.keys.len() * k];
        for (list, row) in lists.chunks_mut(k).zip(&self.keys) {
            for (id, &key) in (0..).zip(row) {
                insert(list, Neighbor::new(id, key));
            }
        }
        lists
    }

    pub fn nearest(&self, a: usize) -> (usize, f64) {
        self.keys[a].iter().copied().enumerate().min_by(|x, y| x.1.total_cmp(&y.1)).unwrap()
    }

    pub fn merge(&mut self, gone: usize, kept: usize) {
        let (between, a, b) = (self.keys[gone][kept], self.masses[gone], self.masses[kept]);
        for (other, &m) in self.masses.iter().enumerate() {
            let (to_a, to_b) = (self.keys[gone][other], self.keys[kept][other]);
            let key = match self.method {
                _ if other == gone || other == kept => f64::INFINITY,
                Method::Single => to_a.min(to_b),
                Method::Complete => to_a.max(to_b),
                Method::Average => (a * to_a + b * to_b) / (a + b),
                Method::Weighted => f64::midpoint(to_a, to_b),
                Method::Ward => ((a + m) * to_a + (b + m) * to_b - m * between) / (a + b + m),
                Method::Centroid | Method::Median => unreachable!("these are not reducible"),
            };
            (self.keys[kept][other], self.keys[other][kept]) = (key, key);
            (self.keys[gone][other], self.keys[other][gone]) = (f64::INFINITY, f64::INFINITY);
        }
        self.masses[kept] += a;
    }
}

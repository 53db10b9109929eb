//! Metrics on booleans. Each is a ratio of the four counts of a 2 × 2 table, and those follow from
//! the number of columns that both rows have and from each row's own count.

use super::PANEL;
use crate::runtime::{Lanes, Real, Simd};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coefficient {
    Dice,
    Hamming,
    Jaccard,
    RogersTanimoto,
    RussellRao,
    SokalSneath,
    Yule,
}

/// A prepared row is its packed bits, or its values if there are weights, and then its own count.
#[derive(Clone)]
pub struct Counts<T> {
    pub coefficient: Coefficient,
    pub weights: Option<Vec<T>>,
    /// The count of a row that has every column.
    pub total: T,
}

impl<T: Real> Counts<T> {
    pub fn width(&self, columns: usize) -> usize {
        1 + if self.weights.is_some() { columns } else { columns.div_ceil(T::BITS) }
    }

    pub fn prepare(&self, row: &[f64], out: &mut [T]) {
        let mut count = T::ZERO;
        if let Some(weights) = &self.weights {
            for ((out, &x), &weight) in out.iter_mut().zip(row).zip(weights) {
                // SciPy's Dice does arithmetic on the values, where the others ask if they are zero.
                let as_is = self.coefficient == Coefficient::Dice;
                *out = T::from_f64(if as_is { x } else { f64::from(x != 0.0) });
                count += weight * *out;
            }
        } else {
            for (out, values) in out.iter_mut().zip(row.chunks(T::BITS)) {
                let word = values.iter().fold(0, |word, &x| word << 1 | u64::from(x != 0.0));
                *out = T::from_word(word);
                count += T::from_f64(f64::from(word.count_ones()));
            }
        }
        out[out.len() - 1] = count;
    }

    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, row: &[T], panel: &[[T; PANEL]], out: &mut [T]) {
        let last = row.len() - 1;
        let mut both = [T::ZERO; PANEL];
        if let Some(weights) = &self.weights {
            for ((&a, line), &weight) in row.iter().zip(panel).zip(weights) {
                for lane in 0..PANEL {
                    both[lane] += weight * a * line[lane];
                }
            }
        } else {
            let mut shared = [0u64; PANEL];
            for (a, line) in row[..last].iter().zip(panel) {
                for lane in 0..PANEL {
                    shared[lane] += u64::from((a.to_word() & line[lane].to_word()).count_ones());
                }
            }
            for lane in 0..PANEL {
                both[lane] = T::from_f64(f64::from(shared[lane] as i32));
            }
        }
        let (own, total) = (Lanes::splat(simd, row[last]), Lanes::splat(simd, self.total));
        let zero = own.constant(0.0);
        for lane in (0..PANEL).step_by(Lanes::<S, T>::COUNT) {
            let both = Lanes::load(simd, &both[lane..]);
            let (only_a, only_b) = (own - both, Lanes::load(simd, &panel[last][lane..]) - both);
            let differ = only_a + only_b;
            let distances = match self.coefficient {
                Coefficient::Dice => differ / (both + both + differ),
                Coefficient::Hamming => differ / total,
                Coefficient::Jaccard => zero.lt(differ).select(differ / (both + differ), zero),
                Coefficient::RogersTanimoto => (differ + differ) / (total + differ),
                Coefficient::RussellRao => (total - both) / total,
                Coefficient::SokalSneath => (differ + differ) / (differ + differ + both),
                Coefficient::Yule => {
                    let (crossed, neither) = (only_a * only_b, (total - both - differ).max(zero));
                    zero.lt(crossed).select((crossed + crossed) / (both * neither + crossed), zero)
                }
            };
            distances.store(&mut out[lane..]);
        }
    }
}

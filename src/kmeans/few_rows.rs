//! The nearest centres of a few wide rows, without the passes that choose units for a table.
//!
//! Units shift and scale exactly, so they change no label unless a key overflows or vanishes.

use super::Objective;
use super::points::is_wide;
use crate::distance::{Floats, Table, squared_distances_to_rows};
use crate::runtime::Real;

/// Operations that take about a millisecond, so that nothing needs to watch them.
const MOST_WORK: usize = 1 << 23;
/// From here on, bounds from products are faster.
const MOST_ROWS: usize = 32;
/// Keys in this range have lost nothing, even in float32.
const ORDINARY_KEYS: (f64, f64) = (1e-20, 1e30);

/// The labels of [`predict`](super::predict) under Euclidean distances, if the tables are small,
/// wide and of one type, and all their values are ordinary.
pub fn predict_few(table: Table<'_>, centers: Table<'_>) -> Option<Vec<u32>> {
    let (n, d, k) = (table.rows, table.columns, centers.rows);
    if n > MOST_ROWS
        || n * k * d > MOST_WORK
        || d != centers.columns
        || !is_wide(Objective::Means, d, k)
    {
        return None;
    }
    match table.values {
        Floats::F32(rows) => nearest(rows, centers.values.as_slice()?, d),
        Floats::F64(rows) => nearest(rows, centers.values.as_slice()?, d),
    }
}

fn nearest<T: Real>(rows: &[T], centers: &[T], d: usize) -> Option<Vec<u32>> {
    let all: Vec<u32> = (0..(centers.len() / d) as u32).collect();
    let mut keys = vec![T::ZERO; all.len()];
    let label = |row: &[T]| {
        squared_distances_to_rows(row, centers, &all, &mut keys);
        let is_sound = keys.iter().all(|key| key.to_f64() < ORDINARY_KEYS.1)
            && keys.iter().filter(|key| key.to_f64() < ORDINARY_KEYS.0).count() < 2;
        let nearer = |best: usize, at: usize| if keys[at] < keys[best] { at } else { best };
        is_sound.then(|| (1..keys.len()).fold(0, nearer) as u32)
    };
    rows.chunks(d).map(label).collect()
}

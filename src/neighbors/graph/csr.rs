//! A graph that a search has found, as SciPy's CSR arrays, in the caller's order and units.

use super::rows::{BATCH_ROWS, Link};
use crate::distance::Space;
use crate::runtime::{Context, Error, Result, filled, with_capacity};

/// Within a row the nearest comes first, and of equally near ones the lowest column.
pub struct Csr {
    pub starts: Vec<i64>,
    pub columns: Vec<i32>,
    pub distances: Vec<f64>,
}

impl Csr {
    pub fn bytes(rows: usize, links: usize) -> u64 {
        let links = (links as u64).saturating_mul((size_of::<i32>() + size_of::<f64>()) as u64);
        links.min(u64::MAX / 16) + (rows * (size_of::<i64>() + size_of::<u32>())) as u64
    }

    /// `row(i)` gives the keys from row i of the space, which is the caller's row `originals[i]`.
    pub fn new<R: ExactSizeIterator<Item = Link>>(
        ctx: Context<'_>,
        space: &Space<'_, f64>,
        originals: &[u32],
        row: impl Fn(usize) -> R + Sync,
    ) -> Result<Self> {
        let n = originals.len();
        if i32::try_from(n).is_err() {
            return Err(Error::Invalid(format!(
                "A graph has at most 2³¹ − 1 rows, but X has {n}."
            )));
        }
        let (mut places, mut starts) = (filled(n, 0)?, with_capacity(n + 1)?);
        for (place, &original) in (0u32..).zip(originals) {
            places[original as usize] = place;
        }
        starts.push(0);
        for &place in &places {
            starts.push(starts[starts.len() - 1] + row(place as usize).len() as i64);
        }
        let links = starts[n] as usize;
        let (mut columns, mut distances) = (filled(links, 0)?, filled(links, 0.0)?);
        let (mut free_columns, mut free_distances) = (&mut columns[..], &mut distances[..]);
        let tasks =
            places.chunks(BATCH_ROWS).zip((0..).step_by(BATCH_ROWS)).filter_map(|(places, at)| {
                let len = (starts[at + places.len()] - starts[at]) as usize;
                Some((
                    places,
                    free_columns.split_off_mut(..len)?,
                    free_distances.split_off_mut(..len)?,
                ))
            });
        ctx.for_work(32 * links).for_items(tasks, |(places, columns, distances)| {
            let (mut sorted, mut at) = (Vec::new(), 0);
            for &place in places {
                sorted.clear();
                sorted.extend(row(place as usize).map(|Link { to, key }| {
                    (
                        space.to_caller(space.distance_of(key.abs())).to_bits(),
                        originals[to as usize],
                    )
                }));
                sorted.sort_unstable();
                for &(distance, column) in &sorted {
                    (columns[at], distances[at]) = (column as i32, f64::from_bits(distance));
                    at += 1;
                }
            }
            Ok(())
        })?;
        Ok(Self { starts, columns, distances })
    }
}

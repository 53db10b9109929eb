//! A graph that a search has found, as SciPy's CSR arrays, in the caller's order and units.

use super::rows::{BATCH_ROWS, Link};
use crate::distance::Space;
use crate::runtime::{
    Context, Error, Result, filled, filled_on_huge_pages, prefetch, with_capacity,
};

/// How many rows ahead the place for a row is requested.
const AHEAD: usize = 4;

/// Within a row the nearest comes first, and of equally near ones the lowest column.
pub struct Csr {
    pub starts: Vec<i64>,
    pub columns: Vec<i32>,
    pub distances: Vec<f64>,
}

impl Csr {
    pub fn bytes(rows: usize, links: usize) -> u64 {
        let links = (links as u64).saturating_mul((size_of::<i32>() + size_of::<f64>()) as u64);
        links.min(u64::MAX / 16)
            + (rows * (size_of::<i64>() + size_of::<u32>() + size_of::<Output<'_>>())) as u64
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
        let mut starts = filled(n + 1, 0)?;
        for (place, &original) in originals.iter().enumerate() {
            starts[original as usize + 1] = row(place).len() as i64;
        }
        for i in 0..n {
            starts[i + 1] += starts[i];
        }
        let links = starts[n] as usize;
        let (columns, distances) =
            (filled_on_huge_pages(links, 0)?, filled_on_huge_pages(links, 0.0)?);
        let mut csr = Self { starts, columns, distances };
        // The rows are read in the order of the space, in which their neighbours' numbers are near.
        let mut outputs = csr.outputs(originals)?;
        let tasks = outputs.chunks_mut(BATCH_ROWS).zip((0..).step_by(BATCH_ROWS));
        ctx.for_work(32 * links).for_items(tasks, |(outputs, first)| {
            let mut sorted = Vec::new();
            for at in 0..outputs.len() {
                if let Some(ahead) = outputs.get(at + AHEAD) {
                    ahead.prefetch();
                }
                sorted.clear();
                for Link { to, key } in row(first + at) {
                    let distance = space.to_caller(space.distance_of(key.abs()));
                    sorted.push((distance.to_bits(), originals[to as usize]));
                }
                sorted.sort_unstable();
                let Output { columns, distances } = &mut outputs[at];
                for (k, &(distance, column)) in sorted.iter().enumerate() {
                    (columns[k], distances[k]) = (column as i32, f64::from_bits(distance));
                }
            }
            Ok(())
        })?;
        drop(outputs);
        Ok(csr)
    }

    /// Where each row of the space goes.
    fn outputs(&mut self, originals: &[u32]) -> Result<Vec<Output<'_>>> {
        let (mut places, mut outputs) =
            (filled(originals.len(), 0)?, with_capacity(originals.len())?);
        for (place, &original) in (0u32..).zip(originals) {
            places[original as usize] = place;
        }
        outputs.resize_with(originals.len(), Output::default);
        let (mut columns, mut distances) = (&mut self.columns[..], &mut self.distances[..]);
        for (&place, span) in places.iter().zip(self.starts.windows(2)) {
            let len = (span[1] - span[0]) as usize;
            outputs[place as usize] = Output {
                columns: columns.split_off_mut(..len).unwrap_or_default(),
                distances: distances.split_off_mut(..len).unwrap_or_default(),
            };
        }
        Ok(outputs)
    }
}

/// One row of the arrays.
#[derive(Default)]
struct Output<'a> {
    columns: &'a mut [i32],
    distances: &'a mut [f64],
}

impl Output<'_> {
    /// The first sixteen entries. The processor sees for itself that a longer row goes on.
    #[inline]
    fn prefetch(&self) {
        for at in [0, 8, 15] {
            prefetch(self.columns, at);
            prefetch(self.distances, at);
        }
    }
}

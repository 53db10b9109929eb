//! For each row, the least `eps` at which it is a core point.

use std::collections::BinaryHeap;

use super::search::{Search, Want};
use super::{reserve, rows_in};
use crate::distance::{Arithmetic, Data};
use crate::runtime::{Context, Result, filled, sort_by_key};

/// The keys that one task holds at once.
const HELD_KEYS: usize = 1 << 16;

/// The distance from each row to its k-th nearest other row, in ascending order. k < n.
pub fn k_distances(ctx: Context<'_>, data: Data<'_>, k: usize, out: &mut [f64]) -> Result<()> {
    let n = data.rows();
    reserve(ctx, n, data.width())?;
    let space = data.space::<f64>(ctx, Arithmetic::for_rows(n))?;
    if k == 0 {
        out.fill(0.0);
        return Ok(());
    }
    let search = Search::new(ctx, &space, rows_in(0..n)?)?;
    // The bits of keys, which sort as the keys do.
    let mut keys = filled(n, 0)?;
    ctx.stage(1.0, n);
    search.in_batches(ctx, &search.rows()?, &mut keys, &|rows, keys| {
        let step = HELD_KEYS.div_ceil(k);
        for (rows, keys) in rows.chunks(step).zip(keys.chunks_mut(step)) {
            let mut heaps = rows
                .iter()
                .map(|_| Ok(BinaryHeap::from(filled(k, f64::INFINITY.to_bits())?)))
                .collect::<Result<Vec<_>>>()?;
            search.visit(ctx, rows, Want::Nearest, f64::MAX, &mut |q, _, key| {
                if let Some(mut farthest) = heaps[q].peek_mut() {
                    *farthest = key.abs().to_bits();
                }
                keys[q] = heaps[q].peek().copied().unwrap_or_default();
                f64::from_bits(keys[q]).next_down()
            })?;
        }
        Ok(())
    })?;
    sort_by_key(ctx, &mut keys, |&key| key)?;
    for (out, key) in out.iter_mut().zip(keys) {
        *out = space.to_caller(space.distance_of(f64::from_bits(key)));
    }
    Ok(())
}

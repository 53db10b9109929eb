//! For each row, the least `eps` at which it is a core point.

use super::{reserve, rows_in};
use crate::distance::{Arithmetic, Data};
use crate::neighbors::bound;
use crate::neighbors::nearest::for_each_nearest;
use crate::neighbors::search::{Search, Want};
use crate::runtime::{Context, Result, filled, sort_by_key};

/// The distance from each row to its k-th nearest other row, in ascending order. k < n.
pub fn k_distances(ctx: Context<'_>, data: Data<'_>, k: usize, out: &mut [f64]) -> Result<()> {
    let n = data.rows();
    reserve(ctx, n, data.width())?;
    let space = data.space_with_infinities(ctx, Arithmetic::for_rows(n))?;
    if k == 0 {
        out.fill(0.0);
        return Ok(());
    }
    let search = Search::new(ctx, &space, rows_in(0..n)?)?;
    // The bits of keys, which sort as the keys do.
    let mut keys = filled(n, 0)?;
    ctx.stage(1.0, n);
    search.in_batches(ctx, &search.rows()?, &mut keys, &|rows, keys| {
        for_each_nearest(ctx, &search, rows, (k, Want::Nearest), &mut |q, nearest| {
            keys[q] = bound(nearest).to_bits();
        })
    })?;
    sort_by_key(ctx, &mut keys, |&key| key)?;
    for (out, key) in out.iter_mut().zip(keys) {
        *out = space.to_caller(space.distance_of(f64::from_bits(key)));
    }
    Ok(())
}

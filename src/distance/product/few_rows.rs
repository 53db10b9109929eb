//! A few rows against many, in one pass over the many. Products would first need a pass of their
//! own, so the distances come from differences.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::source::{Normalization, Source, is_ordinary, squared_gap};
use crate::distance::Table;
use crate::distance::finish::Finish;
use crate::runtime::{Context, Real, Result, Simd, dispatch, filled};

/// Up to this many rows, the one pass is faster than products.
pub const FEW_ROWS: usize = 8;

/// Fills `out` with a row for each row of `a`. Returns false, with `out` in any state, if some
/// value is not finite or of extreme size.
pub fn distances_of_few<T: Real>(
    ctx: Context<'_>,
    [a, b]: [Table<'_>; 2],
    (normalization, finish): (Normalization, Finish),
    out: &mut [T],
) -> Result<bool> {
    let are_rows_few = a.rows <= b.rows;
    let [few, many] = if are_rows_few { [a, b] } else { [b, a] }
        .map(|table| Source::new(&[table], None, normalization));
    let mut rows = filled(few.len * few.width, 0.0)?;
    for (place, row) in rows.chunks_mut(few.width).enumerate() {
        if dispatch!(simd => few.read(simd, place, row)).is_none() {
            return Ok(false);
        }
    }
    let step = a.rows_per_task();
    let mut parts: Vec<Vec<&mut [T]>> = (0..many.len.div_ceil(step)).map(|_| Vec::new()).collect();
    // Each part gets a piece of every row of `out`, or else some whole rows in one piece.
    let (row_length, piece) =
        if are_rows_few { (many.len, step) } else { (out.len(), step * few.len) };
    for row in out.chunks_mut(row_length) {
        parts.iter_mut().zip(row.chunks_mut(piece)).for_each(|(part, piece)| part.push(piece));
    }
    let is_sound = AtomicBool::new(true);
    ctx.stage(0.9, parts.len());
    ctx.for_work(2 * rows.len() * many.len).for_items(parts.into_iter().enumerate(), |(part, mut pieces)| {
        let mut row = filled(many.width, 0.0)?;
        let first = part * step;
        let is_part_sound = is_sound.load(Relaxed) && dispatch!(simd => 'rows: {
            for at in 0..step.min(many.len - first) {
                let mut keys = [0.0; FEW_ROWS];
                if !measure(simd, &many, first + at, &rows, &mut row, &mut keys) {
                    break 'rows false;
                }
                for r in 0..few.len {
                    let key = keys[r];
                    let out = if are_rows_few { &mut pieces[r][at] } else { &mut pieces[0][at * few.len + r] };
                    *out = T::from_f64(finish.of(key));
                    if key > 0.0 && !(T::ZERO < *out && *out < T::INFINITY) {
                        break 'rows false;
                    }
                }
            }
            true
        });
        is_sound.fetch_and(is_part_sound, Relaxed);
        ctx.advance(1);
        Ok(())
    })?;
    Ok(is_sound.into_inner())
}

/// The squared distances from one of the many to each of the `rows`. Returns whether all are sound.
#[inline(always)]
fn measure<S: Simd>(
    simd: S,
    many: &Source<'_>,
    place: usize,
    rows: &[f64],
    row: &mut [f64],
    keys: &mut [f64],
) -> bool {
    let mut is_sound = many.read(simd, place, row).is_some();
    for r in 0..rows.len() / many.width {
        let other = &rows[r * many.width..][..many.width];
        keys[r] = squared_gap(simd, other, row);
        is_sound &= is_ordinary(keys[r]) || (keys[r] == 0.0 && other == row);
    }
    is_sound
}

//! The nearest core point within reach, for the fitted rows that are not core and for new ones.

use super::{reach, reserve, rows_in};
use crate::distance::{Arithmetic, Metric, Space, Table};
use crate::neighbors::NONE;
use crate::neighbors::search::{Search, Want};
use crate::runtime::{Context, Result, filled, sort_by_key, with_capacity};

/// The nearest core point so far. Among equally near ones it is the first in the order of their
/// coordinates, which does not depend on the order of the rows.
#[derive(Clone, Copy)]
pub(super) struct Nearest {
    pub key: f64,
    pub row: u32,
}

impl Nearest {
    pub fn within(reach: f64) -> Self {
        Self { key: reach, row: NONE }
    }

    #[inline]
    pub fn offer(&mut self, space: &Space<'_, f64>, row: u32, key: f64) {
        if key < self.key
            || (key == self.key
                && (self.row == NONE || space.precedes(row as usize, self.row as usize)))
        {
            *self = Self { key, row };
        }
    }
}

/// For each of `rows`, its nearest core point, or `NONE`.
pub(super) fn nearest(
    ctx: Context<'_>,
    search: &Search<'_>,
    rows: &[u32],
    reach: f64,
    is_core: &(dyn Fn(u32) -> bool + Sync),
) -> Result<Vec<u32>> {
    let mut nearest = filled(rows.len(), NONE)?;
    search.in_batches(ctx, rows, &mut nearest, &|rows, nearest| {
        let mut best = vec![Nearest::within(reach); rows.len()];
        search.visit(ctx, rows, Want::Nearest, reach, &mut |q, other, key| {
            if is_core(other) {
                best[q].offer(search.space, other, key);
                nearest[q] = best[q].row;
            }
            best[q].key
        })
    })?;
    Ok(nearest)
}

/// For each new row, the place in `cores` of its nearest within `eps`, or −1.
pub fn predict(
    ctx: Context<'_>,
    [new, cores]: [Table<'_>; 2],
    metric: Metric<'_>,
    (eps, fitted_rows): (f64, usize),
    out: &mut [i64],
) -> Result<()> {
    reserve(ctx, new.rows + cores.rows, new.columns + 1)?;
    let space = Space::new(ctx, &[new, cores], metric, Arithmetic::for_rows(fitted_rows))?;
    space.require_defined(ctx, new.argument)?;
    let reach = reach(&space, eps)?;
    let search = Search::new(ctx, &space, distinct(ctx, &space, new.rows)?)?;
    ctx.stage(1.0, new.rows);
    let nearest = nearest(ctx, &search, &rows_in(0..new.rows)?, reach, &|_| true)?;
    for (out, core) in out.iter_mut().zip(nearest) {
        *out = if core == NONE { -1 } else { i64::from(core) - new.rows as i64 };
    }
    Ok(())
}

/// The rows from `first` on, without later copies: a search would visit them all, as ties.
fn distinct(ctx: Context<'_>, space: &Space<'_, f64>, first: usize) -> Result<Vec<u32>> {
    let row = |row: u32| space.row(row as usize);
    let mix = |hash: u64, x: &f64| {
        (hash.rotate_left(29) ^ x.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    let mut hashed = with_capacity(space.len() - first)?;
    hashed.extend((first as u32..space.len() as u32).map(|at| (row(at).iter().fold(0, mix), at)));
    sort_by_key(ctx, &mut hashed, |entry| entry.0)?;
    hashed.dedup_by(|later, kept| {
        let is_copy = later.0 == kept.0 && row(later.1) == row(kept.1);
        kept.1 = if is_copy { kept.1.min(later.1) } else { kept.1 };
        is_copy
    });
    let mut rows = with_capacity(hashed.len())?;
    rows.extend(hashed.iter().map(|entry| entry.1));
    rows.sort_unstable();
    Ok(rows)
}

//! The graph that links each row to its k nearest others.

use super::csr::Csr;
use super::rows::Link;
use crate::distance::{Arithmetic, Data};
use crate::neighbors::nearest::for_each_nearest;
use crate::neighbors::search::{Search, Want};
use crate::neighbors::shortlist::Neighbor;
use crate::runtime::{Context, Result, filled};

/// Up to this length an index keeps its lists in order as it goes. Longer ones are cheaper to cut
/// back now and then.
const LONGEST_SORTED: usize = 64;
/// The k-d tree can search for a whole leaf at once, with lists of these fixed lengths.
const SHORT: usize = 8;
const LONG: usize = 16;

/// Each row has `k` others at least.
pub fn knn_graph(ctx: Context<'_>, data: &Data<'_>, k: usize) -> Result<Csr> {
    let n = data.rows();
    let lists =
        (n as u64).saturating_mul((k.next_multiple_of(SHORT) * size_of::<Neighbor>()) as u64);
    let need = Search::bytes_for_all(n, data.width()) + Csr::bytes(n, n * k);
    ctx.reserve(need.saturating_add(lists), "lower k, or pass fewer rows")?;
    let mut space = data.space(ctx, Arithmetic::for_rows(n))?;
    let (search, originals) = Search::renumbered(ctx, &mut space)?;
    ctx.stage(0.9, n);
    let at_once = match k {
        ..=SHORT if search.is_tree() => search.nearest_to_all::<SHORT>(ctx)?,
        ..=LONG if search.is_tree() => search.nearest_to_all::<LONG>(ctx)?,
        ..=LONGEST_SORTED => search.nearest_to_all_within(ctx, k, f64::INFINITY)?,
        _ => None,
    };
    ctx.note(if at_once.is_some() { "nearest_at_once" } else { "nearest_in_batches" });
    let lists = at_once.map_or_else(|| in_batches(ctx, &search, k), Ok)?;
    let length = lists.len() / n;
    Csr::new(ctx, search.space, &originals, |row| {
        lists[row * length..][..k].iter().map(|found| Link { to: found.id, key: found.key })
    })
}

fn in_batches(ctx: Context<'_>, search: &Search<'_>, k: usize) -> Result<Vec<Neighbor>> {
    let rows = search.rows()?;
    let mut lists = filled(rows.len() * k, Neighbor::UNLIMITED)?;
    let batches = rows.chunks(search.batch()).zip(lists.chunks_mut(search.batch() * k));
    ctx.for_work(rows.len().saturating_mul(search.cost())).for_items(
        batches,
        |(rows, lists)| {
            ctx.advance(rows.len());
            for_each_nearest(ctx, search, rows, (k, Want::Nearest), &mut |q, nearest| {
                lists[q * k..][..k].copy_from_slice(nearest);
            })
        },
    )?;
    Ok(lists)
}

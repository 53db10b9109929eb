//! The minimum spanning tree of mutual reachability, by Borůvka's algorithm.
//!
//! The mutual reachability of two rows is the greatest of their distance and their two core
//! distances. One search finds each row's nearest rows. That gives its core distance, and also its
//! first shortlist: a row that is left out is at least as far by reachability as by distance.

use crate::density::rows_in;
use crate::distance::Space;
use crate::mst::{self, Edge, Searched};
use crate::neighbors::nearest::for_each_nearest;
use crate::neighbors::search::{Search, Want};
use crate::neighbors::{Index, NONE, Neighbor, bound, insert};
use crate::runtime::{Context, Result, filled};

/// The lengths of a list: where a search is cheap, and where it is a pass over much of the data.
const SHORT_LIST: usize = 8;
const LONG_LIST: usize = 16;
const LONGEST_LIST: usize = 32;
const TASK_ROWS: usize = 2048;

/// In internal units, and by the rows of the input.
pub struct Reachability {
    pub edges: Vec<Edge>,
    pub core_distances: Vec<f64>,
}

/// A list should hold the `others` that decide a core distance, and a few more.
fn list_length(width: usize, others: usize) -> usize {
    match (Index::is_tree_for(width), others) {
        (true, ..SHORT_LIST) => SHORT_LIST,
        (false, LONG_LIST..=LONGEST_LIST) => LONGEST_LIST,
        _ => LONG_LIST,
    }
}

pub fn bytes(n: usize, width: usize, others: usize) -> u64 {
    let k = list_length(width, others).max(list_length(width.max(2) - 1, others));
    let by_row = k * size_of::<Neighbor>() + (2 * width + 2) * size_of::<f64>();
    Search::bytes(n, width) + mst::boruvka_bytes(n) + (n * by_row) as u64
}

/// A core distance is that to the nearest row but `others` − 1. Distances count 1 / `alpha` times.
pub fn spanning_tree(
    ctx: Context<'_>,
    space: &mut Space<'_, f64>,
    others: usize,
    alpha: f64,
) -> Result<Reachability> {
    let (n, k) = (space.len(), list_length(space.width(), others));
    let (search, originals) = Search::renumbered(ctx, space)?;
    let space = search.space;
    ctx.stage(0.5, n);
    let (mut lists, mut cores) = nearest_and_cores(ctx, &search, k, others)?;
    let mut core_distances = filled(n, 0.0)?;
    for (core, &row) in cores.iter_mut().zip(&originals) {
        core_distances[row as usize] = space.distance_of(*core);
        if alpha != 1.0 {
            *core = space.key_of(alpha * core_distances[row as usize]);
        }
    }
    let parts = lists.chunks_mut(TASK_ROWS * k).zip(cores.chunks(TASK_ROWS));
    ctx.for_work(20 * n * k).for_items(parts, |(lists, own)| {
        lists.chunks_mut(k).zip(own).for_each(|(list, &own)| rank_again(list, own, &cores));
        Ok(())
    })?;
    let mut edges = mst::from_lists(ctx, lists, n, &mut Searched { search, floors: &cores })?;
    for edge in &mut edges {
        (edge.a, edge.b) = (originals[edge.a as usize], originals[edge.b as usize]);
        edge.length = space.distance_of(edge.length) / alpha;
    }
    Ok(Reachability { edges, core_distances })
}

/// For each row, a shortlist of `k` by distance, and the key of its core distance.
fn nearest_and_cores(
    ctx: Context<'_>,
    search: &Search<'_>,
    k: usize,
    others: usize,
) -> Result<(Vec<Neighbor>, Vec<f64>)> {
    let n = search.space.len();
    let mut cores = filled(n, 0.0)?;
    let at_once = match k {
        _ if others > k => None,
        SHORT_LIST => search.nearest_to_all::<SHORT_LIST>(ctx)?,
        LONG_LIST => search.nearest_to_all::<LONG_LIST>(ctx)?,
        _ => search.nearest_to_all::<LONGEST_LIST>(ctx)?,
    };
    let mut lists = if let Some(lists) = at_once {
        lists
    } else {
        let mut lists = filled(n * k, Neighbor::UNLIMITED)?;
        let mut outputs: Vec<_> = lists.chunks_mut(k).zip(&mut cores).collect();
        search.in_batches(ctx, &rows_in(0..n)?, &mut outputs, &|rows, outputs| {
            for_each_nearest(ctx, search, rows, (others.max(k), Want::Closest), &mut |q, found| {
                let (list, core) = &mut outputs[q];
                **core = bound(found);
                found.select_nth_unstable_by_key(k - 1, |entry| entry.key.to_bits());
                list.copy_from_slice(&found[..k]);
                list.sort_unstable_by_key(|entry| entry.key.to_bits());
            })
        })?;
        lists
    };
    if others <= k {
        for (core, list) in cores.iter_mut().zip(lists.chunks_mut(k)) {
            *core = if others == 0 { 0.0 } else { list[others - 1].key };
        }
    }
    Ok((lists, cores))
}

/// Turns a shortlist by distance into one by reachability. An entry at the bound stays, since it
/// names a partner in a tie, and reachability is full of ties.
fn rank_again(list: &mut [Neighbor], own: f64, cores: &[f64]) {
    let (rest, mut len) = (bound(list).max(own), 0);
    for at in 0..list.len() {
        let id = list[at].id;
        if id == NONE {
            break;
        }
        let key = list[at].key.max(own).max(cores[id as usize]);
        if key <= rest && key < f64::INFINITY {
            list[len] = Neighbor::UNLIMITED;
            len += 1;
            insert(&mut list[..len], Neighbor::new(id, key));
        }
    }
    list[len..].fill(Neighbor::nobody(rest));
}

//! DBSCAN in many columns, from one pass that lists each row's few nearest within reach.
//!
//! A list with room to spare is *whole*: it has all of the row's neighbours. So only two rows whose
//! lists are both full can be neighbours unseen, and of those only the rows outside the largest
//! cluster need a search of their own.

use super::border::{self, Nearest};
use super::by_search::{find_cores, link};
use super::components::Components;
use super::{ADVICE, Density, bytes};
use crate::distance::Space;
use crate::neighbors::search::{MARGIN, STOP, Search, Want, key_as_scipy};
use crate::neighbors::{Index, NONE, Neighbor};
use crate::runtime::{Context, Result, filled};

/// Shorter lists leave more rows to search for, and longer ones cost more than the pass itself.
const LENGTHS: (usize, usize) = (8, 128);
/// A search for each row ends early where neighbours abound. The pass wins if such searches would
/// see more than this share of the rows, as judged from a sample of them.
const SAMPLED_ROWS: usize = 48;
const LEAST_SEARCHED: f64 = 0.3;

/// Each row's nearest, of which those that are named are within reach.
struct Lists {
    entries: Vec<Neighbor>,
    k: usize,
    /// Where each row's list is, and whether it is whole.
    places: Vec<u32>,
    is_whole: Vec<bool>,
}

impl Lists {
    fn of(&self, row: u32) -> impl Iterator<Item = &Neighbor> + Clone {
        let list = &self.entries[self.places[row as usize] as usize * self.k..][..self.k];
        list.iter().filter(|entry| entry.id != NONE)
    }
}

/// As [`super::by_search::cluster`], from its search among all the rows. Returns false, and has
/// done nothing, where the lists would not fit or not pay.
pub fn cluster(
    ctx: Context<'_>,
    search: &mut Search<'_>,
    (reach, density): (f64, Density<'_>),
    sets: &mut [i64],
    is_core: &mut [bool],
) -> Result<bool> {
    let Some(lists) = find_lists(ctx, search, reach, density)? else { return Ok(false) };
    let (space, rows) = (search.space, search.rows()?);
    let weight = |row: u32| density.weights.map_or(1.0, |weights| weights[row as usize]);
    let is_full = |row: &u32| !lists.is_whole[*row as usize];
    for &row in &rows {
        let mass = lists.of(row).fold(weight(row), |mass, entry| mass + weight(entry.id));
        is_core[row as usize] = mass >= density.enough();
    }
    let mut unsure: Vec<_> =
        rows.iter().copied().filter(|row| is_full(row) && !is_core[*row as usize]).collect();
    ctx.stage(0.2, unsure.len());
    for (&row, is_dense) in unsure.iter().zip(find_cores(ctx, search, &unsure, reach, density)?) {
        is_core[row as usize] = is_dense;
    }
    let is_core = &*is_core;
    unsure.retain(|&row| !is_core[row as usize]);
    let mut anchors = filled(rows.len(), NONE)?;
    ctx.stage(0.2, unsure.len());
    for (&row, core) in unsure
        .iter()
        .zip(border::nearest(ctx, search, &unsure, reach, &|row| is_core[row as usize])?)
    {
        anchors[row as usize] = core;
    }

    let components = Components::new(rows.len())?;
    for &row in &rows {
        let cores = lists.of(row).filter(|entry| is_core[entry.id as usize]);
        if is_core[row as usize] {
            anchors[row as usize] = row;
            cores.for_each(|entry| components.join(row, entry.id));
        } else if !is_full(&row) {
            anchors[row as usize] = nearest_listed(space, row, cores, reach);
        }
        ctx.check()?;
    }
    let mut open: Vec<_> =
        rows.iter().copied().filter(|row| is_full(row) && is_core[*row as usize]).collect();
    let mut sizes = filled(rows.len(), 0u32)?;
    for &row in &open {
        sizes[components.root(row) as usize] += 1;
    }
    let largest = (0..rows.len() as u32).max_by_key(|&root| sizes[root as usize]);
    open.retain(|&row| Some(components.root(row)) != largest);
    search.regroup(ctx, &|row| if is_core[row as usize] { components.root(row) } else { NONE })?;
    link(ctx, search, open, reach, &components, is_core)?;
    for (set, &anchor) in sets.iter_mut().zip(&anchors).filter(|(_, anchor)| **anchor != NONE) {
        *set = i64::from(components.root(anchor));
    }
    Ok(true)
}

fn find_lists(
    ctx: Context<'_>,
    search: &Search<'_>,
    reach: f64,
    density: Density<'_>,
) -> Result<Option<Lists>> {
    let (space, n) = (search.space, search.space.len());
    let k = (density.min_samples.ceil() as usize).max(LENGTHS.0);
    if !search.is_screened() || k > LENGTHS.1 {
        return Ok(None);
    }
    let need = bytes(n, space.width() + 1)
        + Index::pass_bytes(n, k)
        + (n * (k * size_of::<Neighbor>() + 16)) as u64;
    if !ctx.fits(need) || searched_share(ctx, search, reach)? < LEAST_SEARCHED {
        return Ok(None);
    }
    ctx.reserve(need - Index::pass_bytes(n, k), ADVICE)?;
    ctx.note("neighbor_lists");
    ctx.stage(0.8, n);
    let limit = reach * (1.0 + MARGIN) + f64::MIN_POSITIVE;
    let Some(mut entries) = search.nearest_to_all_within(ctx, k, limit)? else { return Ok(None) };
    let (mut places, mut is_whole) = (filled(n, 0)?, filled(n, false)?);
    for (place, (&row, list)) in search.order().iter().zip(entries.chunks_mut(k)).enumerate() {
        (places[row as usize], is_whole[row as usize]) = (place as u32, list[k - 1].id == NONE);
        for entry in
            list.iter_mut().filter(|entry| entry.id != NONE && entry.key >= reach * (1.0 - MARGIN))
        {
            if key_as_scipy(space.row(row as usize), space.row(entry.id as usize)) > reach {
                entry.id = NONE;
            }
        }
        ctx.check()?;
    }
    Ok(Some(Lists { entries, k, places, is_whole }))
}

/// The share of the rows that a search for links would see before its patience runs out.
fn searched_share(ctx: Context<'_>, search: &Search<'_>, reach: f64) -> Result<f64> {
    let (n, patience) = (search.space.len(), search.patience());
    let sample: Vec<_> = (0..SAMPLED_ROWS).map(|at| (at * n / SAMPLED_ROWS) as u32).collect();
    let mut counts = [0; SAMPLED_ROWS];
    search.visit(ctx, &sample, Want::Any, reach, &mut |q, _, _| {
        counts[q] += 1;
        if counts[q] >= 4 * patience { STOP } else { reach }
    })?;
    let share = |&count: &usize| patience as f64 / count.max(patience) as f64;
    Ok(counts.iter().map(share).sum::<f64>() / SAMPLED_ROWS as f64)
}

/// The nearest of the listed core points, which ascend. Only near ties are measured again.
fn nearest_listed<'l>(
    space: &Space<'_, f64>,
    row: u32,
    mut cores: impl Iterator<Item = &'l Neighbor>,
    reach: f64,
) -> u32 {
    let Some(first) = cores.next() else { return NONE };
    let mut rivals = cores.take_while(|entry| entry.key <= first.key * (1.0 + MARGIN)).peekable();
    if rivals.peek().is_none() {
        return first.id;
    }
    let mut nearest = Nearest::within(reach);
    for entry in rivals.chain([first]) {
        nearest.offer(
            space,
            entry.id,
            key_as_scipy(space.row(row as usize), space.row(entry.id as usize)),
        );
    }
    nearest.row
}

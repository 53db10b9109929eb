//! The graph that links every two rows within some distance.
//!
//! Its size is not known beforehand. So a fixed sample of the rows estimates it, and the search
//! gives up if it finds more than the caller has room for.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::csr::Csr;
use super::rows::{Graph, Link};
use crate::distance::{Arithmetic, Data};
use crate::neighbors::index::Index;
use crate::neighbors::search::{MARGIN, STOP, Search, Want, greatest_key_within};
use crate::neighbors::shortlist::{NONE, Neighbor};
use crate::runtime::{Context, Error, Result};

/// One row in this many estimates the size, but no more rows than `MOST_SAMPLED`.
const SAMPLED_SHARE: usize = 64;
const MOST_SAMPLED: usize = 1024;
/// In many columns, one pass over the pairs first lists so many neighbours for every row. That takes
/// half the time of a search from each row, which is then needed only where a list is full.
const LISTED: usize = 48;
const ADVICE: &str = "lower the radius, or pass fewer rows";

/// The need of a search for [`within`], beside the graph.
pub fn search_bytes(n: usize, width: usize) -> u64 {
    let lists = if Index::is_tree_for(width) { 0 } else { n * LISTED * size_of::<Neighbor>() };
    Search::bytes_for_all(n, width) + lists as u64
}

/// The links that have been found, by all threads.
struct Count {
    links: AtomicUsize,
    most: usize,
}

impl Count {
    /// How many links a task may find before it reports them.
    const UNREPORTED: usize = 1024;

    fn is_over(&self) -> bool {
        self.links.load(Relaxed) > self.most
    }

    /// Visits the rows within `reach` of each of `rows`, until the count is over its limit.
    fn visit(
        &self,
        ctx: Context<'_>,
        search: &Search<'_>,
        rows: &[u32],
        reach: f64,
        want: Want,
        visit: &mut dyn FnMut(usize, Link),
    ) -> Result<()> {
        let (mut found, mut is_over) = (0, self.is_over());
        if rows.is_empty() || is_over {
            return Ok(());
        }
        search.visit(ctx, rows, want, reach, &mut |q, to, key| {
            visit(q, Link { to, key: key.abs() });
            found += 1;
            if found == Self::UNREPORTED {
                self.links.fetch_add(std::mem::take(&mut found), Relaxed);
                is_over = self.is_over();
            }
            if is_over { STOP } else { reach }
        })?;
        self.links.fetch_add(found, Relaxed);
        Ok(())
    }
}

/// The links of every `step`th row, times the step, unless that is more than `most`.
fn count_links(
    ctx: Context<'_>,
    search: &Search<'_>,
    reach: f64,
    step: usize,
    most: usize,
) -> Result<Option<usize>> {
    let rows: Vec<_> = (0..search.space.len() as u32).step_by(step).collect();
    let count = Count { links: AtomicUsize::new(0), most: most / step };
    let batches = rows.chunks(search.batch().min(rows.len().div_ceil(4)));
    ctx.for_work(rows.len().saturating_mul(search.cost())).for_items(batches, |rows| {
        count.visit(ctx, search, rows, reach, Want::Any, &mut |_, _| {})
    })?;
    Ok((!count.is_over()).then(|| count.links.into_inner() * step))
}

/// About how many links [`within`] will find, unless that is more than `most`.
pub fn estimate_links(
    ctx: Context<'_>,
    search: &Search<'_>,
    reach: f64,
    most: usize,
) -> Result<Option<usize>> {
    let n = search.space.len();
    count_links(ctx, search, reach, n.div_ceil(MOST_SAMPLED).max(SAMPLED_SHARE.min(n)), most)
}

/// The symmetric graph of the keys up to `reach`, between the rows of a renumbered search, unless
/// the search finds more than `most` links. It is expected to find `estimate`. Advances by each row.
pub fn within(
    ctx: Context<'_>,
    search: &Search<'_>,
    reach: f64,
    estimate: usize,
    most: usize,
) -> Result<Option<Graph>> {
    let (n, count) = (search.space.len(), Count { links: AtomicUsize::new(0), most });
    let lists_pay = !Index::is_tree_for(search.space.width()) && 2 * estimate < n * LISTED;
    let outer = reach * (1.0 + MARGIN) + f64::MIN_POSITIVE;
    let lists = if lists_pay { search.nearest_to_all_within(ctx, LISTED, outer)? } else { None };
    let ctx = if lists.is_some() { ctx.silent() } else { ctx };
    // A list will do if it has room to spare, and no key so near the limit that rounding matters.
    let listed = |row: usize| {
        let list = &lists.as_ref()?[row * LISTED..][..LISTED];
        let list = &list[..list.iter().position(|found| found.id == NONE)?];
        list.last().is_none_or(|last| last.key < reach * (1.0 - MARGIN)).then_some(list)
    };
    let directed =
        Graph::build(ctx.for_work(n.saturating_mul(search.cost())), n, |rows, batch| {
            let (mut found, mut open) = (vec![Vec::new(); rows.len()], Vec::new());
            for (row, links) in rows.clone().zip(&mut found) {
                match listed(row) {
                    Some(list) => links.extend(list.iter().map(|n| Link { to: n.id, key: n.key })),
                    None => open.push(row as u32),
                }
            }
            count.links.fetch_add(found.iter().map(Vec::len).sum(), Relaxed);
            for open in open.chunks(search.batch()) {
                count.visit(ctx, search, open, reach, Want::Links, &mut |q, link| {
                    found[open[q] as usize - rows.start].push(link);
                })?;
            }
            ctx.advance(rows.len());
            found.into_iter().try_for_each(|mut links| {
                links.sort_unstable_by_key(|link| link.to);
                batch.push(&links)
            })
        })?;
    drop(lists);
    (!count.is_over()).then(|| directed.symmetric(ctx, |_, _, key, _| Ok(key))).transpose()
}

pub fn radius_graph(ctx: Context<'_>, data: &Data<'_>, radius: f64) -> Result<Csr> {
    let n = data.rows();
    let held = search_bytes(n, data.width()) + Csr::bytes(n, 0);
    let need = |links| held + Graph::symmetric_bytes(n, links);
    ctx.reserve(need(0), ADVICE)?;
    let mut space = data.space(ctx, Arithmetic::for_rows(n))?;
    let reach = greatest_key_within(&space, radius, space.exponent());
    let (search, originals) = Search::renumbered(ctx, &mut space)?;
    let uncounted = || Error::Bug("a count without a limit was given up".into());
    let estimate = estimate_links(ctx, &search, reach, usize::MAX)?.ok_or_else(uncounted)?;
    ctx.reserve(need(estimate), ADVICE)?;
    let most = (ctx.budget().saturating_sub(need(0)) / (need(1) - need(0))) as usize;
    ctx.stage(0.9, n);
    let Some(graph) = within(ctx, &search, reach, estimate, most)? else {
        // The sample was too hopeful. An exact count gives the need that the error states.
        let links = count_links(ctx, &search, reach, 1, usize::MAX)?.ok_or_else(uncounted)?;
        return ctx.reserve(need(links), ADVICE).and(Err(uncounted()));
    };
    Csr::new(ctx, search.space, &originals, |row| graph.row(row).iter().copied())
}

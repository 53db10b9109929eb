//! A sparse graph: for each item, a row of links to others.
//!
//! The rows are kept in batches with memory of their own, so that threads can write a graph without
//! knowing the lengths of its rows beforehand.

use std::ops::Range;

use crate::runtime::{Context, Error, Result, filled, with_capacity};

/// Rows in a batch.
pub const BATCH_ROWS: usize = 256;
/// A transposition first sorts the links into at most this many ranges of rows, each of which then
/// fits the cache. It reads the graph in as many tasks.
const RANGES: usize = 128;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Link {
    pub to: u32,
    pub key: f64,
}

/// Some consecutive rows.
pub struct Batch {
    /// Where each row starts, and where the last one ends.
    starts: Vec<usize>,
    links: Vec<Link>,
}

impl Batch {
    /// Appends a row.
    pub fn push(&mut self, row: &[Link]) -> Result<()> {
        let need = ((self.links.len() + row.len()) * size_of::<Link>()) as u64;
        self.links.try_reserve(row.len()).map_err(|_| Error::OutOfMemory { need, free: None })?;
        self.links.extend_from_slice(row);
        self.starts.push(self.links.len());
        Ok(())
    }
}

pub struct Graph {
    batches: Vec<Batch>,
    rows: usize,
}

impl Graph {
    pub fn bytes(rows: usize, links: usize) -> u64 {
        ((rows + BATCH_ROWS) * (size_of::<usize>() + 1)) as u64
            + (links as u64).saturating_mul(size_of::<Link>() as u64).min(u64::MAX / 16)
    }

    /// The peak of [`Graph::symmetric`]: the graph, its transpose, and a result twice as large.
    pub fn symmetric_bytes(rows: usize, links: usize) -> u64 {
        4 * Self::bytes(rows, links)
    }

    /// `fill` pushes the rows of a range in order. It is called on all threads.
    pub fn build(
        ctx: Context<'_>,
        rows: usize,
        fill: impl Fn(Range<usize>, &mut Batch) -> Result<()> + Sync,
    ) -> Result<Self> {
        let batches = ctx.map(rows.div_ceil(BATCH_ROWS), |at| {
            let mut batch = Batch { starts: with_capacity(BATCH_ROWS + 1)?, links: Vec::new() };
            batch.starts.push(0);
            let range = at * BATCH_ROWS..rows.min((at + 1) * BATCH_ROWS);
            fill(range.clone(), &mut batch)?;
            debug_assert_eq!(batch.starts.len(), range.len() + 1);
            batch.links.shrink_to_fit();
            Ok(batch)
        })?;
        Ok(Self { batches, rows })
    }

    /// The graph whose row i is what `edit` leaves of a copy of this one's.
    pub fn edited(
        self,
        ctx: Context<'_>,
        edit: impl Fn(usize, &mut Vec<Link>) -> Result<()> + Sync,
    ) -> Result<Self> {
        Self::build(ctx.for_work(self.work()), self.rows, |rows, batch| {
            let mut row = Vec::new();
            rows.into_iter().try_for_each(|i| {
                row.clear();
                row.extend_from_slice(self.row(i));
                edit(i, &mut row)?;
                batch.push(&row)
            })
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of links in all rows. A symmetric graph has each pair twice.
    pub fn links(&self) -> usize {
        self.batches.iter().map(|batch| batch.links.len()).sum()
    }

    /// Operations for a pass over the links, roughly: a measure for [`Context::for_work`].
    pub fn work(&self) -> usize {
        32 * (self.links() + self.rows)
    }

    #[inline]
    pub fn row(&self, item: usize) -> &[Link] {
        let (batch, at) = (&self.batches[item / BATCH_ROWS], item % BATCH_ROWS);
        &batch.links[batch.starts[at]..batch.starts[at + 1]]
    }

    /// Each pair of a symmetric graph once, from its lower end.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, Link)> + Clone {
        (0..self.rows as u32).flat_map(|i| {
            self.row(i as usize).iter().filter(move |link| link.to > i).map(move |&link| (i, link))
        })
    }

    /// Links every pair in both directions. Rows must ascend, and do so afterwards. Where a pair
    /// i < j has two links already, `choose(i, j, from_i, from_j)` gives its key.
    pub fn symmetric(
        self,
        ctx: Context<'_>,
        choose: impl Fn(usize, usize, f64, f64) -> Result<f64> + Sync,
    ) -> Result<Self> {
        let ctx = ctx.for_work(self.work());
        let transposed = self.transposed(ctx)?;
        Self::build(ctx, self.rows, |rows, batch| {
            let mut row = Vec::new();
            for i in rows {
                let mut incoming = transposed.row(i).iter().peekable();
                row.clear();
                for &Link { to, key } in self.row(i) {
                    row.extend(std::iter::from_fn(|| incoming.next_if(|link| link.to < to)));
                    let key = match incoming.next_if(|link| link.to == to) {
                        Some(back) if i < to as usize => choose(i, to as usize, key, back.key)?,
                        Some(back) => choose(to as usize, i, back.key, key)?,
                        None => key,
                    };
                    row.push(Link { to, key });
                }
                row.extend(incoming);
                batch.push(&row)?;
            }
            Ok(())
        })
    }

    /// The graph with every link turned round. Its rows ascend.
    fn transposed(&self, ctx: Context<'_>) -> Result<Self> {
        let span = self.rows.div_ceil(RANGES).next_power_of_two().max(16 * BATCH_ROWS);
        let (ranges, shift) = (self.rows.div_ceil(span), span.trailing_zeros());
        let range = |at: usize| at * span..self.rows.min((at + 1) * span);
        // For each range of old rows and each range of new rows, the new links with their rows.
        let sorted = ctx.map(ranges, |from| {
            let mut counts = vec![0; ranges];
            for link in range(from).flat_map(|i| self.row(i)) {
                counts[(link.to >> shift) as usize] += 1;
            }
            let mut parts = counts.into_iter().map(with_capacity).collect::<Result<Vec<_>>>()?;
            for i in range(from) {
                for &Link { to, key } in self.row(i) {
                    parts[(to >> shift) as usize].push((to, Link { to: i as u32, key }));
                }
            }
            Ok(parts)
        })?;
        let batches = ctx.map(ranges, |to| {
            let (rows, links) = (range(to), || sorted.iter().flat_map(|parts| &parts[to]));
            let mut next = filled(rows.len(), 0)?;
            links().for_each(|&(row, _)| next[row as usize - rows.start] += 1);
            let mut batches = Vec::new();
            for next in next.chunks_mut(BATCH_ROWS) {
                let (mut starts, mut end) = (with_capacity(next.len() + 1)?, 0);
                starts.push(0);
                for next in next {
                    end += std::mem::replace(next, end);
                    starts.push(end);
                }
                batches.push(Batch { starts, links: filled(end, Link { to: 0, key: 0.0 })? });
            }
            links().for_each(|&(row, link)| {
                let at = row as usize - rows.start;
                batches[at / BATCH_ROWS].links[next[at]] = link;
                next[at] += 1;
            });
            Ok(batches)
        })?;
        Ok(Self { batches: batches.into_iter().flatten().collect(), rows: self.rows })
    }
}

//! From the matrix of some items to the smaller matrix of their clusters, in one sequential read.
//!
//! Clusters are numbered by their first items, and handled in waves. First each cluster of a wave
//! pools its items' rows. A row holds only the later items, so that gives a part of the cluster's
//! key to every other cluster, earlier ones included. Then those parts are written: as its own row,
//! and into the rows of the earlier clusters. A new row never reaches an old row that is still to
//! be read, so the new matrix may overwrite the old.

use crate::distance::{Matrix, pair_count, row_start, split_rows};
use crate::linkage::conversion::Conversion;
use crate::linkage::membership::Listing;
use crate::linkage::pooling::Pooling;
use crate::runtime::{Buffer, Context, Real, Result, prefetch};

/// Columns that are pooled at a time, within the first-level cache.
const RUN: usize = 1024;
const TASK_ROWS: usize = 128;

/// Clusters in a wave. More make longer runs of the writes, but the parts stay under 2% of the matrix.
fn wave(n: usize) -> usize {
    (n / 128).clamp(4, 32)
}

pub fn bytes<T>(n: usize) -> u64 {
    (n * (wave(n) + 4) * size_of::<T>()) as u64
}

pub struct Contraction<'a> {
    pub listing: &'a Listing,
    pub shares: &'a [f64],
    pub pooling: Pooling,
    pub conversion: Conversion,
    /// By slot: what to take off each cluster's pooled keys.
    pub spreads: Option<&'a [f64]>,
}

impl Contraction<'_> {
    /// Reads `given`, or else `values` itself, and writes the front of `values`.
    pub fn run<T: Real>(
        &self,
        ctx: Context<'_>,
        given: Option<&Matrix<'_>>,
        values: &mut [T],
    ) -> Result<()> {
        let (listing, pooling) = (self.listing, self.pooling);
        let (n, m) = (listing.items.len(), listing.slots.len());
        debug_assert!((0..m).map(|cluster| listing.items_of(cluster)[0]).is_sorted());
        let ctx = ctx.for_work(pair_count(n));
        let columns = Columns::new(listing, self.shares);
        let spreads: Option<Vec<T>> = self.spreads.map(|spreads| {
            listing.slots.iter().map(|&slot| T::from_f64(spreads[slot as usize])).collect()
        });
        // An odd number of cache lines, so that the rows of a wave fall into different cache sets.
        let stride = (m.div_ceil(16) | 1) * 16;
        let mut parts = Buffer::<T>::zeroed(wave(n) * stride)?;
        for start in (0..m).step_by(wave(n)) {
            let end = m.min(start + wave(n));
            let matrix = given
                .copied()
                .unwrap_or_else(|| Matrix::condensed("", &values[..pair_count(n)], n));
            ctx.for_items((start..end).zip(parts.chunks_mut(stride)), |(cluster, part)| {
                self.pool_rows(ctx, &matrix, cluster, &columns, part)
            })?;

            let first_item = listing.items_of(start)[0];
            let parts = &parts[..];
            let write = |a: usize, row: &mut [T]| {
                if a >= start {
                    row.copy_from_slice(&parts[(a - start) * stride..][a + 1..m]);
                    if let Some(spreads) = &spreads {
                        for (key, &spread) in row.iter_mut().zip(&spreads[a + 1..]) {
                            *key = *key - (spreads[a] + spread);
                        }
                    }
                }
                // Only a cluster with an item beyond the wave's first has a part in the wave's rows.
                if listing.items[listing.starts[a + 1] as usize - 1] > first_item {
                    let from = start.max(a + 1);
                    let column = parts.get((from - start) * stride + a..).unwrap_or_default();
                    pooling.add_strided(
                        &mut row[from - a - 1..end.max(from) - a - 1],
                        column,
                        stride,
                    );
                }
            };
            let (earlier, own) = values[..row_start(m, end)].split_at_mut(row_start(m, start));
            let tasks = split_rows(earlier, m, 0..start, TASK_ROWS).chain(split_rows(
                own,
                m,
                start..end,
                4,
            ));
            ctx.for_items(tasks, |(rows, values)| {
                let offset = |a: usize| row_start(m, a) - row_start(m, rows.start);
                for a in rows.clone() {
                    if a + 4 < start {
                        for line in (0..wave(n) + 7).step_by(8) {
                            prefetch(values, offset(a + 4) + start - a - 5 + line);
                        }
                    }
                    write(a, &mut values[offset(a)..offset(a + 1)]);
                }
                Ok(())
            })?;
            ctx.advance((start..end).map(|cluster| listing.items_of(cluster).len()).sum());
        }
        Ok(())
    }

    /// Pools the rows of one cluster's items, and then their columns by cluster.
    fn pool_rows<T: Real>(
        &self,
        ctx: Context<'_>,
        matrix: &Matrix<'_>,
        cluster: usize,
        columns: &Columns<T>,
        part: &mut [T],
    ) -> Result<()> {
        let (n, items) = (matrix.rows, self.listing.items_of(cluster));
        let (mut pooled, mut scratch) = ([T::ZERO; RUN], [T::ZERO; RUN]);
        part[..=cluster].fill(self.pooling.empty());
        let mut first = cluster + 1;
        let mut later = columns.later.items.partition_point(|&item| item <= items[0]);
        for start in (items[0] as usize + 1..n).step_by(RUN) {
            let end = n.min(start + RUN);
            let pooled = if let &[i] = items {
                self.conversion.row(matrix, i as usize, start..end, &mut scratch)
            } else {
                let pooled = &mut pooled[..end - start];
                pooled.fill(self.pooling.empty());
                ctx.check()?;
                for i in items.iter().map(|&i| i as usize).take_while(|i| i + 1 < end) {
                    let from = start.max(i + 1);
                    let keys = self.conversion.row(matrix, i, from..end, &mut scratch);
                    self.pooling.add_each(
                        &mut pooled[from - start..],
                        keys,
                        T::from_f64(self.shares[i]),
                    );
                }
                pooled
            };
            let (items, shares) = columns.first.until(first, end);
            let keys = part[first..].iter_mut().zip(items).zip(shares);
            if self.pooling == Pooling::Mean {
                keys.for_each(|((key, &item), &share)| {
                    *key = share * pooled[item as usize - start];
                });
            } else {
                keys.for_each(|((key, &item), _)| *key = pooled[item as usize - start]);
            }
            first += items.len();
            let (items, shares) = columns.later.until(later, end);
            let values = items.iter().map(|&item| pooled[item as usize - start]);
            self.pooling.scatter(part, 0, values, &columns.later_labels[later..], shares);
            later += items.len();
        }
        Ok(())
    }
}

/// Some items in ascending order, with their shares.
#[derive(Default)]
struct Items<T> {
    items: Vec<u32>,
    shares: Vec<T>,
}

impl<T> Items<T> {
    /// Those from number `at` on that are below `end`.
    fn until(&self, at: usize, end: usize) -> (&[u32], &[T]) {
        let len = self.items[at..].partition_point(|&item| (item as usize) < end);
        (&self.items[at..at + len], &self.shares[at..at + len])
    }
}

/// The first items of the clusters come in the clusters' order, so they are simply gathered. Only
/// the later ones need adding to a place that they name.
#[derive(Default)]
struct Columns<T> {
    first: Items<T>,
    later: Items<T>,
    later_labels: Vec<u32>,
}

impl<T: Real> Columns<T> {
    fn new(listing: &Listing, shares: &[f64]) -> Self {
        let mut columns = Self::default();
        for (item, (&label, &share)) in listing.labels.iter().zip(shares).enumerate() {
            let is_first = label as usize == columns.first.items.len();
            let kind = if is_first { &mut columns.first } else { &mut columns.later };
            kind.items.push(item as u32);
            kind.shares.push(T::from_f64(share));
            columns.later_labels.extend((!is_first).then_some(label));
        }
        columns
    }
}

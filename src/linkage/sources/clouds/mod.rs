//! Clusters as clouds of points, for complete linkage where keys are squared Euclidean distances.
//!
//! The key between two clusters is that of their `farthest` pair. An index of the centres offers
//! a cluster's neighbours by the lower bound in `cloud`, until that passes its shortlist's. The
//! clouds stay as they are for a round, in which a merged cluster is a ring of them.

mod cloud;
mod farthest;

use std::ops::Range;

use crate::linkage::method::Merging;
use crate::linkage::stores::shortlisted::Source;
use crate::neighbors::{Index, Neighbor, Sites, bound, insert};
use crate::runtime::{Buffer, Context, Result, filled, with_capacity};
use cloud::{Cloud, Columns, Extent, PADDING, TRUST};
use farthest::farthest;

/// Clouds are cut into at least this many tasks, since a few large ones are as much work as many.
const LEAST_TASKS: usize = 64;
/// Points in one task that gathers or summarises clouds.
const TASK_POINTS: usize = 1 << 13;
/// Operations for each value that such a task handles.
const VALUE_WORK: usize = 8;

/// Two rounds' clouds and centres, the parts that `farthest` copies, and the index.
pub fn bytes(n: usize, width: usize) -> u64 {
    let (values, records) =
        (4 * width * size_of::<f64>(), 2 * (size_of::<Span>() + size_of::<f64>()));
    (n * (values + records + size_of::<u32>())) as u64 + Index::bytes(n, width)
}

/// Where a cloud's points are. A single point is kept only as its centre.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    len: u32,
    radius: f64,
}

pub struct Clouds {
    width: usize,
    values: Buffer<f64>,
    spans: Vec<Span>,
    centers: Buffer<f64>,
    spreads: Vec<f64>,
}

impl Clouds {
    /// A cloud for each of these rows.
    pub fn of_points(rows: &[f64], width: usize) -> Result<Self> {
        let (n, mut centers) = (rows.len() / width, Buffer::zeroed(rows.len() + PADDING)?);
        centers[..rows.len()].copy_from_slice(rows);
        let spans = filled(n, Span { start: 0, len: 1, radius: 0.0 })?;
        Ok(Self { width, values: Buffer::zeroed(0)?, spans, centers, spreads: filled(n, 0.0)? })
    }

    pub fn count(&self) -> usize {
        self.spans.len()
    }

    /// Operations for a sweep over all the points: a measure for [`Context::for_work`].
    pub fn cost(&self) -> usize {
        self.values.len() + self.centers.len()
    }

    fn sites(&self) -> Sites<'_> {
        let plain = Sites::plain(&self.centers[..self.count() * self.width], self.width);
        Sites { spreads: (!self.values.is_empty()).then_some(&self.spreads[..]), ..plain }
    }

    #[inline(always)]
    fn cloud(&self, slot: usize) -> Cloud<'_> {
        let (Span { start, len, radius }, width) = (self.spans[slot], self.width);
        let center = &self.centers[slot * width..];
        let values = if len == 1 { center } else { &self.values[start as usize * width..] };
        Cloud {
            points: Columns { values, len: len as usize, width },
            center: &center[..width],
            extent: Extent { radius, spread: self.spreads[slot] },
        }
    }

    pub fn key(&self, ctx: Context<'_>, a: usize, b: usize) -> Result<f64> {
        farthest(ctx, &self.cloud(a), &self.cloud(b), 0.0, f64::INFINITY)
    }

    /// Numbers the clouds in the order of a new index. Returns it, and their old slots.
    pub fn renumber(&mut self, ctx: Context<'_>) -> Result<(Index, Vec<u32>)> {
        let mut index = Index::of_all(ctx, self.sites())?;
        let old = index.renumber(ctx)?;
        // More rows than there are clouds, as the padding.
        let (rows, last) = (old.len() + PADDING.div_ceil(self.width), old.len() - 1);
        let row = |at: usize| old[at.min(last)] as usize;
        self.centers = Buffer::gathered(ctx, (&self.centers, self.width), rows, row)?;
        if !self.values.is_empty() {
            self.spans = old.iter().map(|&slot| self.spans[slot as usize]).collect();
            self.spreads = old.iter().map(|&slot| self.spreads[slot as usize]).collect();
        }
        Ok((index, old))
    }

    /// A shortlist of `k` for each of these slots, from the index that `renumber` has just built.
    pub fn shortlists(
        &self,
        ctx: Context<'_>,
        index: &Index,
        slots: Range<usize>,
        k: usize,
    ) -> Result<Vec<Neighbor>> {
        let (sites, mut lists) = (self.sites(), filled(slots.len() * k, Neighbor::UNLIMITED)?);
        let batch = index.batch().min(self.count().div_ceil(LEAST_TASKS));
        let ctx = ctx.for_work(self.count() * index.cost() + k * VALUE_WORK * self.cost());
        ctx.for_items(lists.chunks_mut(batch * k).zip(slots.step_by(batch)), |(lists, first)| {
            let queries: Vec<_> =
                (first..first + lists.len() / k).map(|slot| sites.query(slot as u32)).collect();
            if sites.spreads.is_none() {
                return index.nearest(ctx, sites, &queries, lists);
            }
            let own: Vec<_> = (first..first + queries.len()).map(|slot| self.cloud(slot)).collect();
            let mut outcome = Ok(());
            index.nearest_first(ctx, sites, &queries, f64::INFINITY, &mut |q, other, _| {
                let list = &mut lists[q * k..][..k];
                match farthest(ctx, &own[q], &self.cloud(other as usize), 0.0, bound(list)) {
                    Ok(key) => insert(list, Neighbor::new(other, key)) / TRUST,
                    Err(error) => {
                        outcome = Err(error);
                        0.0
                    }
                }
            })?;
            outcome
        })?;
        Ok(lists)
    }

    /// The clouds of the next round: one for each of these slots, made of its ring.
    pub fn joined(&self, ctx: Context<'_>, slots: &[u32], next: &[u32]) -> Result<Self> {
        let (width, mut spans, mut end) = (self.width, with_capacity(slots.len())?, 0);
        // Where each task's clouds start, and then the last one's end.
        let (mut cuts, mut uncut) = (vec![0], 0);
        for &slot in slots {
            let len: u32 = ring(next, slot).map(|part| self.spans[part].len).sum();
            spans.push(Span { start: end, len, radius: 0.0 });
            end += if len == 1 { 0 } else { len };
            uncut += len as usize;
            if uncut >= TASK_POINTS || spans.len() == slots.len() {
                cuts.push(spans.len());
                uncut = 0;
            }
        }
        let tasks = || cuts.windows(2).map(|cut| cut[0]..cut[1]);
        let start =
            |at: usize| spans.get(at).map_or(end, |span: &Span| span.start) as usize * width;
        let ctx = ctx.for_work(VALUE_WORK * self.cost());

        let mut values = Buffer::zeroed(end as usize * width + PADDING)?;
        let mut rest = &mut values[..];
        let parts = tasks().filter_map(|task| {
            Some((rest.split_off_mut(..start(task.end) - start(task.start))?, task))
        });
        ctx.for_items(parts, |(out, task)| {
            for at in task.clone().filter(|&at| spans[at].len > 1) {
                let out = &mut out[start(at) - start(task.start)..];
                self.gather(ring(next, slots[at]), spans[at].len as usize, out);
            }
            Ok(())
        })?;

        let mut centers = Buffer::zeroed(slots.len() * width + PADDING)?;
        let mut spreads = filled(slots.len(), 0.0)?;
        let mut rest = (&mut spans[..], &mut centers[..], &mut spreads[..]);
        let parts = tasks().filter_map(|task| {
            let (spans, spreads) =
                (rest.0.split_off_mut(..task.len())?, rest.2.split_off_mut(..task.len())?);
            Some((spans, rest.1.split_off_mut(..task.len() * width)?, spreads, &slots[task]))
        });
        ctx.for_items(parts, |(spans, centers, spreads, slots)| {
            for (at, span) in spans.iter_mut().enumerate() {
                let (center, old) =
                    (&mut centers[at * width..][..width], self.cloud(slots[at] as usize));
                let (values, len) = (&values[span.start as usize * width..], span.len as usize);
                let extent = if len == old.points.len {
                    center.copy_from_slice(old.center);
                    old.extent
                } else {
                    Columns { values, len, width }.summarise(center)
                };
                (span.radius, spreads[at]) = (extent.radius, extent.spread);
            }
            Ok(())
        })?;
        Ok(Self { width, values, spans, centers, spreads })
    }

    /// Writes the `len` points of some clouds as the columns of one.
    fn gather(&self, parts: impl Iterator<Item = usize>, len: usize, out: &mut [f64]) {
        let mut at = 0;
        for part in parts {
            let points = self.cloud(part).points;
            for column in 0..self.width {
                out[column * len + at..][..points.len].copy_from_slice(points.column(column));
            }
            at += points.len;
        }
    }
}

/// The slots on the ring that passes through this one.
#[inline]
fn ring(next: &[u32], slot: u32) -> impl Iterator<Item = usize> {
    let after = move |&part: &usize| (next[part] != slot).then(|| next[part] as usize);
    std::iter::successors(Some(slot as usize), after)
}

/// The clusters that a run of clouds merges into during one round. Its slots count from `first`.
pub struct Rings<'a> {
    clouds: &'a Clouds,
    first: usize,
    /// The next cloud of each one's cluster.
    pub next: Vec<u32>,
}

impl<'a> Rings<'a> {
    pub fn new(clouds: &'a Clouds, slots: Range<usize>) -> Result<Self> {
        let mut next = with_capacity(slots.len())?;
        next.extend(0..slots.len() as u32);
        Ok(Self { clouds, first: slots.start, next })
    }
}

impl Source for Rings<'_> {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let mut best = 0.0;
        for a in ring(&self.next, a) {
            let a = self.clouds.cloud(self.first + a);
            for b in ring(&self.next, b) {
                best = farthest(ctx, &a, &self.clouds.cloud(self.first + b), best, f64::INFINITY)?;
            }
        }
        Ok(best)
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        // At a key of zero all the points are equal, and one of them stands for the rest.
        if pair.key > 0.0 {
            self.next.swap(gone as usize, kept as usize);
        }
        Ok(())
    }
}

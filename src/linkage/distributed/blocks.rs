//! What a worker computes on blocks of centroids. A cluster is known everywhere by its slot.

use crate::distance::squared_distance;
use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::mutual_pairs;
use crate::linkage::method::{Method, ease, merged_spread};
use crate::linkage::sources::centroids::{self, Centroids};
use crate::linkage::stores::shortlisted::{self, Shortlisted};
use crate::mst::Edge;
use crate::neighbors::{Index, NONE, Neighbor, Query, Sites, bound};
use crate::runtime::{Buffer, Context, Error, Result, filled, with_capacity};

const ADVICE: &str = "give X smaller chunks";
/// The length of the lists with which the last block is merged.
const LAST_LIST: usize = 10;
/// Pairs that one task measures.
const TASK_PAIRS: usize = 1024;

/// Some clusters, in ascending order of their slots.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub method: Method,
    pub slots: &'a [u32],
    pub points: &'a [f64],
    pub width: usize,
    pub masses: &'a [f64],
    pub spreads: &'a [f64],
}

/// A block in the terms of a search.
struct Searchable<'a> {
    block: Block<'a>,
    eases: Option<Vec<f64>>,
}

impl Searchable<'_> {
    fn sites(&self) -> Sites<'_> {
        let spreads = self.eases.is_none().then_some(self.block.spreads);
        let plain = Sites::plain(self.block.points, self.block.width);
        Sites { spreads, eases: self.eases.as_deref(), ..plain }
    }
}

impl<'a> Block<'a> {
    fn searchable(self) -> Searchable<'a> {
        let eases = || self.masses.iter().map(|&mass| ease(mass)).collect();
        Searchable { block: self, eases: (self.method == Method::Ward).then(eases) }
    }

    fn row_of(&self, slot: u32) -> Option<u32> {
        self.slots.binary_search(&slot).ok().map(|row| row as u32)
    }

    fn reserve_search(&self, ctx: Context<'_>, lists: usize, k: usize) -> Result<()> {
        let (n, width) = (self.slots.len(), self.width);
        let entries = 3 * lists * k * size_of::<Neighbor>();
        let need = Index::bytes(n, width) + (entries + (n + lists) * size_of::<Query<'_>>()) as u64;
        ctx.reserve(need, ADVICE)
    }

    fn name_by_slots(&self, lists: &mut [Neighbor]) {
        for entry in lists.iter_mut().filter(|entry| entry.id != NONE) {
            entry.id = self.slots[entry.id as usize];
        }
    }

    /// For each cluster of the block, its `k` nearest among the others whose keys are below `limit`.
    pub fn nearest_within(self, ctx: Context<'_>, k: usize, limit: f64) -> Result<Vec<Neighbor>> {
        self.reserve_search(ctx, self.slots.len(), k)?;
        let own = self.searchable();
        let index = Index::of_all(ctx, own.sites())?;
        let found = index.nearest_in_order_within(ctx, own.sites(), k, limit)?;
        let mut lists = filled(self.slots.len() * k, Neighbor::UNLIMITED)?;
        for (&row, list) in index.order().iter().zip(found.chunks(k)) {
            lists[row as usize * k..][..k].copy_from_slice(list);
        }
        self.name_by_slots(&mut lists);
        Ok(lists)
    }

    /// The same for each cluster of the `seekers`, which may be in this block too.
    pub fn nearest(
        self,
        ctx: Context<'_>,
        seekers: &[Self],
        k: usize,
        limit: f64,
    ) -> Result<Vec<Neighbor>> {
        let count = seekers.iter().map(|part| part.slots.len()).sum();
        self.reserve_search(ctx, count, k)?;
        let seekers: Vec<_> = seekers.iter().map(|part| part.searchable()).collect();
        let mut queries = with_capacity(count)?;
        for part in &seekers {
            queries.extend((0..).zip(part.block.slots).map(|(row, &slot)| Query {
                group: self.row_of(slot).unwrap_or(NONE),
                ..part.sites().query(row)
            }));
        }
        let own = self.searchable();
        let index = Index::of_all(ctx, own.sites())?;
        let mut lists = filled(count * k, Neighbor::nobody(limit))?;
        let batches = queries.chunks(index.batch()).zip(lists.chunks_mut(index.batch() * k));
        ctx.for_work(count * index.cost()).for_items(batches, |(queries, lists)| {
            index.nearest(ctx, own.sites(), queries, lists)
        })?;
        self.name_by_slots(&mut lists);
        Ok(lists)
    }

    /// The keys of some pairs. Each cluster is read from the last of the parts that has it.
    pub fn keys(ctx: Context<'_>, parts: &[Self], pairs: &[[u32; 2]]) -> Result<Vec<f64>> {
        let mut places = with_capacity(parts.iter().map(|part| part.slots.len()).sum())?;
        for (at, part) in (0u32..).zip(parts) {
            places.extend(part.slots.iter().zip(0u32..).map(|(&slot, row)| (slot, at, row)));
        }
        places.sort_by_key(|place| place.0);
        let width = parts.first().map_or(0, |part| part.width);
        let parts: Vec<_> = parts.iter().map(|part| part.searchable()).collect();
        let find = |slot: u32| match places[..places.partition_point(|place| place.0 <= slot)] {
            [.., (found, at, row)] if found == slot => Ok((parts[at as usize].sites(), row)),
            _ => Err(Error::Bug("a cluster is in none of the blocks".into())),
        };
        let mut keys = filled(pairs.len(), 0.0)?;
        let tasks = pairs.chunks(TASK_PAIRS).zip(keys.chunks_mut(TASK_PAIRS));
        ctx.for_work(pairs.len() * width).for_items(tasks, |(pairs, keys)| {
            for (&[a, b], key) in pairs.iter().zip(keys) {
                let ((first, a), (second, b)) = (find(a)?, find(b)?);
                *key = second.key(&first.query(a), b);
            }
            Ok(())
        })?;
        Ok(keys)
    }

    /// Merges the block down to one cluster. The lengths are keys.
    pub fn merge_all(self, ctx: Context<'_>) -> Result<Vec<Edge>> {
        let (n, width, method) = (self.slots.len(), self.width, self.method);
        let need = centroids::bytes(n, width, LAST_LIST) + shortlisted::bytes(n, LAST_LIST);
        ctx.reserve(need, ADVICE)?;
        let points = Buffer::gathered(ctx, (self.points, width), n, |row| row)?;
        let mut source =
            Centroids::new(points, width, method, self.masses, !method.is_geometric())?;
        source.set_spreads(self.spreads);
        let mut clusters = Shortlisted::new(source, method, self.masses.to_vec(), LAST_LIST)?;
        mutual_pairs(ctx, &mut clusters, 1)?;
        let slot = |row: u32| self.slots[row as usize];
        let merges = clusters.merges().iter();
        Ok(merges.map(|merge| Edge { a: slot(merge.a), b: slot(merge.b), ..*merge }).collect())
    }
}

/// Repeats some merges on a table of centroids. In each pair of rows the first joins the second,
/// which is a later row, and the masses are those that the two had then.
pub fn merge_centroids(
    method: Method,
    (points, spreads): (&mut [f64], &mut [f64]),
    rows: &[[u32; 2]],
    masses: &[[f64; 2]],
) {
    let width = points.len() / spreads.len().max(1);
    for (rows, &masses) in rows.iter().zip(masses) {
        let ([gone, kept], shares) = (rows.map(|row| row as usize), method.shares(masses.into()));
        let (before, after) = points.split_at_mut(kept * width);
        let (other, own) = (&before[gone * width..][..width], &mut after[..width]);
        if !method.is_geometric() {
            let parts = (spreads[gone], spreads[kept]);
            spreads[kept] = merged_spread(shares, parts, squared_distance(own, other));
        }
        for (own, other) in own.iter_mut().zip(other) {
            *own += shares.0 * (other - *own);
        }
    }
}

/// Lists of `k` for `count` clusters, from their lists among several parts of all the clusters. The
/// parts may overlap. An entry counts only as far as every part has been searched.
pub fn pooled(
    ctx: Context<'_>,
    parts: &[Vec<Neighbor>],
    count: usize,
    k: usize,
) -> Result<Vec<Neighbor>> {
    let mut pooled = filled(count * k, Neighbor::UNLIMITED)?;
    let mut entries: Vec<Neighbor> = Vec::new();
    for (row, out) in pooled.chunks_mut(k).enumerate() {
        let lists =
            parts.iter().map(|part| &part[row * (part.len() / count)..][..part.len() / count]);
        let rest = lists.clone().map(bound).fold(f64::INFINITY, f64::min);
        entries.clear();
        entries.extend(lists.flatten().filter(|entry| entry.id != NONE && entry.key <= rest));
        entries.sort_unstable_by_key(|entry| (entry.id, entry.key.to_bits()));
        entries.dedup_by_key(|entry| entry.id);
        entries.sort_unstable_by_key(|entry| (entry.key.to_bits(), entry.id));
        entries.resize(k, Neighbor::nobody(rest));
        out.copy_from_slice(&entries);
        if row % TASK_PAIRS == 0 {
            ctx.check()?;
        }
    }
    Ok(pooled)
}

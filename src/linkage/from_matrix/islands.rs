//! Groups of items that lie apart from the rest, and so can be clustered on small matrices.
//!
//! An island is a component of the graph of the shortlists, and its gap is its least key to any
//! item outside. By reducibility no cluster inside is ever nearer than that to one outside. So the
//! merges of the island's own tree, up to its gap, are merges of the whole tree. In many dimensions
//! this takes three passes over the matrix, where the shortlists alone would take a dozen.

use super::distances::Distances;
use crate::distance::{Matrix, pair_count, row_start, split_rows};
use crate::linkage::conversion::Conversion;
use crate::linkage::dendrogram::History;
use crate::linkage::job::Job;
use crate::linkage::method::{Method, ease};
use crate::linkage::pairing::Algorithm;
use crate::linkage::rules;
use crate::linkage::stores::small_square;
use crate::mst::{Edge, Forest};
use crate::neighbors::{NONE, Neighbor, Pairs, Ranking, nearest_of_all};
use crate::runtime::{Buffer, Context, Real, Result, filled, times_power_of_two};

/// Where there is no copy to use, their matrices take one entry in this many at a time.
const ROOM: usize = 50;
/// What the islands that run together may need beside their matrices, for each item of the whole.
const ITEM_BYTES: usize = 512;
/// How many entries of a row are requested ahead of their use.
const AHEAD: usize = 16;
const TASK_ROWS: usize = 64;

pub fn bytes<T>(n: usize) -> u64 {
    if !rules::is_large(n) {
        return 0;
    }
    // A label, a place in an island and one in the forest, the nearest outsider, a gap and a merge.
    let each = 3 * size_of::<u32>() + size_of::<Neighbor>() + size_of::<f64>() + size_of::<Edge>();
    (pair_count(n) / ROOM * size_of::<T>() + n * (ITEM_BYTES + each)) as u64
        + small_square::bytes(small_square::MOST_ROWS)
}

/// Linkage on a matrix, which the islands call for their own: its need, and the function itself.
#[derive(Clone, Copy)]
pub struct Solver<T> {
    pub bytes: fn(usize, Algorithm) -> u64,
    pub merge_all: fn(Context<'_>, Job<'_>, Distances<'_, T>) -> Result<()>,
}

pub struct Islands {
    /// Each item's island, and each island's items in ascending order.
    labels: Vec<u32>,
    items: Vec<Vec<u32>>,
}

/// A matrix, as a round sees it.
#[derive(Clone, Copy)]
pub struct Whole<'a> {
    pub matrix: Matrix<'a>,
    pub conversion: Conversion,
    pub method: Method,
    pub masses: &'a [f64],
}

impl Islands {
    /// `None` unless they are worth a pass of their own.
    pub fn of(lists: &[Neighbor], n: usize) -> Result<Option<Self>> {
        if !rules::is_large(n) {
            return Ok(None);
        }
        let mut forest = Forest::new(n)?;
        for (item, list) in (0..).zip(lists.chunks(lists.len() / n)) {
            for entry in list.iter().take_while(|entry| entry.id != NONE) {
                forest.join(item, entry.id);
            }
        }
        let (labels, items) = forest.into_sets()?;
        let pairs: usize = items.iter().map(|items| pair_count(items.len())).sum();
        Ok(rules::islands_are_small(pairs, n).then_some(Self { labels, items }))
    }

    /// The merges that the islands prove, each between two items and at its key, and after those of
    /// its parts. `spare` is memory that may be overwritten. An island that it cannot hold is left.
    pub fn merges<T: Real>(
        &self,
        ctx: Context<'_>,
        whole: Whole<'_>,
        spare: Option<&mut [T]>,
        solver: Solver<T>,
    ) -> Result<Vec<Edge>> {
        let (n, mut own) = (self.labels.len(), None);
        let room = match spare {
            Some(spare) => spare,
            None => own.insert(Buffer::<T>::zeroed(pair_count(n) / ROOM)?),
        };
        let size = |island: usize| self.items[island].len();
        let held: Vec<_> = (0..self.items.len())
            .filter(|&island| pair_count(size(island)) <= room.len())
            .collect();
        if 2 * held.iter().map(|&island| size(island)).sum::<usize>() < n {
            return Ok(Vec::new());
        }
        let gaps = self.gaps(ctx, whole)?;
        ctx.stage(0.3, n);
        let (mut merges, mut waiting) = (Vec::new(), held.into_iter().peekable());
        while waiting.peek().is_some() {
            let (mut wave, mut room, mut need) = (Vec::new(), &mut *room, 0);
            while let Some(&island) = waiting.peek().filter(|_| need < (n * ITEM_BYTES / 2) as u64)
            {
                let Some(values) = room.split_off_mut(..pair_count(size(island))) else { break };
                let algorithm = rules::fastest_on_matrix(whole.method, size(island));
                need += (solver.bytes)(size(island), algorithm);
                wave.push((island, values, Vec::new()));
                waiting.next();
            }
            ctx.for_items(&mut wave, |(island, values, found)| {
                *found = tree_of(ctx.silent(), whole, &self.items[*island], values, solver)?;
                let (gap, margin) = (gaps[*island], ctx.tie_margin());
                let is_below = |key| margin.map_or(key <= gap, |ties| ties.rivals.limit(key) < gap);
                found.retain(|merge| is_below(merge.length));
                ctx.advance(size(*island));
                Ok(())
            })?;
            merges.extend(wave.into_iter().flat_map(|task| task.2));
        }
        Ok(merges)
    }

    fn gaps(&self, ctx: Context<'_>, whole: Whole<'_>) -> Result<Vec<f64>> {
        let n = self.labels.len();
        let mut nearest = filled(n, Neighbor::UNLIMITED)?;
        let (pairs, ranking) = (Pairs::Given(&whole.matrix), Ranking::AcrossGroups(&self.labels));
        ctx.stage(0.2, pair_count(n));
        nearest_of_all(ctx, pairs, ranking, &mut nearest, 1)?;
        let lightest = whole.masses.iter().copied().fold(f64::INFINITY, f64::min);
        let divisor = if whole.method == Method::Ward { 2.0 * ease(lightest) } else { 1.0 };
        let least = |items: &Vec<u32>| {
            items.iter().map(|&item| nearest[item as usize].key).fold(f64::INFINITY, f64::min)
        };
        Ok(self.items.iter().map(|items| whole.conversion.key(least(items)) / divisor).collect())
    }
}

/// The whole tree of some items, in ascending order of key. `values` is room for their matrix.
fn tree_of<T: Real>(
    ctx: Context<'_>,
    Whole { matrix, conversion, method, masses }: Whole<'_>,
    items: &[u32],
    values: &mut [T],
    solver: Solver<T>,
) -> Result<Vec<Edge>> {
    let (n, squares) = (items.len(), method.is_geometric());
    ctx.for_work(32 * values.len()).for_items(
        split_rows(values, n, 0..n, TASK_ROWS),
        |(rows, values)| {
            for a in rows.clone() {
                let (i, later) = (items[a] as usize, &items[a + 1..]);
                let row = &mut values[row_start(n, a) - row_start(n, rows.start)..];
                for (at, (value, &j)) in row.iter_mut().zip(later).enumerate() {
                    if let Some(&ahead) = later.get(at + AHEAD) {
                        matrix.prefetch(i, ahead as usize);
                    }
                    let key = conversion.key(matrix.get(i, j as usize));
                    *value = T::from_f64(if squares { key.sqrt() } else { key });
                }
            }
            Ok(())
        },
    )?;
    let mut history = History::new(n)?;
    let masses = items.iter().map(|&item| masses[item as usize]).collect();
    let job = Job { algorithm: rules::fastest_on_matrix(method, n), masses, history: &mut history };
    (solver.merge_all)(ctx, job, Distances { given: None, values, argument: matrix.argument })?;
    history.make_monotone()?;
    history.merges.sort(ctx)?;
    let merges = history.merges.edges.iter().map(|merge| {
        let height = times_power_of_two(merge.length, history.merges.exponent);
        let length = if squares { height * height } else { height };
        Edge { a: items[merge.a as usize], b: items[merge.b as usize], length }
    });
    Ok(merges.collect())
}

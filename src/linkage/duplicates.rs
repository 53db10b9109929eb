//! Where a sample shows that many rows repeat, equal rows merge first, at height zero, and then
//! count as one row of their joint mass.

use super::job::Job;
use crate::distance::{Coordinates, Space, pair_count};
use crate::mst::Edge;
use crate::neighbors::NONE;
use crate::runtime::{Context, Error, Result, filled, with_capacity};

/// Rows are collapsed if at least one in this many repeats another.
const LEAST_SHARE: usize = 32;
/// One row in this many is counted first, chosen by its hash so that its copies are chosen too.
const SAMPLED: u64 = 16;
const TASK_VALUES: usize = 1 << 16;

/// Rows that can be compared and dropped.
pub trait Rows: Sync {
    /// The number of rows and their width, if equal rows are at distance zero.
    fn shape(&self) -> Option<(usize, usize)>;

    /// Whether the values are numbers, so that both zeros are equal.
    fn holds_numbers(&self) -> bool;

    fn row<'s>(&'s self, index: usize, scratch: &'s mut [f64]) -> &'s [f64];

    fn retain(&mut self, ctx: Context<'_>, indices: &[u32]) -> Result<()>;
}

impl Rows for Space<'_, f64> {
    fn shape(&self) -> Option<(usize, usize)> {
        self.is_reflexive().then(|| (self.len(), self.width()))
    }

    fn holds_numbers(&self) -> bool {
        self.holds_numbers()
    }

    fn row<'s>(&'s self, index: usize, _: &'s mut [f64]) -> &'s [f64] {
        self.row(index)
    }

    fn retain(&mut self, ctx: Context<'_>, indices: &[u32]) -> Result<()> {
        self.retain(ctx, indices)
    }
}

impl Rows for Coordinates<'_> {
    fn shape(&self) -> Option<(usize, usize)> {
        match self {
            Self::Stored(space) => space.shape(),
            Self::Narrow(rows) => Some((rows.count(), rows.width())),
        }
    }

    fn holds_numbers(&self) -> bool {
        !matches!(self, Self::Stored(space) if !space.holds_numbers())
    }

    #[inline]
    fn row<'s>(&'s self, index: usize, scratch: &'s mut [f64]) -> &'s [f64] {
        self.point(index).values(scratch)
    }

    fn retain(&mut self, ctx: Context<'_>, indices: &[u32]) -> Result<()> {
        self.retain(ctx, indices)
    }
}

pub fn collapse(ctx: Context<'_>, rows: &mut impl Rows, job: &mut Job<'_>) -> Result<()> {
    let Some((n, width)) = rows.shape() else { return Ok(()) };
    let (step, zero_is_signless) = (TASK_VALUES.div_ceil(width), rows.holds_numbers());
    let bits = |x: &f64| if zero_is_signless && *x == 0.0 { 0 } else { x.to_bits() };
    let mut hashes = filled(n, 0u64)?;
    ctx.for_work(2 * n * width).for_items(
        hashes.chunks_mut(step).enumerate(),
        |(part, hashes)| {
            let mut scratch = vec![0.0; width];
            for (at, hash) in hashes.iter_mut().enumerate() {
                *hash = hash_of(rows.row(part * step + at, &mut scratch).iter().map(bits));
            }
            Ok(())
        },
    )?;
    // A few rows with very many copies would slip through the sample, but not past their neighbours.
    let mut sample: Vec<_> = hashes.iter().copied().filter(|hash| hash % SAMPLED == 0).collect();
    let mut spaced: Vec<_> = hashes.iter().copied().step_by(SAMPLED as usize).collect();
    if !has_repeats(&mut sample) && !has_repeats(&mut spaced) && !has_large_runs(&spaced) {
        return Ok(());
    }

    ctx.note("duplicates");
    let mut masses = std::mem::take(&mut job.masses);
    let mask = (2 * n).next_power_of_two() - 1;
    let (mut table, mut distinct, mut merges) =
        (filled(mask + 1, NONE)?, with_capacity(n)?, Vec::new());
    let (mut own, mut others) = (vec![0.0; width], vec![0.0; width]);
    for (row, &hash) in hashes.iter().enumerate() {
        let mut is_equal = |other: usize| {
            hashes[other] == hash && {
                let (own, other) = (rows.row(row, &mut own), rows.row(other, &mut others));
                own.iter().map(bits).eq(other.iter().map(bits))
            }
        };
        let mut at = (hash >> 20) as usize & mask;
        while table[at] != NONE && !is_equal(table[at] as usize) {
            at = (at + 1) & mask;
        }
        if table[at] == NONE {
            table[at] = row as u32;
            distinct.push(row as u32);
        } else {
            masses[table[at] as usize] += masses[row];
            merges.push(Edge { a: row as u32, b: table[at], length: 0.0 });
        }
        if row % step == 0 {
            ctx.check()?;
        }
    }
    if merges.len() > 1 && ctx.tie_margin().is_some() {
        return Err(Error::Tied);
    }
    job.history.record(&merges, |key| key);
    job.keep(&distinct, &masses);
    rows.retain(ctx, &distinct)
}

fn has_repeats(hashes: &mut [u64]) -> bool {
    hashes.sort_unstable();
    hashes.windows(2).filter(|pair| pair[0] == pair[1]).count() * LEAST_SHARE > hashes.len()
}

/// Whether a sorted sample points to more pairs of equal rows than there are rows. Even a small share
/// of the rows can make so many, and each of them would be a tie or a link.
fn has_large_runs(hashes: &[u64]) -> bool {
    let pairs: usize = hashes.chunk_by(|a, b| a == b).map(|run| pair_count(run.len())).sum();
    pairs * SAMPLED as usize > hashes.len()
}

fn hash_of(words: impl Iterator<Item = u64>) -> u64 {
    words.fold(0x243f_6a88_85a3_08d3, |hash, word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

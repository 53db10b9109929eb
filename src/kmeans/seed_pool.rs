//! Greedy k-means++ for many centres of wide rows, with one pass over the rows for many steps.
//!
//! A *pool* of candidates is drawn by the keys that the rows have now, and one pass lists the rows
//! that each would bring nearer. Keys only fall, so a candidate that is accepted with the chance of
//! its present key over its old one is a fair draw for a later step (rejection sampling). With t
//! centres placed, a list has about one row in t, so the steps themselves cost little.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::points::Points;
use super::rounded::{Group, Targets, UP};
use crate::distance::squared_distances_to_rows;
use crate::neighbors::GROUP;
use crate::runtime::{Context, Lanes, Random, Real, Result, dispatch, with_capacity};

/// The pools take over after so many centres, when the lists have become short, if at least as
/// many are to follow.
pub const FIRST_CENTERS: usize = 24;
/// Candidates in a pool: six panels, which take about as long as the rows take to arrive.
const POOL: usize = 96;
const TASK_ROWS: usize = 128 * GROUP;

/// For each task and candidate, the rows that the candidate would bring nearer, with their keys.
type Lists<T> = Vec<Vec<Vec<(u32, T)>>>;

pub struct Pools<'a, T> {
    pub points: Points<'a, T>,
    pub n_trials: usize,
    /// Each row's key to the nearest centre.
    pub least: &'a mut [T],
}

impl<T: Real> Pools<'_, T> {
    /// Adds to the `centers` until there are k. `least` need not have met the last of them yet.
    pub fn extend(
        &mut self,
        ctx: Context<'_>,
        centers: &mut Vec<T>,
        k: usize,
        random: &mut Random,
    ) -> Result<()> {
        let (points, n_trials) = (self.points, self.n_trials);
        let lists = self.measure(ctx, &[&centers[centers.len() - points.d..]])?;
        self.lower(&lists.unwrap_or_default(), 0);
        while centers.len() < k * points.d {
            let steps = (k - centers.len() / points.d + 1).min(POOL / n_trials);
            let pool = self.draw(steps * n_trials, random)?;
            let candidate = |at: usize| points.row(pool[at].0);
            let all = self.measure(ctx, &(0..pool.len()).map(candidate).collect::<Vec<_>>())?;
            let mut trials = Vec::new();
            for (at, &(row, old_key)) in pool.iter().enumerate() {
                if random.uniform() * old_key.to_f64() <= self.least[row].to_f64() {
                    trials.push(at);
                }
                if trials.len() < n_trials || centers.len() == k * points.d {
                    continue;
                }
                let best = if let Some(lists) = &all {
                    trials[self.take_best(lists, trials.iter().copied())]
                } else {
                    let rows: Vec<_> = trials.iter().copied().map(candidate).collect();
                    let lists = self.measure(ctx, &rows)?.unwrap_or_default();
                    trials[self.take_best(&lists, 0..n_trials)]
                };
                centers.extend_from_slice(candidate(best));
                trials.clear();
                ctx.advance(1);
                ctx.check()?;
            }
        }
        Ok(())
    }

    /// Rows in proportion to their weighted keys, each with its key.
    fn draw(&self, count: usize, random: &mut Random) -> Result<Vec<(usize, T)>> {
        let (mut sums, mut total) = (with_capacity(self.points.n)?, 0.0);
        for row in 0..self.points.n {
            total += self.least[row].to_f64() * self.points.weight(row);
            sums.push(total);
        }
        let last = sums.partition_point(|&sum| sum < total);
        let one = |_| {
            let share = random.uniform() * total;
            let row = sums.partition_point(|&sum| sum <= share).min(last);
            (row, self.least[row])
        };
        Ok((0..count).map(one).collect())
    }

    /// Lowers the keys by the first of these candidates that lowers their sum most, and says which.
    fn take_best(&mut self, lists: &Lists<T>, candidates: impl Iterator<Item = usize>) -> usize {
        let gain = |&(row, key): &(u32, T)| {
            let fall = self.least[row as usize].to_f64() - key.to_f64();
            self.points.weight(row as usize) * fall.max(0.0)
        };
        let mut best = (-1.0, 0, 0);
        for (at, candidate) in candidates.enumerate() {
            let total: f64 = lists.iter().flat_map(|lists| &lists[candidate]).map(gain).sum();
            if total > best.0 {
                best = (total, at, candidate);
            }
        }
        self.lower(lists, best.2);
        best.1
    }

    fn lower(&mut self, lists: &Lists<T>, candidate: usize) {
        for &(row, key) in lists.iter().flat_map(|lists| &lists[candidate]) {
            if key < self.least[row as usize] {
                self.least[row as usize] = key;
            }
        }
    }

    /// There are none if they would be longer, together, than those of one step's trials can be.
    fn measure(&self, ctx: Context<'_>, candidates: &[&[T]]) -> Result<Option<Lists<T>>> {
        let (points, entries) = (self.points, AtomicUsize::new(0));
        let room = points.n * self.n_trials;
        let targets = points.rounding.map(|rounding| rounding.targets(candidates.iter().copied()));
        let (targets, table) = (targets.transpose()?, candidates.concat());
        let lists = ctx.map(points.n.div_ceil(TASK_ROWS), |task| {
            let rows = task * TASK_ROWS..points.n.min((task + 1) * TASK_ROWS);
            if entries.load(Relaxed) > room {
                return Ok(Vec::new());
            }
            let lists = self.list_nearer(ctx, rows, &table, targets.as_ref())?;
            entries.fetch_add(lists.iter().map(Vec::len).sum(), Relaxed);
            Ok(lists)
        })?;
        Ok((entries.into_inner() <= room).then_some(lists))
    }

    /// One task's lists. The rounded `targets` only spare measuring what could not be nearer.
    fn list_nearer(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        candidates: &[T],
        targets: Option<&Targets>,
    ) -> Result<Vec<Vec<(u32, T)>>> {
        let (points, count) = (self.points, candidates.len() / self.points.d);
        let mut open = vec![u128::MAX >> (128 - count); rows.len()];
        if let Some((rounding, targets)) = points.rounding.zip(targets) {
            let (mut group, per_unit) = (Group::new(rounding, targets)?, 1.0 / rounding.unit());
            let places: Vec<_> = (0..rows.len()).collect();
            dispatch!(simd => for number in 0..rows.len().div_ceil(GROUP) {
                let (start, end) = (number * GROUP, rows.len().min((number + 1) * GROUP));
                group.multiply(&points, rows.start, &places[start..end]);
                for place in start..end {
                    let reach = points.upper_bound(self.least[rows.start + place].to_f64());
                    let reach = Lanes::splat(simd, (reach * per_unit) as f32 * UP + f32::MIN_POSITIVE);
                    let (bounds, lanes, mut within) = (group.bounds(place - start), reach.as_slice().len(), 0);
                    for vector in 0..bounds.places() / lanes {
                        let bits = bounds.lower(simd, vector * lanes).le(reach).bits();
                        within |= u128::from(bits) << (vector * lanes);
                    }
                    open[place] &= within;
                }
            });
        }
        let open: Vec<_> = rows.zip(open).filter(|&(_, bits)| bits != 0).collect();
        let (mut lists, mut rivals, mut keys) =
            (vec![Vec::new(); count], Vec::new(), vec![T::ZERO; count]);
        for (at, &(row, mut bits)) in open.iter().enumerate() {
            if let Some(&(later, _)) = open.get(at + 2) {
                points.fetch_whole(later);
            }
            rivals.clear();
            while bits != 0 {
                rivals.push(bits.trailing_zeros());
                bits &= bits - 1;
            }
            squared_distances_to_rows(points.row(row), candidates, &rivals, &mut keys);
            for (&rival, &key) in
                rivals.iter().zip(&keys).filter(|(_, key)| **key < self.least[row])
            {
                lists[rival as usize].push((row as u32, key));
            }
            ctx.check()?;
        }
        Ok(lists)
    }
}

//! One pass over a run of rows: which of them need measuring, and against which centres.

use super::bounds::{Job, LINE, Pruning, Standing, Step, TINY};
use crate::distance::squared_distances_to_rows;
use crate::kmeans::rounded::{DOWN, Group, Rounding, UP};
use crate::neighbors::GROUP;
use crate::runtime::{Context, Real, Result, Simd, dispatch};

/// Costs, in units of one centre's share of a product: of measuring one rival, of reading a row
/// and measuring its own centre, and of rounding a row that is not kept so.
const RIVAL_COST: usize = 10;
const ROW_COST: usize = 90;
const ROUNDING_COST: usize = 100;

/// A row that has left this centre.
pub struct Departure {
    pub row: u32,
    pub from: u32,
}

/// Consecutive rows from `first`, which are known by their places among these.
pub struct Task<'a, T> {
    pub step: &'a Step<'a, T>,
    pub first: usize,
    pub standings: &'a mut [Standing],
    /// The rows' lines of bounds, or if those are not kept, room for one.
    pub lines: &'a mut [f32],
    pub seconds: &'a mut [T],
    pub departures: &'a mut Vec<Departure>,
    pub rivals: Vec<u32>,
    pub keys: Vec<T>,
}

impl<T: Real> Task<'_, T> {
    pub fn run(&mut self, ctx: Context<'_>) -> Result<()> {
        let Step { points, stride, job, .. } = *self.step;
        let (mut few, mut many) = (Vec::new(), Vec::new());
        dispatch!(simd => self.sort_out(simd, &mut few, &mut many));
        for (at, &place) in few.iter().enumerate() {
            if let Some(&next) = few.get(at + 1) {
                points.fetch_whole(self.first + next);
            }
            let line = if self.step.keeps_bounds() { place } else { 0 };
            if !self.step.keeps_bounds() || matches!(job, Job::Start) {
                let line = &mut self.lines[line * stride..][..stride];
                line.fill(f32::INFINITY);
                line[..self.step.k].fill(0.0);
            }
            self.settle(place, line, self.standings[place].label);
        }
        if let Some(rounding) = self.step.rounding().filter(|_| !many.is_empty()) {
            self.settle_by_products(rounding, &many)?;
        }
        if matches!(job, Job::Start) {
            self.departures.clear();
            ctx.advance(self.standings.len());
        }
        Ok(())
    }

    /// Loosens the two bounds of each row, and lists the rows that have few open rivals or many.
    #[inline(always)]
    fn sort_out<S: Simd>(&mut self, simd: S, few: &mut Vec<usize>, many: &mut Vec<usize>) {
        let step = self.step;
        let shifts = if let Job::Follow(shifts) = step.job { shifts } else { &[] };
        let drift = shifts.iter().fold(0.0, |drift: f32, &shift| drift.max(shift));
        // With more open rivals than this, a product is cheaper than measuring them.
        let most_open = match (step.rounding(), step.job) {
            (None, _) => isize::MAX,
            (_, Job::FindSecond) if step.keeps_bounds() => isize::MAX,
            (Some(rounding), _) => {
                let product = step.k.next_multiple_of(LINE)
                    + if rounding.keeps_rows() { 0 } else { ROUNDING_COST };
                (product as isize - ROW_COST as isize).div_euclid(RIVAL_COST as isize)
            }
        };
        for place in 0..self.standings.len() {
            let (standing, mut open) = (&mut self.standings[place], step.k);
            let line = if step.keeps_bounds() {
                &self.lines[place * step.stride..][..step.stride]
            } else {
                &[]
            };
            match step.job {
                Job::Follow(_) if step.pruning != Pruning::None => {
                    let shift = shifts[standing.label as usize];
                    standing.upper =
                        if shift > 0.0 { (standing.upper + shift) * UP } else { standing.upper };
                    standing.lower = (standing.lower - drift) * DOWN;
                    let reach = step.reach_of(standing.upper);
                    if standing.lower <= reach && !line.is_empty() {
                        (standing.lower, open) = step.survey(simd, line, reach);
                    }
                    if standing.lower > reach {
                        continue;
                    }
                }
                _ => {}
            }
            if open as isize > most_open { many.push(place) } else { few.push(place) }
        }
    }

    fn settle_by_products(&mut self, rounding: &Rounding, places: &[usize]) -> Result<()> {
        let (step, ratio) = (self.step, (rounding.unit() * self.step.scale) as f32);
        let mut group = Group::new(rounding, step.targets(rounding)?)?;
        dispatch!(simd => for number in 0..places.len().div_ceil(GROUP) {
            let (start, end) = (number * GROUP, places.len().min((number + 1) * GROUP));
            group.multiply(&step.points, self.first, &places[start..end]);
            for at in start..end {
                if let Some(&later) = places.get(at + 2 * GROUP) {
                    rounding.fetch(&step.points, self.first + later);
                }
                let (place, line) = (places[at], if step.keeps_bounds() { places[at] } else { 0 });
                let bounds = &mut self.lines[line * step.stride..][..step.stride];
                let standing = step.renew(simd, group.bounds(at - start), ratio, bounds);
                if matches!(step.job, Job::FindSecond) || standing.lower <= step.reach_of(standing.upper) {
                    self.settle(place, line, standing.label);
                    continue;
                }
                bounds[standing.label as usize] = f32::INFINITY;
                let from = std::mem::replace(&mut self.standings[place], standing).label;
                if standing.label != from {
                    self.departures.push(Departure { row: (self.first + place) as u32, from });
                }
            }
        });
        Ok(())
    }

    /// Does the job for one row, whose bounds are in this line, but for that of the `likeliest`
    /// centre.
    #[inline(never)]
    fn settle(&mut self, place: usize, line: usize, likeliest: u32) {
        let (step, from) = (self.step, self.standings[place].label);
        let row = step.points.row(self.first + place);
        let line = &mut self.lines[line * step.stride..][..step.stride];
        let (rivals, keys) = (&mut self.rivals, &mut self.keys[..]);
        dispatch!(simd => if matches!(step.job, Job::FindSecond) {
            line[from as usize] = f32::INFINITY;
            let reach = step.survey(simd, line, 0.0).0.max(0.0) * UP * UP + TINY;
            let some = step.nearest_within(simd, row, reach, line, rivals, keys).0;
            let reach = step.reach_of(step.upper_bound(some));
            self.seconds[place] = step.nearest_within(simd, row, reach, line, rivals, keys).0;
        } else {
            squared_distances_to_rows(row, step.centers, &[likeliest], keys);
            let mut best = (keys[0], likeliest);
            line[likeliest as usize] = f32::INFINITY;
            let reach = step.reach_of(step.upper_bound(best.0));
            let rival = step.nearest_within(simd, row, reach, line, rivals, keys);
            if rival < best {
                line[likeliest as usize] = step.stored_bound(best.0, likeliest as usize);
                (line[rival.1 as usize], best) = (f32::INFINITY, rival);
            }
            let lower = step.survey(simd, line, 0.0).0;
            self.standings[place] = Standing { label: best.1, upper: step.upper_bound(best.0), lower };
        });
        if self.standings[place].label != from {
            self.departures.push(Departure { row: (self.first + place) as u32, from });
        }
    }
}

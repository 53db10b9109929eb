//! One pass over a run of rows: which of them need measuring, and against which centres.

use super::bounds::{DOWN, Job, Pruning, Step, TINY, UP};
use crate::distance::{BAND, squared_distances_to_rows};
use crate::runtime::{Buffer, Context, Real, Result, Simd, dispatch};

/// Measuring one centre costs as much as its share of a product of this many, and a product costs
/// as much as it would with that many more centres.
const MEASURE_COST: usize = 3;
const PRODUCT_OVERHEAD: usize = 24;

/// A row's centre, at least the distance to it, and at most the distance to any other.
#[derive(Clone, Copy)]
pub struct Standing {
    pub label: u32,
    pub upper: f32,
    pub lower: f32,
}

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
        if !many.is_empty() {
            self.settle_by_products(&many)?;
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
        for place in 0..self.standings.len() {
            let (standing, mut open) = (&mut self.standings[place], step.k);
            let line = if step.keeps_bounds() {
                &self.lines[place * step.stride..][..step.stride]
            } else {
                &[]
            };
            match step.job {
                _ if step.pruning == Pruning::None => open = 0,
                Job::Start => {}
                Job::Follow(_) => {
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
                Job::FindSecond if line.is_empty() => {}
                Job::FindSecond => open = 0,
            }
            let list = if open * MEASURE_COST > step.k + PRODUCT_OVERHEAD {
                &mut *many
            } else {
                &mut *few
            };
            list.push(place);
        }
    }

    fn settle_by_products(&mut self, places: &[usize]) -> Result<()> {
        let (points, stride, product) = (self.step.points, self.step.stride, self.step.product()?);
        // A band of rows in the screen's units, and then a row of zeros.
        let mut rows = Buffer::zeroed((BAND + 1) * points.d)?;
        let mut dots = Buffer::zeroed(BAND * stride)?;
        for (number, band) in places.chunks(BAND).enumerate() {
            dispatch!(_simd => for r in 0..band.len() {
                let out = &mut rows[r * points.d..][..points.d];
                product.screen.narrow(points.row(self.first + band[r]), out);
            });
            for &next in places.iter().skip((number + 1) * BAND).take(BAND) {
                points.fetch_whole(self.first + next);
            }
            let row = |r: usize| &rows[r * points.d..][..points.d];
            product.strips.multiply(std::array::from_fn(row), &mut dots, stride, false);
            for (r, &place) in band.iter().enumerate() {
                let (line, mut norm) = (if self.step.keeps_bounds() { place } else { 0 }, [0.0]);
                squared_distances_to_rows(row(r), &rows, &[BAND as u32], &mut norm);
                let (dots, bounds) =
                    (&dots[r * stride..][..stride], &mut self.lines[line * stride..][..stride]);
                let likeliest =
                    dispatch!(simd => self.step.renew(simd, product, norm[0], dots, bounds));
                self.settle(place, line, likeliest);
            }
        }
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

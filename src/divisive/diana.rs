//! DIANA (Kaufman and Rousseeuw, 1990). A cluster's height is its diameter.
//!
//! The member farthest from the others on average starts a splinter group. Then, while some member
//! is on average nearer to that group than to the rest, the one for which that holds most joins it.
//!
//! Each move reads one row of distances, so the memory is linear. A part inherits its members' sums
//! and bounds on their farthest distances, and is measured afresh only once it has halved in size or
//! in diameter. Splitting off one row at a time therefore costs O(n²) in all, and not O(n³).

use super::{CLUSTER_BYTES, Division, Halves, Measured, Splitter, count_clusters, divide};
use crate::distance::{Arithmetic, Data, PANEL, Panels, Space, first_minimum};
use crate::runtime::{Buffer, Context, Lanes, Result, Simd, dispatch, filled};

const TASK_ROWS: usize = 64;

pub fn diana(ctx: Context<'_>, data: &Data<'_>, n_clusters: Option<usize>) -> Result<Division> {
    let (n, k) = (data.rows(), count_clusters(n_clusters, data.rows())?);
    let need = 3 * Panels::<f64>::bytes(n, data.width()) + (128 * n + CLUSTER_BYTES * k) as u64;
    ctx.reserve(need, "fit a sample of the rows and predict the rest")?;
    let splitter = Diana(data.summable_space(ctx, Arithmetic::for_rows(n))?);
    ctx.stage(0.2, n);
    let root = splitter.measure(ctx, &(0..n as u32).collect::<Vec<_>>())?;
    let mut division = divide(ctx, &splitter, root, [n, k, 0])?;
    for row in &mut division.linkage {
        row[2] = splitter.0.to_caller(row[2]);
    }
    Ok(division)
}

struct Diana<'a>(Space<'a, f64>);

struct State {
    /// For each member, the sum of its distances to the others, and at least the greatest of them.
    sums: Vec<f64>,
    reaches: Vec<f64>,
    /// The size and the diameter of the cluster that was last measured afresh.
    measured: (usize, f64),
}

impl Diana<'_> {
    fn pack(&self, ctx: Context<'_>, members: &[u32]) -> Result<Panels<f64>> {
        self.0.pack(ctx, members.len(), |at| members[at] as usize)
    }

    fn measure(&self, ctx: Context<'_>, members: &[u32]) -> Result<Measured<State>> {
        let (space, m, panels) = (&self.0, members.len(), self.pack(ctx, members)?);
        let (mut sums, mut reaches) = (filled(m, 0.0)?, filled(m, 0.0)?);
        let parts = sums
            .chunks_mut(TASK_ROWS)
            .zip(reaches.chunks_mut(TASK_ROWS))
            .zip((0..m).step_by(TASK_ROWS));
        ctx.for_work(m * m * space.cost()).for_items(parts, |((sums, reaches), start)| {
            let rows: Vec<_> =
                members[start..][..sums.len()].iter().map(|&i| space.row(i as usize)).collect();
            space.sweep(ctx, &rows, &panels, 0..m, &mut |r, first, keys| {
                space.finish(keys);
                if let Some(own) = (start + r).checked_sub(first).and_then(|at| keys.get_mut(at)) {
                    *own = 0.0;
                }
                let (sum, greatest) = sum_and_greatest(keys);
                (sums[r], reaches[r]) = (sums[r] + sum, greatest.max(reaches[r]));
            })?;
            ctx.advance(rows.len());
            Ok(())
        })?;
        let diameter = sum_and_greatest(&reaches).1;
        Ok((diameter, State { sums, reaches, measured: (m, diameter) }))
    }

    /// Finds the diameter of a part by tightening its greatest bounds until one of them holds.
    fn inherit(
        &self,
        ctx: Context<'_>,
        members: &[u32],
        mut state: State,
    ) -> Result<Measured<State>> {
        let m = members.len();
        if m == 1 {
            return Ok((0.0, state));
        }
        if 2 * m > state.measured.0 {
            let (panels, mut row) =
                (self.pack(ctx, members)?, Buffer::zeroed(m.next_multiple_of(PANEL))?);
            let mut diameter = 0.0;
            // Past an eighth of the rows, the tiles of a fresh measure are quicker than single rows.
            for _ in 0..=m / 8 {
                let (at, reach) = first_maximum(&state.reaches);
                if 2.0 * reach <= state.measured.1 {
                    break;
                }
                if reach <= diameter {
                    return Ok((diameter, state));
                }
                self.0.distances_from(ctx, members[at] as usize, &panels, &mut row)?;
                row[at] = 0.0;
                state.reaches[at] = sum_and_greatest(&row[..m]).1;
                diameter = state.reaches[at].max(diameter);
            }
        }
        self.measure(ctx, members)
    }
}

impl Splitter for Diana<'_> {
    type State = State;

    fn split(
        &self,
        ctx: Context<'_>,
        members: &mut [u32],
        state: State,
        _: u64,
    ) -> Result<Halves<State>> {
        let (m, panels) = (members.len(), self.pack(ctx, members)?);
        let mut buffer = Buffer::zeroed(m.next_multiple_of(PANEL))?;
        let row = &mut buffer[..];
        // Each member's sum of distances to the splinter group, and ∞ once it has joined.
        let (mut inward, mut joined) = (filled(m, 0.0)?, filled(m, 0.0)?);
        let (mut next, mut size) = (first_maximum(&state.sums).0, 0);
        loop {
            self.0.distances_from(ctx, members[next] as usize, &panels, row)?;
            (row[next], joined[next], size) = (0.0, f64::INFINITY, size + 1);
            let (sums, inward, joined, row) =
                (&state.sums[..m], &mut inward[..m], &joined[..m], &mut row[..m]);
            // The two means are compared over a common denominator, which is exact for integers.
            let (inside, outside) = (size as f64, (m - size - 1) as f64);
            dispatch!(_simd => for i in 0..m {
                inward[i] += row[i];
                row[i] = inward[i] * outside - (sums[i] - inward[i]) * inside + joined[i];
            });
            match first_minimum(row) {
                (at, loyalty) if loyalty < 0.0 && size + 1 < m => next = at,
                _ => break,
            }
        }
        let (splinter, rest): (Vec<usize>, Vec<usize>) = (0..m).partition(|&i| joined[i] > 0.0);
        let part = |places: &[usize], sum: &dyn Fn(usize) -> f64| State {
            sums: places.iter().map(|&i| sum(i)).collect(),
            reaches: places.iter().map(|&i| state.reaches[i]).collect(),
            measured: state.measured,
        };
        let states = (part(&splinter, &|i| inward[i]), part(&rest, &|i| state.sums[i] - inward[i]));
        let order: Vec<u32> = splinter.iter().chain(&rest).map(|&i| members[i]).collect();
        members.copy_from_slice(&order);
        drop(panels);
        let parts = [
            self.inherit(ctx, &members[..size], states.0)?,
            self.inherit(ctx, &members[size..], states.1)?,
        ];
        Ok(Halves { middle: size, parts, centers: Vec::new() })
    }
}

fn sum_and_greatest(values: &[f64]) -> (f64, f64) {
    #[inline(always)]
    fn reduce<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
        let (mut sum, mut greatest) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        for values in values.chunks(Lanes::<S, f64>::COUNT) {
            let x = Lanes::load_or(simd, values, 0.0);
            (sum, greatest) = (sum + x, greatest.max(x));
        }
        (sum.sum(), greatest.greatest())
    }
    dispatch!(simd => reduce(simd, values))
}

fn first_maximum(values: &[f64]) -> (usize, f64) {
    let greatest = sum_and_greatest(values).1;
    (values.iter().position(|&value| value == greatest).unwrap_or(0), greatest)
}

//! Starting centres: random rows, and greedy k-means++ (Arthur and Vassilvitskii, 2007).
//!
//! k-means++ draws a few trial rows in proportion to their weighted keys, and keeps the one that
//! lowers the total most. One pass over the rows serves all trials of a step. A draw inverts the
//! running sum, so a row of weight 3 is drawn exactly when one of three copies would be.

use super::points::{Points, is_wide};
use super::seed_pool::{FIRST_CENTERS, Pools};
use crate::distance::{PANEL, Panels, squared_distances_from};
use crate::runtime::{Buffer, Context, Lanes, Random, Real, Result, Simd, dispatch, filled};

/// Rows whose keys are summed together, and searched together by a draw.
const BLOCK: usize = 256;
/// Up to this size the rows are packed once. Above it each pass packs them again, a panel at a time.
const MOST_PACKED_BYTES: u64 = 32 << 20;

/// `k` different rows, drawn in proportion to their weights.
pub fn random_rows(n: usize, weights: Option<&[f64]>, k: usize, random: &mut Random) -> Vec<usize> {
    let rows = weights.map_or_else(Vec::new, |weights| {
        // The first to ring, of clocks whose rates are the weights.
        let clocks = weights.iter().map(|weight| (1.0 - random.uniform()).ln().abs() / weight);
        let mut clocks: Vec<(f64, usize)> = clocks.zip(0..).collect();
        clocks.select_nth_unstable_by(k - 1, |a, b| a.0.total_cmp(&b.0));
        clocks[..k].iter().map(|clock| clock.1).collect()
    });
    if rows.is_empty() { random.sample(n, k) } else { rows }
}

/// The rows that each step of k-means++ tries.
pub fn trial_count(k: usize) -> usize {
    2 + (k as f64).ln() as usize
}

/// The bytes of the panels that k-means++ would like.
pub fn packed_bytes<T: Real>(n: usize, d: usize) -> u64 {
    Some(Panels::<T>::bytes(n, d)).filter(|&bytes| bytes <= MOST_PACKED_BYTES).unwrap_or(0)
}

/// What all the starts on one table share.
pub struct Seeder<'a, T> {
    points: Points<'a, T>,
    packed: Option<Panels<T>>,
    weights: Option<Vec<T>>,
}

/// Room for a panel of rows, and for its keys or those of a whole block.
struct Scratch<T> {
    panel: Panels<T>,
    keys: Buffer<T>,
}

impl<'a, T: Real> Seeder<'a, T> {
    pub fn new(ctx: Context<'_>, points: Points<'a, T>, packs: bool) -> Result<Self> {
        let packed = packs.then(|| Panels::pack(ctx, points.n, points.d, |row| points.row(row)));
        let weights = points.weights.map(|all| all.iter().map(|&w| T::from_f64(w)).collect());
        Ok(Self { points, packed: packed.transpose()?, weights })
    }

    fn reads_along_rows(&self) -> bool {
        is_wide(self.points.objective, self.points.d, 1)
    }

    fn scratch(&self, rows: usize) -> Result<Scratch<T>> {
        let len = if self.packed.is_some() || self.reads_along_rows() { 0 } else { PANEL };
        let keys = Buffer::zeroed(rows * (BLOCK + PANEL))?;
        Ok(Scratch { panel: Panels::zeroed(len, self.points.d)?, keys })
    }

    /// The keys from `rows` to one block, in lines of the returned length.
    fn measure(&self, rows: &[&[T]], block: usize, scratch: &mut Scratch<T>) -> usize {
        let span = block * BLOCK..self.points.n.min((block + 1) * BLOCK);
        let stride = span.len().next_multiple_of(PANEL);
        let (keys, part) = scratch.keys.split_at_mut(rows.len() * BLOCK);
        if self.reads_along_rows() {
            dispatch!(simd => for row in span.clone() {
                let next = Some(self.points.row((row + 2).min(self.points.n - 1)));
                let (point, part) = (self.points.row(row), &mut part[..rows.len()]);
                squared_distances_from(simd, (point, next), #[inline(always)] |at| rows[at], part);
                for line in 0..rows.len() {
                    keys[line * stride + row - span.start] = part[line];
                }
            });
            return stride;
        }
        if let Some(packed) = &self.packed {
            self.points.keys(rows, packed, span, keys);
            return stride;
        }
        for first in span.clone().step_by(PANEL) {
            let batch: [u32; PANEL] = std::array::from_fn(|at| (first + at) as u32);
            self.points.gather(&batch[..PANEL.min(span.end - first)], &mut scratch.panel);
            self.points.keys(rows, &scratch.panel, 0..PANEL, part);
            for (line, part) in keys.chunks_mut(stride).zip(part.chunks(PANEL)).take(rows.len()) {
                line[first - span.start..][..PANEL].copy_from_slice(part);
            }
        }
        stride
    }

    /// Lowers the block's `least` keys to those of `rows[0]`, and writes the weighted sum that
    /// each further row would leave.
    fn try_rows(
        &self,
        rows: &[&[T]],
        block: usize,
        least: &mut [T],
        sums: &mut [f64],
        scratch: &mut Scratch<T>,
    ) {
        let stride = self.measure(rows, block, scratch);
        let weights = self.weights.as_ref().map(|weights| &weights[block * BLOCK..]);
        dispatch!(simd => lower_and_sum(simd, &scratch.keys, stride, weights, least, sums));
    }

    /// The row at which the running sum of weight times `least` passes a uniform share of its
    /// total. `sums` has that of each block, and `latest` a centre that `least` has yet to meet.
    fn draw(
        &self,
        sums: &[f64],
        latest: &[T],
        least: &mut [T],
        random: &mut Random,
        scratch: &mut Scratch<T>,
    ) -> usize {
        let mut rest = random.uniform() * sums.iter().sum::<f64>();
        let block = passing(sums.iter().copied(), &mut rest);
        let least = &mut least[block * BLOCK..];
        let len = BLOCK.min(self.points.n - block * BLOCK);
        self.try_rows(
            &[latest],
            block,
            &mut least[..len.next_multiple_of(PANEL)],
            &mut [],
            scratch,
        );
        let masses = (0..len).map(|at| least[at].to_f64() * self.points.weight(block * BLOCK + at));
        block * BLOCK + passing(masses, &mut rest)
    }

    pub fn greedy(&self, ctx: Context<'_>, k: usize, random: &mut Random) -> Result<Vec<T>> {
        let (points, n_trials) = (self.points, trial_count(k));
        let weights = (0..points.n).map(|row| points.weight(row));
        let mut rest = random.uniform() * weights.clone().sum::<f64>();
        let mut latest = points.row(passing(weights, &mut rest));
        let mut centers = latest.to_vec();
        let mut least = Buffer::zeroed(points.n.next_multiple_of(PANEL))?;
        least[..points.n].fill(T::INFINITY);
        let mut tried = filled(points.n.div_ceil(BLOCK) * n_trials, 0.0)?;
        let (mut sums, mut scratch) = (Vec::<f64>::new(), self.scratch(1)?);
        let blocks_per_task = (64 / points.d).clamp(4, 32);
        let ctx = ctx.for_work(points.n * n_trials * (points.d + 2));
        let has_pools = self.reads_along_rows() && k >= 2 * FIRST_CENTERS;
        for step in 0..if has_pools { FIRST_CENTERS } else { k * usize::from(k > 1) } {
            // The first step only measures from the first centre.
            let mut rows = vec![latest; n_trials + 1];
            for row in rows[1..].iter_mut().filter(|_| step > 0) {
                *row = points.row(self.draw(&sums, latest, &mut least, random, &mut scratch));
            }
            let tasks = least.chunks_mut(blocks_per_task * BLOCK);
            let tasks = tasks.zip(tried.chunks_mut(blocks_per_task * n_trials)).enumerate();
            ctx.for_items(tasks, |(task, (least, tried))| {
                let mut scratch = self.scratch(rows.len())?;
                let blocks = least.chunks_mut(BLOCK).zip(tried.chunks_mut(n_trials));
                for (block, (least, sums)) in (task * blocks_per_task..).zip(blocks) {
                    self.try_rows(&rows, block, least, sums, &mut scratch);
                }
                Ok(())
            })?;
            let of_trial = |trial: usize| tried[trial..].iter().step_by(n_trials).copied();
            let totals = (0..n_trials).map(|trial| (of_trial(trial).sum::<f64>(), trial));
            let best = totals.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1);
            sums.clear();
            sums.extend(of_trial(best));
            if step > 0 {
                latest = rows[1 + best];
                centers.extend_from_slice(latest);
            }
            ctx.advance(1);
        }
        if has_pools {
            ctx.note("seed_pools");
            Pools { points, n_trials, least: &mut least }.extend(ctx, &mut centers, k, random)?;
        }
        Ok(centers)
    }
}

/// The place at which the masses use up `rest`, which keeps what was left before it. If rounding
/// lets them fall short, it is the last place with any mass.
pub fn passing(masses: impl Iterator<Item = f64>, rest: &mut f64) -> usize {
    let mut last = 0;
    for (place, mass) in masses.enumerate() {
        if *rest < mass {
            return place;
        }
        *rest -= mass;
        last = if mass > 0.0 { place } else { last };
    }
    *rest = f64::INFINITY;
    last
}

/// `least` is whole panels, and zero beyond the last row.
#[inline(always)]
fn lower_and_sum<S: Simd, T: Real>(
    simd: S,
    keys: &[T],
    stride: usize,
    weights: Option<&[T]>,
    least: &mut [T],
    sums: &mut [f64],
) {
    let lanes = Lanes::<S, T>::COUNT;
    for at in (0..stride).step_by(lanes) {
        Lanes::load(simd, &least[at..]).min(Lanes::load(simd, &keys[at..])).store(&mut least[at..]);
    }
    let least = &least.as_chunks::<PANEL>().0[..stride / PANEL];
    for trial in 0..sums.len() {
        let keys = &keys[(trial + 1) * stride..].as_chunks::<PANEL>().0[..least.len()];
        let mut totals = [Lanes::splat(simd, T::ZERO); 2];
        for panel in 0..least.len() {
            for v in 0..PANEL / lanes {
                let key = Lanes::load(simd, &keys[panel][v * lanes..]);
                let mut key = key.min(Lanes::load(simd, &least[panel][v * lanes..]));
                if let Some(weights) = weights {
                    let rest = weights.get(panel * PANEL + v * lanes..).unwrap_or_default();
                    key = key * Lanes::load_or(simd, rest, T::ZERO);
                }
                totals[v % 2] = totals[v % 2] + key;
            }
        }
        sums[trial] = (totals[0] + totals[1]).sum().to_f64();
    }
}

//! Every row's centre and bounds, as centres move, come and go.

use std::sync::OnceLock;

use super::bounds::{Job, LINE, Pruning, Standing, Step, TINY};
use super::task::{Departure, Task};
use crate::distance::squared_distances_to_rows;
use crate::kmeans::points::{Points, TASK_VALUES};
use crate::kmeans::rounded::UP;
use crate::kmeans::screen::Screen;
use crate::neighbors::GROUP;
use crate::runtime::{Buffer, Context, Real, Result, filled};

/// Operations in a task, if it measured every centre: about 4 ms.
const TASK_WORK: usize = 1 << 26;

pub struct Elkan {
    standings: Vec<Standing>,
    /// A line of `stride` bounds for each row, if they are kept. The row's own centre, and the
    /// places that have no centre, hold infinity.
    bounds: Buffer<f32>,
    stride: usize,
    paths: Vec<f32>,
    /// A distance times this is in the units of the bounds.
    scale: f64,
    pruning: Pruning,
}

impl Elkan {
    /// What keeping all the bounds takes, for at most k centres.
    pub fn bytes(n: usize, k: usize) -> u64 {
        4 * n as u64 * k.next_multiple_of(LINE) as u64
    }

    /// Assigns every row.
    pub fn new<T: Real>(
        ctx: Context<'_>,
        points: Points<'_, T>,
        centers: &[T],
        pruning: Pruning,
    ) -> Result<Self> {
        let k = centers.len() / points.d;
        let (stride, kept) = match pruning {
            Pruning::Full { spare } => ((k + spare).next_multiple_of(LINE), points.n),
            _ => (k.next_multiple_of(LINE), 0),
        };
        ctx.note(if pruning == Pruning::Lean { "lean_elkan" } else { "elkan" });
        let mut this = Self {
            standings: filled(points.n, Standing { label: 0, upper: f32::INFINITY, lower: 0.0 })?,
            bounds: Buffer::zeroed(kept * stride)?,
            stride,
            paths: vec![0.0; stride],
            scale: Screen::scale_for(&points, centers),
            pruning,
        };
        this.visit(ctx, points, centers, Job::Start, &mut [])?;
        Ok(this)
    }

    pub fn label(&self, row: usize) -> u32 {
        self.standings[row].label
    }

    pub fn labels(&self) -> Vec<u32> {
        self.standings.iter().map(|standing| standing.label).collect()
    }

    pub fn try_clone(&self, ctx: Context<'_>) -> Result<Self> {
        let lines = (&self.bounds[..], self.stride);
        let bounds = Buffer::gathered(ctx, lines, self.bounds.len() / self.stride, |at| at)?;
        Ok(Self { standings: self.standings.clone(), bounds, paths: self.paths.clone(), ..*self })
    }

    /// Makes room for a centre with this label, of which nothing is known.
    pub fn add_center(&mut self, label: usize) {
        if self.bounds.is_empty() {
            self.stride = self.stride.max((label + 1).next_multiple_of(LINE));
            self.paths.resize(self.stride, 0.0);
        }
        self.paths[label] = 0.0;
        self.bounds.chunks_mut(self.stride).for_each(|line| line[label] = 0.0);
        self.standings.iter_mut().for_each(|standing| standing.lower = 0.0);
    }

    /// Removes a centre, whose label goes to the `last`. Its members wait with `heir`, which must
    /// be labelled as before the removal.
    pub fn remove_center(&mut self, label: usize, heir: usize, last: usize) {
        let mut lines = self.bounds.chunks_mut(self.stride);
        for standing in &mut self.standings {
            let is_orphan = standing.label as usize == label;
            if is_orphan {
                *standing = Standing { label: heir as u32, upper: f32::INFINITY, lower: 0.0 };
            }
            if standing.label as usize == last {
                standing.label = label as u32;
            }
            if let Some(line) = lines.next() {
                line[heir] = if is_orphan { f32::INFINITY } else { line[heir] };
                line[label] = line[last];
                line[last] = f32::INFINITY;
            }
        }
        self.paths[label] = self.paths[last];
    }

    /// Gives each row to its nearest centre. Each centre has moved by at most its entry of `shifts`
    /// since the last assignment. A new one, of infinite shift, has not moved since it was added.
    pub fn reassign<T: Real>(
        &mut self,
        ctx: Context<'_>,
        points: Points<'_, T>,
        centers: &[T],
        shifts: &[f64],
    ) -> Result<Vec<Departure>> {
        let narrow =
            |&shift: &f64| if shift > 0.0 { (shift * self.scale) as f32 * UP + TINY } else { 0.0 };
        let shifts: Vec<f32> = shifts.iter().map(narrow).collect();
        for (path, &shift) in self.paths.iter_mut().zip(&shifts) {
            if shift > 0.0 && shift < f32::INFINITY {
                *path = (*path + shift) * UP;
            }
        }
        self.visit(ctx, points, centers, Job::Follow(&shifts), &mut [])
    }

    /// Each row's key to its own centre.
    pub fn own_keys<T: Real>(
        &self,
        ctx: Context<'_>,
        points: Points<'_, T>,
        centers: &[T],
    ) -> Result<Vec<T>> {
        let (mut keys, step) = (filled(points.n, T::ZERO)?, TASK_VALUES.div_ceil(points.d));
        ctx.for_work(points.n * points.d).for_items(
            keys.chunks_mut(step).enumerate(),
            |(part, keys)| {
                for (row, key) in (part * step..).zip(keys.chunks_mut(1)) {
                    squared_distances_to_rows(points.row(row), centers, &[self.label(row)], key);
                }
                Ok(())
            },
        )?;
        Ok(keys)
    }

    /// Each row's key to its second nearest centre. Every row must be with its nearest.
    pub fn second_keys<T: Real>(
        &mut self,
        ctx: Context<'_>,
        points: Points<'_, T>,
        centers: &[T],
    ) -> Result<Vec<T>> {
        let mut keys = filled(points.n, T::INFINITY)?;
        self.visit(ctx, points, centers, Job::FindSecond, &mut keys)?;
        Ok(keys)
    }

    fn visit<T: Real>(
        &mut self,
        ctx: Context<'_>,
        points: Points<'_, T>,
        centers: &[T],
        job: Job<'_>,
        seconds: &mut [T],
    ) -> Result<Vec<Departure>> {
        let Self { standings, bounds, stride, paths, scale, pruning } = self;
        let (stride, scale, pruning, targets) = (*stride, *scale, *pruning, OnceLock::new());
        // On cache lines, the centres load twice as fast.
        let mut aligned = Buffer::zeroed(centers.len())?;
        aligned.copy_from_slice(centers);
        let (k, centers) = (centers.len() / points.d, &aligned[..]);
        let step = Step { points, centers, k, stride, paths, scale, pruning, job, targets };
        let rows = (TASK_WORK / centers.len()).clamp(4 * GROUP, 64 * GROUP) / GROUP * GROUP;
        let mut departures: Vec<Vec<Departure>> =
            (0..points.n.div_ceil(rows)).map(|_| Vec::new()).collect();
        let (mut lines, mut seconds) = (bounds.chunks_mut(rows * stride), seconds.chunks_mut(rows));
        let parts = standings.chunks_mut(rows).zip(&mut departures).enumerate();
        let parts = parts.map(|part| {
            (part, lines.next().unwrap_or_default(), seconds.next().unwrap_or_default())
        });
        let ctx = ctx.for_work(points.n * (centers.len() / 8 + 4 * points.d));
        ctx.for_items(parts, |((part, (standings, departures)), lines, seconds)| {
            let mut scratch = Buffer::zeroed(if lines.is_empty() { stride } else { 0 })?;
            let mut task = Task {
                step: &step,
                first: part * rows,
                standings,
                lines: if lines.is_empty() { &mut scratch } else { lines },
                seconds,
                departures,
                rivals: Vec::new(),
                keys: vec![T::ZERO; k],
            };
            task.run(ctx)
        })?;
        Ok(departures.into_iter().flatten().collect())
    }
}

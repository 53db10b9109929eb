//! The assignment step, which measures only what its bounds cannot decide.
//!
//! Each point keeps Hamerly's two bounds. Points are stored by cluster, so a whole run of them
//! shares the centres near enough to matter: those within twice its radius. Only their movement
//! loosens the bounds, and only they are measured. Every bound allows for rounding, so the labels
//! are those of measuring everything, on ties too.

use super::cluster::Cluster;
use super::points::Points;
use super::scan::{Bounded, Scanner, screen_for};
use crate::distance::{PANEL, Panels};
use crate::runtime::{Buffer, Context, Lanes, Real, Result, Simd, dispatch, filled};

/// Operations in a batch, about 0.1 ms of them, from which it looks at whether to stop.
const CHECKED_WORK: usize = 1 << 15;

/// Members in one task. Wide rows come in smaller tasks, so that all threads get some.
pub fn task_rows(d: usize) -> usize {
    ((1 << 16) / d).clamp(512, 4096).next_multiple_of(PANEL)
}

/// Consecutive items, in groups whose sizes add up to about `size`.
pub fn grouped<I>(items: impl Iterator<Item = (I, usize)>, size: usize) -> Vec<Vec<I>> {
    let (mut groups, mut filled): (Vec<Vec<I>>, _) = (Vec::new(), size);
    for (item, len) in items {
        match groups.last_mut() {
            Some(group) if filled < size => {
                group.push(item);
                filled += len;
            }
            _ => {
                groups.push(vec![item]);
                filled = len;
            }
        }
    }
    groups
}

/// Every row's nearest centre, with bounds.
pub fn assign_all<T: Real>(
    ctx: Context<'_>,
    points: Points<'_, T>,
    centers: &[T],
    screens: bool,
) -> Result<Vec<Bounded<T>>> {
    let screen = screens.then(|| screen_for(&points, centers)).flatten();
    let candidates: Vec<u32> = (0..(centers.len() / points.d) as u32).collect();
    let (mut found, step) = (filled(points.n, Bounded::default())?, task_rows(points.d));
    let ctx = ctx.for_work(points.n * (centers.len() + 16 * points.d) / 4);
    ctx.for_items(found.chunks_mut(step).enumerate(), |(part, found)| {
        let mut scanner = Scanner::new(points, centers, screen.as_ref())?;
        for (batch, found) in found.chunks_mut(PANEL).enumerate() {
            let first = part * step + batch * PANEL;
            let rows: [u32; PANEL] = std::array::from_fn(|at| (first + at) as u32);
            scanner.bound(&rows[..found.len()], &candidates, found)?;
            if centers.len() > CHECKED_WORK {
                ctx.check()?;
            }
        }
        ctx.advance(found.len());
        Ok(())
    })?;
    Ok(found)
}

/// The centres around one centre.
pub struct Vicinity<'a, T> {
    points: Points<'a, T>,
    panels: &'a Panels<T>,
    keys: Buffer<T>,
    /// The centres that are near, itself included, each with at most its distance.
    pub near: Vec<(u32, f64)>,
    /// At most the distance to any centre that is not near.
    beyond: f64,
    /// At most the distance to any other centre.
    pub nearest: f64,
}

impl<'a, T: Real> Vicinity<'a, T> {
    pub fn new(points: Points<'a, T>, panels: &'a Panels<T>) -> Result<Self> {
        let keys = Buffer::zeroed(panels.len().next_multiple_of(PANEL))?;
        Ok(Self { points, panels, keys, near: Vec::new(), beyond: 0.0, nearest: 0.0 })
    }

    /// Measures from this centre to all.
    pub fn visit(&mut self, center: &[T]) {
        self.points.keys(&[center], self.panels, 0..self.panels.len(), &mut self.keys);
        self.keys[self.panels.len()..].fill(T::INFINITY);
    }

    /// Counts as near every centre that may lie within `radius` of the visited one, `label`.
    pub fn select(&mut self, label: usize, radius: f64) {
        let limit = self.points.key_of(radius * (1.0 + 4.0 * self.points.margin()));
        self.near.clear();
        let beyond = dispatch!(simd => self.split(simd, T::from_f64(limit)));
        self.beyond = self.points.lower_bound(beyond.to_f64());
        let others = self.near.iter().filter(|near| near.0 as usize != label);
        self.nearest = others.fold(self.beyond, |least, near| least.min(near.1));
    }

    #[inline(always)]
    fn split<S: Simd>(&mut self, simd: S, limit: T) -> T {
        let (lanes, far) = (Lanes::<S, T>::COUNT, Lanes::splat(simd, T::INFINITY));
        let (limit, mut beyond) = (Lanes::splat(simd, limit), far);
        for (vector, keys) in self.keys.chunks_exact(lanes).enumerate() {
            let key = Lanes::load(simd, keys);
            let is_near = key.lt(limit);
            beyond = beyond.min(is_near.select(far, key));
            let mut bits = is_near.bits();
            while bits != 0 {
                let lane = bits.trailing_zeros() as usize;
                let gap = self.points.lower_bound(keys[lane].to_f64());
                self.near.push(((vector * lanes + lane) as u32, gap));
                bits &= bits - 1;
            }
        }
        beyond.least()
    }

    /// Lists the near centres within `radius`, and returns at most the distance to any other.
    fn within(&self, radius: f64, candidates: &mut Vec<u32>) -> f64 {
        let (mut beyond, mut count) = (self.beyond, 0);
        candidates.resize(self.near.len(), 0);
        for &(label, gap) in &self.near {
            candidates[count] = label;
            count += usize::from(gap <= radius);
            beyond = if gap > radius && gap < beyond { gap } else { beyond };
        }
        candidates.truncate(count);
        beyond
    }
}

pub fn greatest<T: Real>(values: &[T]) -> f64 {
    #[inline(always)]
    fn search<S: Simd, T: Real>(simd: S, values: &[T]) -> T {
        let mut most = Lanes::splat(simd, T::ZERO);
        for values in values.chunks(Lanes::<S, T>::COUNT) {
            most = most.max(Lanes::load_or(simd, values, T::ZERO));
        }
        most.greatest()
    }
    dispatch!(simd => search(simd, values)).to_f64()
}

/// Consecutive members of one cluster, from its place `first`.
struct Run<'a, T> {
    label: usize,
    first: usize,
    rows: &'a [u32],
    upper: &'a mut [T],
    lower: &'a mut [T],
}

/// A member that leaves the cluster `from` for the one in its bounds.
struct Move<T> {
    from: u32,
    place: u32,
    row: u32,
    bounds: Bounded<T>,
}

struct Task<'a, T> {
    points: Points<'a, T>,
    centers: &'a [T],
    shifts: &'a [f64],
    scanner: Scanner<'a, T>,
    vicinity: Vicinity<'a, T>,
    /// The places in the run that the bounds left open, and their rows.
    open: Vec<u32>,
    rows: Vec<u32>,
    candidates: Vec<u32>,
    moves: Vec<Move<T>>,
}

impl<T: Real> Task<'_, T> {
    /// Finds the members whose label may have changed, and the centres that may have won them.
    fn prune(&mut self, run: &mut Run<'_, T>) {
        let (d, shift) = (self.points.d, self.shifts[run.label]);
        self.vicinity.visit(&self.centers[run.label * d..][..d]);
        self.vicinity.select(run.label, 2.0 * (greatest(run.upper) + shift));
        let others = self.vicinity.near.iter().filter(|near| near.0 as usize != run.label);
        let drift = others.fold(0.0, |drift, near| self.shifts[near.0 as usize].max(drift));
        dispatch!(simd => self.loosen(simd, run, shift, drift));
    }

    #[inline(always)]
    fn loosen<S: Simd>(&mut self, simd: S, run: &mut Run<'_, T>, shift: f64, drift: f64) {
        let (lanes, zero) = (Lanes::<S, T>::COUNT, Lanes::splat(simd, T::ZERO));
        let (shift, drift) = (zero.constant(shift), zero.constant(drift));
        let (up, down) =
            (zero.constant(1.0 + 2.0 * T::EPSILON), zero.constant(1.0 - 2.0 * T::EPSILON));
        let beyond = zero.constant(self.vicinity.beyond);
        let nearest = zero.constant(self.vicinity.nearest);
        let room = zero.constant(1.0 + self.points.margin());
        // A new centre has an infinite shift, which must not meet an infinite bound.
        let finite = zero.constant(1.0 / Points::<T>::least_distance());
        let len = run.rows.len();
        for vector in 0..len.div_ceil(lanes) {
            let span = vector * lanes..len.min((vector + 1) * lanes);
            let (uppers, lowers) = (&mut run.upper[span.clone()], &mut run.lower[span]);
            let upper = (Lanes::load_or(simd, uppers, T::ZERO) + shift) * up;
            let lower = Lanes::load_or(simd, lowers, T::ZERO).min(finite) - drift;
            let lower = lower.min(beyond - upper).max(nearest - upper) * down;
            let mut bits = lower.le(upper * room).bits() & ((1 << uppers.len()) - 1);
            upper.store(uppers);
            lower.store(lowers);
            while bits != 0 {
                self.open.push((vector * lanes) as u32 + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
    }

    fn settle(&mut self, ctx: Context<'_>, run: &mut Run<'_, T>, prunes: bool) -> Result<()> {
        self.open.clear();
        if prunes {
            self.prune(run);
        } else {
            self.open.extend(0..run.rows.len() as u32);
            self.candidates.clear();
            self.candidates.extend(0..self.shifts.len() as u32);
        }
        self.rows.clear();
        self.rows.extend(self.open.iter().map(|&place| run.rows[place as usize]));
        let mut found = [Bounded::default(); PANEL];
        for (batch, places) in self.open.chunks(PANEL).enumerate() {
            self.points.fetch_ahead(&self.rows, batch);
            let rows = &self.rows[batch * PANEL..][..places.len()];
            let uppers = places.iter().map(|&place| run.upper[place as usize]);
            let radius =
                uppers.fold(T::ZERO, |most, upper| if upper > most { upper } else { most });
            let radius = 2.0 * radius.to_f64() * (1.0 + self.points.margin());
            let beyond =
                if prunes { self.vicinity.within(radius, &mut self.candidates) } else { 0.0 };
            self.scanner.bound(rows, &self.candidates, &mut found)?;
            for (lane, &place) in places.iter().enumerate() {
                let (row, mut bounds) = (rows[lane], found[lane]);
                let (at, stays) = (place as usize, bounds.label as usize == run.label);
                let own = if stays { bounds.upper } else { run.upper[at] };
                let rest = T::from_f64((beyond - own.to_f64()) * (1.0 - 2.0 * T::EPSILON));
                bounds.lower = if rest < bounds.lower { rest } else { bounds.lower };
                (run.upper[at], run.lower[at]) = (bounds.upper, bounds.lower);
                if !stays {
                    let (from, place) = (run.label as u32, run.first as u32 + place);
                    self.moves.push(Move { from, place, row, bounds });
                }
            }
            if self.candidates.len() * self.points.d > CHECKED_WORK {
                ctx.check()?;
            }
        }
        Ok(())
    }
}

pub fn pack_centers<T: Real>(ctx: Context<'_>, centers: &[T], d: usize) -> Result<Panels<T>> {
    Panels::pack(ctx, centers.len() / d, d, |label| &centers[label * d..][..d])
}

/// Gives each member to its nearest centre, and counts those that moved. Each centre has moved by
/// at most its entry of `shifts` since the bounds were last true.
pub fn reassign<T: Real>(
    ctx: Context<'_>,
    points: Points<'_, T>,
    centers: &[T],
    shifts: &[f64],
    clusters: &mut [Cluster<T>],
    prunes: bool,
) -> Result<usize> {
    let screen = prunes.then(|| screen_for(&points, centers)).flatten();
    let (panels, step) = (pack_centers(ctx, centers, points.d)?, task_rows(points.d));
    let runs = clusters.iter_mut().enumerate().flat_map(|(label, cluster)| {
        let bounds = cluster.upper.chunks_mut(step).zip(cluster.lower.chunks_mut(step));
        cluster.rows.chunks(step).zip(bounds).enumerate().map(move |(part, (rows, bounds))| {
            let run = Run { label, first: part * step, rows, upper: bounds.0, lower: bounds.1 };
            (run, rows.len().max(PANEL))
        })
    });
    let groups = grouped(runs, step);
    let mut moves: Vec<Vec<Move<T>>> = groups.iter().map(|_| Vec::new()).collect();
    let ctx = ctx.for_work(points.n * (16 + 4 * points.d + centers.len() / 32));
    ctx.for_items(groups.into_iter().zip(&mut moves), |(runs, moves)| {
        let mut task = Task {
            points,
            centers,
            shifts,
            scanner: Scanner::new(points, centers, screen.as_ref())?,
            vicinity: Vicinity::new(points, &panels)?,
            open: Vec::with_capacity(256),
            rows: Vec::with_capacity(256),
            candidates: Vec::new(),
            moves: Vec::new(),
        };
        for mut run in runs {
            task.settle(ctx, &mut run, prunes)?;
        }
        *moves = task.moves;
        Ok(())
    })?;
    // From the back, a removal never displaces a member that has yet to leave.
    for leaver in moves.iter().flatten().rev() {
        clusters[leaver.from as usize].swap_remove(leaver.place as usize);
    }
    for leaver in moves.iter().flatten() {
        clusters[leaver.bounds.label as usize].push(leaver.row, leaver.bounds);
    }
    Ok(moves.iter().map(Vec::len).sum())
}

//! The two nearest centres of a batch of points, on the tile kernel.
//!
//! A batch is gathered into one panel, so lanes run across points and the running minima need no
//! shuffles. With many candidates, float32 dot products decide first, at up to four times the
//! rate. Their error is bounded, and the few points that it leaves in doubt are measured exactly.

use super::points::Points;
use super::screen::{SCREEN_FLOOR, Screen};
use crate::distance::{PANEL, Panels, dot_products, squared_distances};
use crate::runtime::{Buffer, Lanes, Real, Result, Simd, dispatch};

/// With fewer columns or candidates than this, or a smaller product of the two than that, the
/// screen's own steps cost more than it saves.
const LEAST_SCREENED: (usize, usize) = (8, 512);
/// Above this many columns, the error of a float32 sum leaves most points in doubt.
const MOST_SCREENED_COLUMNS: usize = 1 << 14;

fn is_worth_screening(d: usize, candidates: usize) -> bool {
    d.min(candidates) >= LEAST_SCREENED.0
        && d * candidates >= LEAST_SCREENED.1
        && d < MOST_SCREENED_COLUMNS
}

/// For each point of a batch: the place of its nearest candidate, and the two least values.
pub struct Nearest<T> {
    pub place: [T; PANEL],
    pub first: [T; PANEL],
    pub second: [T; PANEL],
}

/// A point's centre, at least the distance to it, and at most the distance to any other candidate.
#[derive(Clone, Copy, Default)]
pub struct Bounded<T> {
    pub label: u32,
    pub upper: T,
    pub lower: T,
}

/// The screen for these centres, where one would pay.
pub fn screen_for<T: Real>(points: &Points<'_, T>, centers: &[T]) -> Option<Screen<T>> {
    let pays = points.is_squared() && is_worth_screening(points.d, centers.len() / points.d);
    pays.then(|| Screen::new(points, centers))
}

/// A panel for the batch, the candidates' rows, and a line of values for each of them.
struct Bench<'a, T> {
    panel: Panels<T>,
    rows: Vec<&'a [T]>,
    values: Buffer<T>,
}

impl<'a, T: Real> Bench<'a, T> {
    fn new(d: usize) -> Result<Self> {
        let (panel, values) = (Panels::zeroed(PANEL, d)?, Buffer::zeroed(16 * PANEL)?);
        Ok(Self { panel, rows: Vec::new(), values })
    }

    fn choose(&mut self, centers: &'a [T], candidates: &[u32]) -> Result<()> {
        let d = self.panel.width();
        self.rows.clear();
        for &label in candidates {
            self.rows.push(&centers[label as usize * d..][..d]);
        }
        if self.values.len() < candidates.len() * PANEL {
            self.values = Buffer::zeroed(candidates.len().next_power_of_two() * PANEL)?;
        }
        Ok(())
    }

    /// Reduces the lines, after adding each candidate's entry of `offsets`, if there are any.
    fn nearest(&self, count: usize, candidates: &[u32], offsets: &[T]) -> Nearest<T> {
        let lines = &self.values.as_chunks().0[..candidates.len()];
        dispatch!(simd => two_least(simd, lines, count, candidates, offsets))
    }
}

#[inline(always)]
fn two_least<S: Simd, T: Real>(
    simd: S,
    lines: &[[T; PANEL]],
    count: usize,
    candidates: &[u32],
    offsets: &[T],
) -> Nearest<T> {
    let blank = [T::ZERO; PANEL];
    let mut nearest = Nearest { place: blank, first: blank, second: blank };
    let (lanes, zero) = (Lanes::<S, T>::COUNT, Lanes::splat(simd, T::ZERO));
    let far = Lanes::splat(simd, T::INFINITY);
    // Two vectors at a time hide the latency of the minima.
    for start in (0..count.min(PANEL)).step_by(2 * lanes) {
        let (mut place, mut first, mut second, mut here) = ([zero; 2], [far; 2], [far; 2], zero);
        for at in 0..lines.len() {
            let line = &lines[at];
            let offset = offsets.get(candidates[at] as usize).map_or(T::ZERO, |&offset| offset);
            for v in 0..2 {
                let value = Lanes::load(simd, &line[start + v * lanes..]);
                let value = value + Lanes::splat(simd, offset);
                place[v] = value.lt(first[v]).select(here, place[v]);
                second[v] = second[v].min(value.max(first[v]));
                first[v] = first[v].min(value);
            }
            here = here + zero.constant(1.0);
        }
        for v in 0..2 {
            place[v].store(&mut nearest.place[start + v * lanes..]);
            first[v].store(&mut nearest.first[start + v * lanes..]);
            second[v].store(&mut nearest.second[start + v * lanes..]);
        }
    }
    nearest
}

/// The workspace of one task. A batch has at most `PANEL` rows, and its candidates ascend.
pub struct Scanner<'a, T> {
    points: Points<'a, T>,
    centers: &'a [T],
    exact: Bench<'a, T>,
    rough: Option<(&'a Screen<T>, Bench<'a, f32>)>,
    /// The batch in the screen's units, and then a row of zeros.
    narrowed: Vec<f32>,
}

impl<'a, T: Real> Scanner<'a, T> {
    pub fn new(
        points: Points<'a, T>,
        centers: &'a [T],
        screen: Option<&'a Screen<T>>,
    ) -> Result<Self> {
        let rough = screen.map(|screen| Ok((screen, Bench::new(points.d)?))).transpose()?;
        let narrowed = vec![0.0; screen.map_or(0, |_| (PANEL + 1) * points.d)];
        Ok(Self { points, centers, exact: Bench::new(points.d)?, rough, narrowed })
    }

    /// The two least keys of each row.
    pub fn measure(&mut self, rows: &[u32], candidates: &[u32]) -> Result<Nearest<T>> {
        let bench = &mut self.exact;
        bench.choose(self.centers, candidates)?;
        self.points.gather(rows, &mut bench.panel);
        self.points.keys(&bench.rows, &bench.panel, 0..PANEL, &mut bench.values);
        Ok(bench.nearest(rows.len(), candidates, &[]))
    }

    /// Writes what [`Self::measure`] would choose for each row, with bounds, to `out`.
    pub fn bound(
        &mut self,
        rows: &[u32],
        candidates: &[u32],
        out: &mut [Bounded<T>],
    ) -> Result<()> {
        if self.rough.is_some() && is_worth_screening(self.points.d, candidates.len()) {
            return self.screen(rows, candidates, out);
        }
        let mut nearest = self.measure(rows, candidates)?;
        dispatch!(simd => self.keys_to_bounds(simd, &mut nearest, rows.len()));
        for (at, out) in out[..rows.len()].iter_mut().enumerate() {
            let label = candidates[nearest.place[at].to_f64() as u32 as usize];
            *out = Bounded { label, upper: nearest.first[at], lower: nearest.second[at] };
        }
        Ok(())
    }

    #[inline(always)]
    fn keys_to_bounds<S: Simd>(&self, simd: S, nearest: &mut Nearest<T>, count: usize) {
        let (margin, least) = (self.points.margin(), Points::<T>::least_distance());
        for start in (0..count).step_by(Lanes::<S, T>::COUNT) {
            let mut first = Lanes::load(simd, &nearest.first[start..]);
            let mut second = Lanes::load(simd, &nearest.second[start..]);
            if self.points.is_squared() {
                (first, second) = (first.sqrt(), second.sqrt());
            }
            (first * first.constant(1.0 + margin) + first.constant(least))
                .store(&mut nearest.first[start..]);
            (second * second.constant(1.0 - margin)).store(&mut nearest.second[start..]);
        }
    }

    fn screen(&mut self, rows: &[u32], candidates: &[u32], out: &mut [Bounded<T>]) -> Result<()> {
        let (points, Some((screen, bench))) = (&self.points, &mut self.rough) else {
            return Ok(());
        };
        bench.choose(&screen.centers, candidates)?;
        let (d, mut norms) = (points.d, [0.0; PANEL]);
        dispatch!(_simd => for at in 0..rows.len() {
            screen.narrow(points.row(rows[at] as usize), &mut self.narrowed[at * d..][..d]);
        });
        let narrowed: [&[f32]; PANEL + 1] = std::array::from_fn(|at| &self.narrowed[at * d..][..d]);
        bench.panel.set_first(&narrowed[..rows.len()]);
        squared_distances(&narrowed[PANEL..], &bench.panel, 0..PANEL, &mut norms);
        dot_products(&bench.rows, &bench.panel, 0..PANEL, &mut bench.values);
        let nearest = bench.nearest(rows.len(), candidates, &screen.norms);

        // A value plus its point's `base` is a lower bound on the squared distance. Any candidate
        // whose bound is not above the point's `ceiling` may be the nearest.
        let (unit, room) = (screen.scale.powi(-2), 1.0 + 8.0 * points.margin());
        let floor = Points::<T>::least_distance().powi(2) / unit;
        let (mut base, mut ceiling, mut is_clear) = ([0.0; PANEL], [0.0; PANEL], [false; PANEL]);
        let (mut labels, mut own_norms) = ([0; PANEL], [0.0; PANEL]);
        for at in 0..rows.len() {
            labels[at] = candidates[nearest.place[at] as u32 as usize];
            own_norms[at] = screen.norms[labels[at] as usize];
        }
        let (mut upper, mut lower) = ([T::ZERO; PANEL], [T::ZERO; PANEL]);
        let (error, margin, tiny) = (screen.error, points.margin(), Points::<T>::least_distance());
        dispatch!(_simd => for at in 0..PANEL {
            base[at] = f64::from(norms[at]) * (1.0 - error) - SCREEN_FLOOR;
            let doubt = error * (f64::from(norms[at]) + f64::from(own_norms[at])) + SCREEN_FLOOR;
            let most = f64::from(nearest.first[at]) + base[at] + 2.1 * doubt;
            let least = f64::from(nearest.second[at]) + base[at];
            ceiling[at] = (most + floor) * room;
            is_clear[at] = ceiling[at] < least;
            upper[at] = T::from_f64((most * unit).sqrt() * (1.0 + margin) + tiny);
            lower[at] = T::from_f64((least * unit).sqrt() * (1.0 - margin));
        });
        let (mut doubtful, mut contenders) = (Vec::new(), Vec::new());
        for at in 0..rows.len() {
            out[at] = Bounded { label: labels[at], upper: upper[at], lower: lower[at] };
            if is_clear[at] {
                continue;
            }
            out[at].lower = T::ZERO;
            doubtful.push(at);
            for (line, &label) in bench.values.chunks_exact(PANEL).zip(candidates) {
                if f64::from(line[at] + screen.norms[label as usize]) + base[at] <= ceiling[at] {
                    contenders.push(label);
                }
            }
        }
        if !doubtful.is_empty() {
            contenders.sort_unstable();
            contenders.dedup();
            let rows: Vec<u32> = doubtful.iter().map(|&at| rows[at]).collect();
            let nearest = self.measure(&rows, &contenders)?;
            for (place, &at) in doubtful.iter().enumerate() {
                out[at].label = contenders[nearest.place[place].to_f64() as usize];
                out[at].upper = T::from_f64(self.points.upper_bound(nearest.first[place].to_f64()));
            }
        }
        Ok(())
    }
}

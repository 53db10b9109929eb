//! The two nearest centres of a batch of points, on the tile kernel.
//!
//! A batch is gathered into one panel, so lanes run across points and the running minima need no
//! shuffles. With many candidates, float32 dot products decide first, at up to four times the
//! rate. Their error is bounded, and the few points that it leaves in doubt are measured exactly.

use super::points::Points;
use crate::distance::{PANEL, Panels, dot_products, squared_distances};
use crate::runtime::{
    Buffer, Lanes, Real, Result, Simd, binary_exponent, dispatch, times_power_of_two,
};

/// With fewer columns or candidates than these, gathering costs more than the screen saves.
const LEAST_SCREENED_COLUMNS: usize = 8;
const LEAST_SCREENED_CANDIDATES: usize = 24;
/// Above this many columns, the error of a float32 sum leaves most points in doubt.
const MOST_SCREENED_COLUMNS: usize = 1 << 14;
/// Covers underflow in the screen, whose coordinates are at most 1.
const SCREEN_FLOOR: f64 = 1e-30;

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

/// The centres in float32, moved to their mean and scaled to at most 1.
pub struct Screen<T> {
    origin: Vec<T>,
    scale: f64,
    /// −2c.
    centers: Vec<f32>,
    /// |c|², less its share of the error.
    norms: Vec<f32>,
    /// A screened squared distance is within this times |x|² + |c|² of the true one.
    error: f64,
}

impl<T: Real> Screen<T> {
    /// The screen for these centres, where one would pay.
    pub fn of(points: &Points<'_, T>, centers: &[T]) -> Option<Self> {
        let (d, k) = (points.d, centers.len() / points.d);
        let is_wide = (LEAST_SCREENED_COLUMNS..MOST_SCREENED_COLUMNS).contains(&d);
        if !points.is_squared() || !is_wide || k < LEAST_SCREENED_CANDIDATES {
            return None;
        }
        let mut sums = vec![0.0; d];
        for center in centers.chunks_exact(d) {
            for (sum, x) in sums.iter_mut().zip(center) {
                *sum += x.to_f64();
            }
        }
        let origin: Vec<T> = sums.iter().map(|sum| T::from_f64(sum / k as f64)).collect();
        let reach = centers.iter().fold(points.reach, |reach, x| reach.max(x.to_f64().abs()));
        let scale = times_power_of_two(0.25, -binary_exponent(reach));
        let error = (d + 16) as f64 * f32::EPSILON.to_f64();
        let mut screen = Self { origin, scale, centers: Vec::new(), norms: Vec::new(), error };
        let mut row = vec![0.0; d];
        for center in centers.chunks_exact(d) {
            screen.narrow(center, &mut row);
            let norm: f64 = row.iter().map(|&x| f64::from(x) * f64::from(x)).sum();
            screen.norms.push((norm * (1.0 - error)) as f32);
            screen.centers.extend(row.iter().map(|x| -2.0 * x));
        }
        Some(screen)
    }

    #[inline(always)]
    fn narrow(&self, row: &[T], out: &mut [f32]) {
        let scale = T::from_f64(self.scale);
        for ((out, &x), &origin) in out.iter_mut().zip(row).zip(&self.origin) {
            *out = ((x - origin) * scale).to_f64() as f32;
        }
    }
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
        self.rows.extend(candidates.iter().map(|&label| &centers[label as usize * d..][..d]));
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
        for (line, &label) in lines.iter().zip(candidates) {
            let offset = offsets.get(label as usize).map_or(T::ZERO, |&offset| offset);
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
}

impl<'a, T: Real> Scanner<'a, T> {
    pub fn new(
        points: Points<'a, T>,
        centers: &'a [T],
        screen: Option<&'a Screen<T>>,
    ) -> Result<Self> {
        let rough = screen.map(|screen| Ok((screen, Bench::new(points.d)?))).transpose()?;
        Ok(Self { points, centers, exact: Bench::new(points.d)?, rough })
    }

    /// The two least keys of each row.
    pub fn measure(&mut self, rows: &[u32], candidates: &[u32]) -> Result<Nearest<T>> {
        let bench = &mut self.exact;
        bench.choose(self.centers, candidates)?;
        self.points.gather(rows, |place, row| bench.panel.set(place, row));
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
        if self.rough.is_some() && candidates.len() >= LEAST_SCREENED_CANDIDATES {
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
        let (mut narrow, mut norms) = (vec![0.0; points.d], [0.0; PANEL]);
        dispatch!(_simd => points.gather(rows, #[inline(always)] |place, row| {
            screen.narrow(row, &mut narrow);
            bench.panel.set(place, &narrow);
        }));
        narrow.fill(0.0);
        squared_distances(&[&narrow], &bench.panel, 0..PANEL, &mut norms);
        dot_products(&bench.rows, &bench.panel, 0..PANEL, &mut bench.values);
        let nearest = bench.nearest(rows.len(), candidates, &screen.norms);

        let (unit, room) = (screen.scale.powi(-2), 1.0 + 8.0 * points.margin());
        let (mut doubtful, mut contenders) = (Vec::new(), Vec::new());
        for (at, out) in out[..rows.len()].iter_mut().enumerate() {
            // A value plus `base` is a lower bound on the squared distance.
            let (label, norm) = (candidates[nearest.place[at] as usize], f64::from(norms[at]));
            let base = norm * (1.0 - screen.error) - SCREEN_FLOOR;
            let error = screen.error * (norm + f64::from(screen.norms[label as usize]));
            let most = f64::from(nearest.first[at]) + base + 2.1 * (error + SCREEN_FLOOR);
            let least = f64::from(nearest.second[at]) + base;
            let upper = T::from_f64(points.upper_bound(most * unit));
            let ceiling = (most + Points::<T>::least_distance().powi(2) / unit) * room;
            if ceiling < least {
                *out =
                    Bounded { label, upper, lower: T::from_f64(points.lower_bound(least * unit)) };
                continue;
            }
            *out = Bounded { label, upper, lower: T::ZERO };
            doubtful.push(at);
            for (line, &label) in bench.values.chunks_exact(PANEL).zip(candidates) {
                if f64::from(line[at] + screen.norms[label as usize]) + base <= ceiling {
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

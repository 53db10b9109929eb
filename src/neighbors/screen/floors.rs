//! Close bounds on the farthest pair of points between every two groups, from 16-bit products.
//!
//! A point a, taken from an origin among the points, is scaled to a length of L = 32,000 and
//! rounded. That moves its direction by less than ρ = 0.51 √d / L, so the cosine of two points is
//! within s = 2ρ + ρ² of â·b̂ / L². Their squared distance is then at least its *floor*,
//!
//! ```text
//! |a|² + |b|² − 2 |a| |b| (â·b̂ / L² + s),
//! ```
//!
//! and at most 4 |a| |b| s more. The hundredth in ρ is far more than the `f64` rounding of the
//! directions, and [`MARGIN`] covers that of the squares. Eight bits would not do here: the
//! distances between clusters differ by a few per cent, and most of them would have to be measured.
//!
//! Sixteen groups lie side by side in a *band*, whose panel j holds point j of each. The greatest
//! floors of all sixteen then take only vector operations.

use std::ops::Range;

use super::products::{FINE_LENGTH, GROUP, Layout, PANEL_SITES};
use crate::distance::{pair_count, row_start, squared_distance};
use crate::neighbors::sites::Sites;
use crate::runtime::{
    Buffer, Context, Lanes, Result, Simd, binary_exponent, dispatch, filled, times_power_of_two,
};

const LENGTH: f64 = FINE_LENGTH as f64;
const MARGIN: f64 = 1e-9;
/// The share of a floor that is given up, so that rounding it to `f32` cannot lift it too far.
const NARROWING: f64 = 1e-7;
/// Below this a square has lost bits to underflow. It is then raised to this, which floors and
/// ceilings allow for.
const LEAST_SQUARE: f64 = f64::MIN_POSITIVE / MARGIN;
/// The points that share one pass over the bands, and the panels that they meet at a time.
const TASK_POINTS: usize = 192;
const MOST_PANELS: usize = 16;
/// The origin is the median of this many points in each column.
const ORIGIN_SAMPLE: usize = 15;

/// Groups of sites, one after another. It is fastest if their sizes ascend.
#[derive(Clone, Copy)]
pub struct Groups<'a> {
    /// Where each group starts in `ids`, and the last one's end.
    pub starts: &'a [u32],
    pub ids: &'a [u32],
}

impl Groups<'_> {
    fn count(self) -> usize {
        self.starts.len() - 1
    }

    fn span(self, groups: Range<usize>) -> Range<usize> {
        self.starts[groups.start] as usize..self.starts[groups.end] as usize
    }

    /// The groups of a band, and the size of the largest.
    fn band(self, band: usize) -> (Range<usize>, usize) {
        let groups = band * PANEL_SITES..self.count().min((band + 1) * PANEL_SITES);
        let depth = groups.clone().map(|group| self.span(group..group + 1).len()).max();
        (groups, depth.unwrap_or(0))
    }

    /// What [`farthest_floors`] needs beside its output.
    pub fn bytes(self, width: usize) -> u64 {
        let panels: usize = (0..self.count().div_ceil(PANEL_SITES)).map(|at| self.band(at).1).sum();
        (panels * (Layout::fine(width).panel_bytes() + size_of::<Lengths>())) as u64
    }
}

/// The distances of a panel's points from the origin.
type Lengths = [f64; PANEL_SITES];

/// What a stored floor says about a squared distance.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// The squared distance that is stored as 1: a power of two.
    unit: f64,
    /// The s above.
    slack: f64,
}

impl Tolerance {
    /// The least that the squared distance can be.
    #[inline]
    pub fn key(self, floor: f64) -> f64 {
        floor * self.unit
    }

    /// The most that it can be, between points at most this far from the origin.
    #[inline]
    pub fn ceiling(self, floor: f64, (a, b): (f64, f64)) -> f64 {
        if floor >= f64::from(f32::MAX) {
            return f64::INFINITY;
        }
        let stored = floor * (1.0 + 3.0 * NARROWING) + 2.0 * f64::from(f32::MIN_POSITIVE);
        stored * self.unit
            + 4.0 * a * b * self.slack
            + 2.0 * MARGIN * (a * a + b * b)
            + 4.0 * LEAST_SQUARE
    }

    #[inline(always)]
    fn stored(self, key: f64) -> f32 {
        let floor = (key - 2.0 * LEAST_SQUARE) * ((1.0 - NARROWING) / self.unit);
        if floor < f64::from(f32::MIN_POSITIVE) { 0.0 } else { (floor as f32).min(f32::MAX) }
    }
}

struct Bands<'a> {
    sites: Sites<'a>,
    groups: Groups<'a>,
    layout: Layout,
    origin: Vec<f64>,
    /// The first panel of each band, and the end of the last.
    starts: Vec<usize>,
    lengths: Vec<Lengths>,
    tolerance: Tolerance,
    integers: Buffer<i8>,
}

/// Fills the condensed matrix of the groups, which must come zeroed, with the greatest floor between
/// each two. Returns each group's greatest distance from the origin, and how to read the floors.
/// Advances by one unit an entry.
pub fn farthest_floors(
    ctx: Context<'_>,
    sites: Sites<'_>,
    groups: Groups<'_>,
    mut out: &mut [f32],
) -> Result<(Vec<f64>, Tolerance)> {
    let (count, ctx) = (groups.count(), ctx.for_work(pair_count(groups.ids.len()) * sites.width));
    let bands = Bands::new(ctx, sites, groups)?;
    let mut next = 0;
    let tasks = std::iter::from_fn(|| {
        let first = next;
        let is_full =
            |&end: &usize| end == count || groups.span(first..end + 1).len() > TASK_POINTS;
        next = (first + 1..=count).find(is_full)?;
        Some((first..next, out.split_off_mut(..row_start(count, next) - row_start(count, first))?))
    });
    ctx.for_items(tasks, |(own, out)| {
        let points = groups.span(own.clone());
        for start in points.clone().step_by(TASK_POINTS) {
            bands.meet(ctx, own.clone(), start..points.end.min(start + TASK_POINTS), out)?;
        }
        ctx.advance(out.len());
        Ok(())
    })?;
    let longest = |group: usize| {
        let panels = bands.starts[group / PANEL_SITES]..bands.starts[group / PANEL_SITES + 1];
        bands.lengths[panels].iter().map(|lengths| lengths[group % PANEL_SITES]).fold(0.0, f64::max)
    };
    Ok(((0..count).map(longest).collect(), bands.tolerance))
}

impl<'a> Bands<'a> {
    fn new(ctx: Context<'_>, sites: Sites<'a>, groups: Groups<'a>) -> Result<Self> {
        let (layout, mut starts) = (Layout::fine(sites.width), vec![0]);
        for band in 0..groups.count().div_ceil(PANEL_SITES) {
            starts.push(starts[band] + groups.band(band).1);
        }
        let (count, origin) = (starts[starts.len() - 1], median_point(sites, groups.ids)?);
        let mut lengths = filled(count, [0.0; PANEL_SITES])?;
        let mut integers = Buffer::zeroed(count * layout.panel_bytes())?;
        let parts = lengths.iter_mut().zip(integers.chunks_mut(layout.panel_bytes())).enumerate();
        ctx.for_items(parts, |(at, (lengths, integers))| {
            let band = starts.partition_point(|&start| start <= at) - 1;
            let (members, depth) = (groups.band(band).0, at - starts[band]);
            // A group that has run out repeats its last point, and a band its last group.
            let ids: [_; PANEL_SITES] = std::array::from_fn(|lane| {
                let group = (members.start + lane).min(members.end - 1);
                let span = groups.span(group..group + 1);
                groups.ids[(span.start + depth).min(span.end - 1)]
            });
            let (mut scratch, mut row) = (Vec::new(), vec![0i16; layout.columns() / 2]);
            for (lane, point) in sites.points(&ids, &mut scratch)?.into_iter().enumerate() {
                lengths[lane] = round(point, &origin, &mut row);
                layout.store_site(bytemuck::cast_slice(&row), integers, lane);
            }
            Ok(())
        })?;
        let mut typical: Vec<_> = lengths.iter().map(|lengths| lengths[0]).collect();
        let typical = *typical.select_nth_unstable_by(count / 2, f64::total_cmp).1;
        let rho = 0.51 * (sites.width as f64).sqrt() / LENGTH;
        let unit = times_power_of_two(1.0, binary_exponent(typical * typical));
        let tolerance = Tolerance { unit, slack: 2.0 * rho + rho * rho };
        Ok(Self { sites, groups, layout, origin, starts, lengths, tolerance, integers })
    }

    /// Raises the rows of the groups `own` to the floors of those of their points that are in `span`.
    fn meet(
        &self,
        ctx: Context<'_>,
        own: Range<usize>,
        span: Range<usize>,
        out: &mut [f32],
    ) -> Result<()> {
        let Self { sites, groups, layout, .. } = *self;
        let (count, bytes) = (groups.count(), layout.panel_bytes());
        let mut integers = filled(span.len() * layout.columns() / 2, 0i16)?;
        let mut scratch = vec![0.0; sites.width];
        let rows = groups.ids[span.clone()].iter().zip(integers.chunks_mut(layout.columns() / 2));
        let lengths: Vec<_> = rows
            .map(|(&id, row)| round(sites.locate(id).values(&mut scratch), &self.origin, row))
            .collect();
        let rows: Vec<&[i8]> = bytemuck::cast_slice(&integers).chunks(layout.columns()).collect();
        let mut products = filled(span.len() * MOST_PANELS * PANEL_SITES, 0)?;

        for band in (own.start + 1) / PANEL_SITES..self.starts.len() - 1 {
            let others = groups.band(band).0;
            for first in (self.starts[band]..self.starts[band + 1]).step_by(MOST_PANELS) {
                let panels = first..self.starts[band + 1].min(first + MOST_PANELS);
                let integers = &self.integers[panels.start * bytes..panels.end * bytes];
                let stride = panels.len() * PANEL_SITES;
                for (rows, products) in rows.chunks(GROUP).zip(products.chunks_mut(GROUP * stride))
                {
                    layout.products(rows, integers, products);
                }
                dispatch!(simd => for a in own.start..own.end.min(others.end - 1) {
                    let whole = groups.span(a..a + 1);
                    let (from, to) = (whole.start.max(span.start) - span.start, whole.end.min(span.end) - span.start);
                    let products = products[from * stride..to * stride].as_chunks().0;
                    let floors = self.greatest_floors(simd, &lengths[from..to], panels.clone(), products);
                    let row = row_start(count, a) - row_start(count, own.start);
                    let first = others.start.max(a + 1);
                    let (out, floors) = (&mut out[row + first - a - 1..][..others.end - first], &floors[first - others.start..]);
                    for at in 0..out.len() {
                        out[at] = if floors[at] > out[at] { floors[at] } else { out[at] };
                    }
                });
            }
            ctx.check()?;
        }
        Ok(())
    }

    /// For each lane, the greatest floor between some points and some panels, as it is stored.
    #[inline(always)]
    fn greatest_floors<S: Simd>(
        &self,
        simd: S,
        lengths: &[f64],
        panels: Range<usize>,
        products: &[[i32; PANEL_SITES]],
    ) -> [f32; PANEL_SITES] {
        let (lanes, others) = (Lanes::<S, f64>::COUNT, &self.lengths[panels]);
        let zero = Lanes::splat(simd, 0.0);
        let mut greatest = [0.0; PANEL_SITES];
        for point in 0..lengths.len() {
            let a = lengths[point];
            let (factor, term) = (
                zero.constant(a * (-2.0 / LENGTH / LENGTH)),
                zero.constant(-2.0 * a * self.tolerance.slack),
            );
            for panel in 0..others.len() {
                let mut dots = [0.0; PANEL_SITES];
                for lane in 0..PANEL_SITES {
                    dots[lane] = f64::from(products[point * others.len() + panel][lane]);
                }
                for vector in 0..PANEL_SITES / lanes {
                    let (at, b) =
                        (vector * lanes, Lanes::load(simd, &others[panel][vector * lanes..]));
                    let turn = Lanes::load(simd, &dots[at..]).mul_add(factor, term);
                    let floor = b
                        .mul_add(zero.constant(1.0 - MARGIN), turn)
                        .mul_add(b, zero.constant(a * a * (1.0 - MARGIN)));
                    floor.max(Lanes::load(simd, &greatest[at..])).store(&mut greatest[at..]);
                }
            }
        }
        let mut floors = [0.0; PANEL_SITES];
        for lane in 0..PANEL_SITES {
            floors[lane] = self.tolerance.stored(greatest[lane]);
        }
        floors
    }
}

/// Writes the rounded direction of a point from the origin, and returns its distance from there.
fn round(point: &[f64], origin: &[f64], out: &mut [i16]) -> f64 {
    let length = squared_distance(point, origin).max(LEAST_SQUARE).sqrt();
    let factor = LENGTH / length;
    // Adding 1.5 · 2⁵² rounds a small number to an integer, and leaves that in the low bits.
    for ((out, x), origin) in out.iter_mut().zip(point).zip(origin) {
        *out = ((x - origin) * factor + 6_755_399_441_055_744.0).to_bits() as i16;
    }
    length
}

fn median_point(sites: Sites<'_>, ids: &[u32]) -> Result<Vec<f64>> {
    let sample: Vec<_> = (0..ORIGIN_SAMPLE).map(|at| ids[at * ids.len() / ORIGIN_SAMPLE]).collect();
    let mut scratch = Vec::new();
    let points = sites.points(&sample, &mut scratch)?;
    let median = |column: usize| {
        let mut values: [f64; ORIGIN_SAMPLE] = std::array::from_fn(|at| points[at][column]);
        *values.select_nth_unstable_by(ORIGIN_SAMPLE / 2, f64::total_cmp).1
    };
    Ok((0..sites.width).map(median).collect())
}

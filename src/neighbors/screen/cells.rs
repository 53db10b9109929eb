//! Cuts the sites into about √n cells, each of the sites nearest to one centre, and bounds the
//! distance from a query to a whole cell.
//!
//! For two centres a and b, the function f(x) = |x − a|² − |x − b|² is linear, with a slope of
//! 2 |a − b|. Let m be its least value over the sites of b's cell. Then no site of that cell is
//! nearer to a query q than (m − f(q)) / (2 |a − b|). This holds for any a, and is best for the
//! centre nearest to q. It measures a cell along one direction only, so it stays useful in many
//! columns, where a ball around the cell holds nearly everything.

use std::sync::{Mutex, PoisonError};

use crate::distance::{PANEL, Panels, first_minimum, squared_distance, squared_distances};
use crate::neighbors::sites::Sites;
use crate::runtime::{Buffer, Context, Result, filled};

/// The share of each squared distance that the bound gives up for rounding.
const MARGIN: f64 = 1e-9;
const TASK_SITES: usize = 64;
/// For each cell: the sites among which far pivots are sought, and those that place the centres.
const PIVOT_SAMPLE: usize = 6;
const CENTER_SAMPLE: usize = 16;

/// One pivot in this many is sought far from the others. On real data those are outliers, whose
/// cells stay small.
const FAR_PIVOT_SHARE: usize = 4;

/// Each query meets every centre, and a cell should fill several panels.
pub fn cell_count(n: usize) -> usize {
    (n.isqrt() / 2).min(n / 128).max(1)
}

pub struct Cells {
    /// Row after row, and again for the kernel.
    centers: Vec<f64>,
    panels: Panels<f64>,
    /// At a · count + b: the m above, and 1 / (2 |a − b|).
    least: Vec<f64>,
    slopes: Vec<f64>,
}

/// A site, and its squared distance from its cell's centre.
#[derive(Clone, Copy)]
pub struct Member {
    pub id: u32,
    pub to_center: f64,
}

impl Cells {
    pub fn bytes(n: usize, width: usize) -> u64 {
        let count = cell_count(n);
        let (centers, planes) = (2 * count * width, 3 * count * count);
        ((centers + planes) * size_of::<f64>()) as u64 + Panels::<f64>::bytes(count, width)
    }

    /// The cells of some sites, with the members of each. A cell may be empty. Cells that are near
    /// each other tend to have near numbers.
    pub fn new(
        ctx: Context<'_>,
        sites: Sites<'_>,
        ids: &[u32],
    ) -> Result<(Self, Vec<Vec<Member>>)> {
        let mut cells = Self::around(ctx, &pivots(ctx, sites, ids)?, sites.width)?;
        let count = cells.count();
        let sample: Vec<_> = (0..count * CENTER_SAMPLE).map(|k| spread(ids, k)).collect();
        let nearest = cells.assign(ctx, sites, &sample, &|_, _| {})?;
        cells.move_to_means(sites, &sample, &nearest);
        cells = Self::around(ctx, &cells.centers, sites.width)?;

        let least: Vec<_> = (0..count).map(|_| Mutex::new(vec![f64::INFINITY; count])).collect();
        let nearest = cells.assign(ctx, sites, ids, &|b, to_centers| {
            let mut least = least[b].lock().unwrap_or_else(PoisonError::into_inner);
            let (least, to_centers, to_b) = (&mut least[..], &to_centers[..count], to_centers[b]);
            for (least, &to_a) in least.iter_mut().zip(to_centers) {
                let value = least_difference(to_a, to_b);
                *least = if value < *least { value } else { *least };
            }
        })?;
        for (b, least) in least.into_iter().enumerate() {
            let least = least.into_inner().unwrap_or_else(PoisonError::into_inner);
            for (a, least) in least.into_iter().enumerate() {
                cells.least[a * count + b] = least;
            }
        }
        let mut members = vec![Vec::new(); count];
        for (&id, &(cell, to_center)) in ids.iter().zip(&nearest) {
            members[cell].push(Member { id, to_center });
        }
        Ok((cells, members))
    }

    /// Cells without sites. The centres are numbered along a walk from each to the nearest left.
    fn around(ctx: Context<'_>, given: &[f64], width: usize) -> Result<Self> {
        let rows: Vec<_> = given.chunks(width).collect();
        let (count, stride) = (rows.len(), rows.len().next_multiple_of(PANEL));
        let mut panels = Panels::pack(ctx, count, width, |k| rows[k])?;
        let mut between = filled(count * stride, 0.0)?;
        ctx.for_items(rows.chunks(8).zip(between.chunks_mut(8 * stride)), |(rows, between)| {
            squared_distances(rows, &panels, 0..count, between);
            Ok(())
        })?;
        let mut order: Vec<_> = (0..count).collect();
        for at in 1..count {
            let gap = |place: &usize| between[order[at - 1] * stride + order[*place]].to_bits();
            let next = (at..count).min_by_key(gap).unwrap_or(at);
            order.swap(at, next);
        }
        let mut slopes = filled(count * count, 0.0)?;
        for (at, slope) in slopes.iter_mut().enumerate() {
            let square = between[order[at / count] * stride + order[at % count]];
            if square >= f64::MIN_POSITIVE / MARGIN {
                *slope = 0.5 * (1.0 - MARGIN) / square.sqrt();
            }
        }
        for (at, &k) in order.iter().enumerate() {
            panels.set(at, rows[k]);
        }
        let centers = order.iter().flat_map(|&k| rows[k]).copied().collect();
        Ok(Self { centers, panels, least: filled(count * count, f64::INFINITY)?, slopes })
    }

    /// Each site's nearest centre and its squared distance. `see` gets that centre, and the
    /// squared distances to all.
    fn assign(
        &self,
        ctx: Context<'_>,
        sites: Sites<'_>,
        ids: &[u32],
        see: &(dyn Fn(usize, &[f64]) + Sync),
    ) -> Result<Vec<(usize, f64)>> {
        let mut nearest = filled(ids.len(), (0, 0.0))?;
        let parts = ids.chunks(TASK_SITES).zip(nearest.chunks_mut(TASK_SITES));
        ctx.for_items(parts, |(ids, nearest)| {
            let to_centers = self.to_centers(&sites.points(ids, &mut Vec::new())?)?;
            for (nearest, to_centers) in nearest.iter_mut().zip(to_centers.chunks(self.stride())) {
                *nearest = first_minimum(&to_centers[..self.count()]);
                see(nearest.0, to_centers);
            }
            Ok(())
        })?;
        Ok(nearest)
    }

    /// One step of k-means on a sample. Any centres are correct, and means make tighter cells.
    fn move_to_means(&mut self, sites: Sites<'_>, sample: &[u32], nearest: &[(usize, f64)]) {
        let (mut sizes, mut scratch) = (vec![1.0; self.count()], vec![0.0; sites.width]);
        for (&id, &(cell, _)) in sample.iter().zip(nearest) {
            sizes[cell] += 1.0;
            let (center, share) = (&mut self.centers[cell * sites.width..], 1.0 / sizes[cell]);
            for (center, x) in center.iter_mut().zip(sites.locate(id).values(&mut scratch)) {
                *center += (x - *center) * share;
            }
        }
    }

    pub fn count(&self) -> usize {
        self.panels.len()
    }

    /// The length of a row of [`Cells::to_centers`].
    pub fn stride(&self) -> usize {
        self.count().next_multiple_of(PANEL)
    }

    pub fn center(&self, cell: usize) -> &[f64] {
        &self.centers[cell * self.panels.width()..][..self.panels.width()]
    }

    /// A row of squared distances for each point.
    pub fn to_centers(&self, points: &[&[f64]]) -> Result<Buffer<f64>> {
        let mut squares = Buffer::zeroed(points.len() * self.stride())?;
        squared_distances(points, &self.panels, 0..self.count(), &mut squares);
        Ok(squares)
    }

    /// Turns a query's row of [`Cells::to_centers`] into lower bounds on its squared distance to
    /// the sites of each cell. Returns its nearest centre.
    pub fn bound(&self, row: &mut [f64]) -> usize {
        let count = self.count();
        let (a, to_a) = first_minimum(&row[..count]);
        let planes = self.least[a * count..][..count].iter().zip(&self.slopes[a * count..]);
        for (square, (least, slope)) in row.iter_mut().zip(planes) {
            let gap = (least + least_difference(*square, to_a)) * slope;
            *square = if gap > 0.0 { gap * gap } else { 0.0 };
        }
        a
    }

    /// Takes note that a site of cell `b` has moved to this point.
    pub fn admit(&mut self, b: usize, point: &[f64]) -> Result<()> {
        let (count, to_centers) = (self.count(), self.to_centers(&[point])?);
        for (least, &to_a) in self.least[b..].iter_mut().step_by(count).zip(&*to_centers) {
            *least = least.min(least_difference(to_a, to_centers[b]));
        }
        Ok(())
    }
}

/// No more than the true difference of two rounded squares.
#[inline(always)]
fn least_difference(a: f64, b: f64) -> f64 {
    a * (1.0 - MARGIN) - b * (1.0 + MARGIN)
}

/// Multiples of the golden ratio spread evenly, and fall in step with no period in the rows.
fn spread(ids: &[u32], k: usize) -> u32 {
    ids[((k as f64 * 0.618_033_988_749_895).fract() * ids.len() as f64) as usize]
}

/// The first centres, row after row. Some are each the farthest of a sample from those before, so
/// that every separate group gets one. The others follow the density, so that no cell is huge.
fn pivots(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32]) -> Result<Vec<f64>> {
    if ids.is_empty() {
        return Ok(vec![0.0; sites.width]);
    }
    let count = cell_count(ids.len());
    let sample: Vec<_> = (0..count * (1 + PIVOT_SAMPLE)).map(|k| spread(ids, k)).collect();
    let mut scratch = Vec::new();
    let sample = sites.points(&sample, &mut scratch)?;
    let (mut pivots, mut gaps) = (Vec::new(), vec![f64::INFINITY; sample.len()]);
    for k in 0..count {
        let farthest = || (0..gaps.len()).max_by_key(|&at| gaps[at].to_bits()).unwrap_or(0);
        let pivot = sample[if k < count - count / FAR_PIVOT_SHARE { k } else { farthest() }];
        pivots.extend_from_slice(pivot);
        let parts = gaps.chunks_mut(TASK_SITES).zip(sample.chunks(TASK_SITES));
        ctx.for_work(4 * sample.len() * sites.width).for_items(parts, |(gaps, points)| {
            for (gap, point) in gaps.iter_mut().zip(points) {
                *gap = gap.min(squared_distance(point, pivot));
            }
            Ok(())
        })?;
    }
    Ok(pivots)
}

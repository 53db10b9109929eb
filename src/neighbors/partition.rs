//! Cuts the sites into about √n compact cells: each joins the nearest of some pivots.

use super::Sites;
use crate::distance::{PANEL, Panels, first_minimum, squared_distance, squared_distances};
use crate::runtime::{Context, Result, filled};

const TASK_SITES: usize = 64;

/// Each query meets every centre, and a cell should fill several panels.
pub fn cell_count(n: usize) -> usize {
    (n.isqrt() * 2 / 3).min(n / (4 * PANEL)).max(1)
}

/// The sites nearest to each pivot, and about the largest squared distance between two sites.
pub fn partition(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32]) -> Result<(Vec<Vec<u32>>, f64)> {
    if ids.is_empty() {
        return Ok((Vec::new(), 0.0));
    }
    let pivots = pivots(ctx, sites, ids)?;
    let panels = Panels::pack(ctx, pivots.len(), sites.width, |k| sites.point(pivots[k]))?;
    let stride = pivots.len().next_multiple_of(PANEL);
    let mut nearest = filled(ids.len(), (0u32, 0.0))?;
    ctx.for_items(ids.chunks(TASK_SITES).zip(nearest.chunks_mut(TASK_SITES)), |(ids, nearest)| {
        let rows: Vec<_> = ids.iter().map(|&id| sites.point(id)).collect();
        let mut keys = filled(rows.len() * stride, 0.0)?;
        squared_distances(&rows, &panels, 0..pivots.len(), &mut keys);
        for (nearest, keys) in nearest.iter_mut().zip(keys.chunks(stride)) {
            *nearest = (first_minimum(&keys[..pivots.len()]).0 as u32, keys[0]);
        }
        Ok(())
    })?;
    let mut members = vec![Vec::new(); pivots.len()];
    for (&id, &(pivot, _)) in ids.iter().zip(&nearest) {
        members[pivot as usize].push(id);
    }
    members.retain(|members| !members.is_empty());
    Ok((members, nearest.iter().map(|nearest| nearest.1).fold(0.0, f64::max)))
}

/// Half of the pivots are each the farthest of a sample from those before, so that every separate
/// group gets one. The other half follow the density, so that no cell is huge.
fn pivots(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32]) -> Result<Vec<u32>> {
    let count = cell_count(ids.len());
    // Multiples of the golden ratio spread evenly, and fall in step with no period in the rows.
    let spread =
        |k: usize| ids[((k as f64 * 0.618_033_988_749_895).fract() * ids.len() as f64) as usize];
    let mut pivots: Vec<_> = (0..count.div_ceil(2)).map(spread).collect();
    let mut sample: Vec<_> = (count..count * 7).map(|k| (spread(k), f64::INFINITY)).collect();
    for k in 0..count {
        ctx.check()?;
        if k == pivots.len() {
            pivots.extend(
                sample.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|farthest| farthest.0),
            );
        }
        for (id, gap) in &mut sample {
            *gap = gap.min(squared_distance(sites.point(*id), sites.point(pivots[k])));
        }
    }
    Ok(pivots)
}

//! The order of a k-d tree's leaves: halve along the widest column, again and again.
//!
//! Every cut falls on a power of two, so each aligned run of 2^k points is a box of the tree.

use crate::neighbors::Sites;
use crate::runtime::{Context, Result, with_capacity};

/// Points that choose the widest column.
const SAMPLE: usize = 32;
/// A run this short is finished by one task, within the second-level cache.
const TASK_POINTS: usize = 4096;

/// Sorts `ids` down to runs of `leaf`, a power of two.
pub fn sort(ctx: Context<'_>, sites: Sites<'_>, ids: &mut [u32], leaf: usize) -> Result<()> {
    let ctx = ctx.for_work(ids.len() * 100);
    let mut keyed = with_capacity(ids.len())?;
    keyed.extend(ids.iter().map(|&id| (0, id)));
    let mut run = ids.len().next_power_of_two();
    while run > TASK_POINTS {
        ctx.for_items(keyed.chunks_mut(run), |points| {
            halve(sites, points, run / 2);
            Ok(())
        })?;
        run /= 2;
    }
    ctx.for_items(keyed.chunks_mut(run).zip(ids.chunks_mut(run)), |(points, ids)| {
        let mut run = run;
        while run > leaf {
            for points in points.chunks_mut(run) {
                halve(sites, points, run / 2);
            }
            run /= 2;
        }
        for (id, point) in ids.iter_mut().zip(points) {
            *id = point.1;
        }
        Ok(())
    })
}

fn halve(sites: Sites<'_>, points: &mut [(i64, u32)], at: usize) {
    if points.len() <= at {
        return;
    }
    let widest = |step: usize| {
        let extent = |column: usize| {
            let values = points.iter().step_by(step).map(|point| sites.point(point.1)[column]);
            let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
                (if x < low { x } else { low }, if x > high { x } else { high })
            });
            (high - low, column)
        };
        (0..sites.width)
            .map(extent)
            .fold((0.0, 0), |best, next| if next.0 > best.0 { next } else { best })
    };
    // A sample of equal points says nothing about the others.
    let sampled = widest(points.len().div_ceil(SAMPLE).max(5));
    let column = if sampled.0 > 0.0 { sampled.1 } else { widest(1).1 };
    for point in points.iter_mut() {
        // As integers, floats of one sign sort like themselves, and negative ones in reverse.
        let bits = sites.point(point.1)[column].to_bits() as i64;
        point.0 = bits ^ (bits >> 63 & i64::MAX);
    }
    points.select_nth_unstable_by_key(at, |point| point.0);
}

//! The route on clouds, for complete linkage in few columns. It measures few of the pairs.
//!
//! Each round indexes the clusters, finds their shortlists, makes the merges that those prove, and
//! gathers the points of each new cluster. While the clusters are many, they merge in `boxes`. The
//! last few merge on their matrix.

use super::boxes::{BOX_SLOTS, confine};
use super::matrices::OwnMatrix;
use crate::distance::{Space, pair_count};
use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::algorithms::mutual_pairs::merge_mutual_pairs;
use crate::linkage::from_matrix::{self, matrix_bytes};
use crate::linkage::job::Job;
use crate::linkage::pairing::Algorithm;
use crate::linkage::rules;
use crate::linkage::sources::clouds::{self, Clouds, Rings};
use crate::linkage::stores::shortlisted::{self, Shortlisted};
use crate::runtime::{Buffer, Context, Result, filled, with_capacity};

/// Longer lists merge more in a round, and cost more to fill.
const LIST_LENGTH: usize = 6;
/// With this few clusters, the lists would hold most of their pairs twice.
const FEW_CLUSTERS: usize = 32;
/// Where rounds merge little, the matrix takes over once it has this many entries a row or fewer.
const ENTRIES_PER_ROW: usize = 8;

/// The most clusters that may go to their matrix.
fn matrix_rows(n: usize) -> usize {
    (2 * ENTRIES_PER_ROW * n).isqrt().max(FEW_CLUSTERS).min(n)
}

pub fn bytes(n: usize, width: usize, algorithm: Algorithm) -> u64 {
    let last = matrix_rows(n);
    let on_matrix = matrix_bytes::<f64>(last) + from_matrix::bytes::<f64>(last, algorithm);
    clouds::bytes(n, width) + shortlisted::bytes(n, LIST_LENGTH).max(on_matrix)
}

pub fn merge_all(ctx: Context<'_>, mut job: Job<'_>, space: &mut Space<'_, f64>) -> Result<()> {
    let (n, width) = (space.len(), space.width());
    let mut clouds = Clouds::of_points(&space.take_rows(ctx)?[..n * width], width)?;
    let mut in_boxes = rules::starts_in_boxes(job.algorithm, width);
    while clouds.count() > FEW_CLUSTERS {
        let before = clouds.count();
        in_boxes &= before >= 2 * BOX_SLOTS;
        clouds = round(ctx, &mut job, clouds, in_boxes, |key| space.distance_of(key))?;
        let pays = rules::another_cloud_round_pays(before, clouds.count());
        in_boxes &= pays;
        if !pays && clouds.count() <= matrix_rows(n) {
            break;
        }
    }
    if clouds.count() == 1 {
        return Ok(());
    }
    let mut values = matrix(ctx, &clouds)?;
    drop(clouds);
    space.finish(&mut values);
    OwnMatrix { values, exponent: 0 }.merge_all(ctx, job)
}

/// Returns the clouds that are left. `height` turns a key into a distance.
fn round(
    ctx: Context<'_>,
    job: &mut Job<'_>,
    mut clouds: Clouds,
    in_boxes: bool,
    height: impl Fn(f64) -> f64,
) -> Result<Clouds> {
    ctx.note(if in_boxes { "boxes" } else { "cloud_round" });
    let (index, old) = clouds.renumber(ctx)?;
    let by_slot = std::mem::take(&mut job.masses);
    job.keep(&old, &by_slot);
    let (n, method, masses) = (old.len(), job.method(), &job.masses);
    let box_slots = if in_boxes { BOX_SLOTS } else { n };
    ctx.stage(0.2, n);
    let boxes = ctx.map(n.div_ceil(box_slots), |at| {
        let slots = at * box_slots..n.min((at + 1) * box_slots);
        let mut lists = clouds.shortlists(ctx, &index, slots.clone(), LIST_LENGTH)?;
        confine(&mut lists, slots.clone());
        let (rings, masses) = (Rings::new(&clouds, slots.clone())?, masses[slots.clone()].to_vec());
        let mut clusters = Shortlisted::with_lists(rings, method, masses, lists)?;
        merge_mutual_pairs(ctx.silent(), &mut clusters)?;
        ctx.advance(slots.len());
        Ok((clusters.merges().to_vec(), clusters.into_parts(|rings| rings.next)))
    })?;
    drop(index);

    let (mut next, mut by_slot, mut is_live) =
        (with_capacity(n)?, with_capacity(n)?, filled(n, true)?);
    for (mut merges, (rings, masses)) in boxes {
        let first = next.len() as u32;
        for merge in &mut merges {
            (merge.a, merge.b) = (merge.a + first, merge.b + first);
            is_live[merge.a as usize] = false;
        }
        job.history.record(&merges, &height);
        next.extend(rings.iter().map(|slot| slot + first));
        by_slot.extend(masses);
        ctx.check()?;
    }
    let live: Vec<_> = (0..n as u32).filter(|&slot| is_live[slot as usize]).collect();
    job.keep(&live, &by_slot);
    clouds.joined(ctx, &live, &next)
}

/// The condensed matrix of the keys.
fn matrix(ctx: Context<'_>, clouds: &Clouds) -> Result<Buffer<f64>> {
    let n = clouds.count();
    let mut keys = Buffer::zeroed(pair_count(n))?;
    // A few large clouds make a task of each pair.
    let (mut rest, step) = (&mut keys[..], n.div_ceil(FEW_CLUSTERS).pow(2));
    let rows = (0..n).filter_map(|a| Some((a, rest.split_off_mut(..n - 1 - a)?)));
    let tasks = rows.flat_map(|(a, row)| {
        row.chunks_mut(step).zip((a + 1..).step_by(step)).map(move |(keys, first)| (a, first, keys))
    });
    ctx.stage(0.9, pair_count(n));
    ctx.for_work(8 * n * clouds.cost()).for_items(tasks, |(a, first, keys)| {
        for (key, b) in keys.iter_mut().zip(first..) {
            *key = clouds.key(ctx, a, b)?;
        }
        ctx.advance(keys.len());
        Ok(())
    })?;
    Ok(keys)
}

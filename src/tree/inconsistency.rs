//! How far each merge's height stands out from those of the merges just under it.
//!
//! Heights are taken relative to the merge's own and to their widest gap from it, so equal heights
//! have a deviation of exactly zero, and no square overflows or vanishes.

use super::Tree;
use crate::runtime::{Context, Result, filled};

const TASK_ROWS: usize = 4096;
/// Merges visited between looks at the stop flag.
const CHECKED_VISITS: usize = 1 << 16;

/// Writes for each row the mean, the deviation and the count of the heights within `depth` levels,
/// and its own height's distance from that mean in deviations.
pub fn inconsistent(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    depth: usize,
    out: &mut [[f64; 4]],
) -> Result<()> {
    fill(ctx, tree, depth, out, |statistics| statistics)
}

pub(super) fn coefficients(ctx: Context<'_>, tree: &Tree<'_>, depth: usize) -> Result<Vec<f64>> {
    let mut out = filled(tree.merges(), 0.0)?;
    fill(ctx, tree, depth, &mut out, |statistics| statistics[3])?;
    Ok(out)
}

fn fill<T: Send>(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    depth: usize,
    out: &mut [T],
    keep: impl Fn([f64; 4]) -> T + Sync,
) -> Result<()> {
    ctx.stage(1.0, out.len());
    let ctx = ctx.for_work(32 * out.len() * depth.min(out.len()));
    ctx.for_items(out.chunks_mut(TASK_ROWS).enumerate(), |(part, out)| {
        let (mut rows, mut visits) = (Vec::new(), 0);
        for (row, out) in (part * TASK_ROWS..).zip(out.iter_mut()) {
            gather(tree, row, depth, &mut rows);
            *out = keep(statistics(tree, &rows));
            visits += rows.len();
            if visits > CHECKED_VISITS {
                visits = 0;
                ctx.check()?;
            }
        }
        ctx.advance(out.len());
        Ok(())
    })
}

/// Lists `top` and the rows under it, level by level.
#[inline]
fn gather(tree: &Tree<'_>, top: usize, depth: usize, rows: &mut Vec<usize>) {
    rows.clear();
    rows.push(top);
    let mut level = 0..1;
    for _ in 1..depth {
        for at in level.clone() {
            rows.extend(tree.children(rows[at]).into_iter().filter_map(|c| tree.row_of(c)));
        }
        level = level.end..rows.len();
        if level.is_empty() {
            break;
        }
    }
}

#[inline]
fn statistics(tree: &Tree<'_>, rows: &[usize]) -> [f64; 4] {
    let (own, count) = (tree.height(rows[0]), rows.len() as f64);
    if rows.iter().any(|&row| tree.height(row) == f64::INFINITY) {
        // No finite threshold may join what is infinitely far apart.
        return [f64::INFINITY, f64::INFINITY, count, f64::INFINITY];
    }
    let gaps = || rows[1..].iter().map(|&row| tree.height(row) - own);
    let unit = gaps().fold(0.0, |widest: f64, gap| widest.max(gap.abs()));
    if unit == 0.0 {
        return [own, 0.0, count, 0.0];
    }
    let mean = gaps().map(|gap| gap / unit).sum::<f64>() / count;
    let squares = gaps().fold(mean * mean, |sum, gap| sum + (gap / unit - mean).powi(2));
    let deviation = (squares / (count - 1.0)).sqrt();
    [own + mean * unit, deviation * unit, count, -mean / deviation]
}

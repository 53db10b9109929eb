//! The height at which each pair of leaves first shares a cluster, and its fit to given distances.
//!
//! Seen from one leaf, the others form runs of the leaf order, one for each ancestor. A row of the
//! result is read from those runs, so the result is written once, in sequence. Leaves are taken from
//! left to right, because a step to the next leaf changes only the runs under their common ancestor.

use super::Tree;
use crate::distance::{Matrix, pair_count, row_start, split_rows};
use crate::runtime::{
    Context, Lanes, Result, Simd, binary_exponent, dispatch, filled, times_power_of_two,
};

const TASK_ROWS: usize = 64;

/// Fills the condensed vector `out`.
pub fn cophenet(ctx: Context<'_>, tree: &Tree<'_>, out: &mut [f64]) -> Result<()> {
    ctx.stage(1.0, out.len());
    fill(ctx, tree, out)
}

fn fill(ctx: Context<'_>, tree: &Tree<'_>, out: &mut [f64]) -> Result<()> {
    let n = tree.leaves();
    let starts = tree.starts(ctx)?;
    let mut parents = filled(2 * n - 1, 0u32)?;
    tree.upward(ctx, |row, [left, right]| {
        (parents[left], parents[right]) = (row as u32, row as u32);
    })?;
    let span = |node: usize| starts[node] as usize..starts[node] as usize + tree.size(node);
    ctx.for_work(out.len()).for_items(split_rows(out, n, 0..n, TASK_ROWS), |(part, out)| {
        let mut leaves: Vec<usize> = part.clone().collect();
        leaves.sort_unstable_by_key(|&leaf| starts[leaf]);
        let (mut by_place, mut previous) = (filled(n, 0.0)?, usize::MAX);
        for i in leaves {
            let mut node = i;
            while node != 2 * n - 2 && !span(node).contains(&previous) {
                let row = parents[node] as usize;
                let [left, right] = tree.children(row);
                by_place[span(left + right - node)].fill(tree.height(row));
                node = n + row;
            }
            previous = starts[i] as usize;
            let out = &mut out[row_start(n, i) - row_start(n, part.start)..];
            for (out, &place) in out.iter_mut().zip(&starts[i + 1..n]) {
                *out = by_place[place as usize];
            }
        }
        ctx.advance(out.len());
        Ok(())
    })
}

/// Fills `out` likewise, and returns its Pearson correlation with `given`: NaN if one is constant,
/// or has an infinite value.
pub fn correlation(
    ctx: Context<'_>,
    tree: &Tree<'_>,
    given: &Matrix<'_>,
    out: &mut [f64],
) -> Result<f64> {
    let (n, pairs) = (tree.leaves(), pair_count(tree.leaves()));
    let tallest = (0..tree.merges()).map(|row| tree.height(row).abs()).fold(0.0, f64::max);
    let entries = given.check_extended(ctx)?;
    let [x_unit, y_unit] = [tallest, entries.finite.magnitude()]
        .map(|greatest| times_power_of_two(1.0, -binary_exponent(greatest).clamp(-1000, 1000)));
    ctx.stage(1.0, 3 * pairs);
    fill(ctx, tree, out)?;
    if pairs == 0 || tallest == f64::INFINITY || entries.has_infinite {
        return Ok(f64::NAN);
    }
    let moments_about = |[x_origin, y_origin]: [f64; 2]| -> Result<[f64; 5]> {
        let parts = ctx.for_work(pairs).map(n.div_ceil(TASK_ROWS), |part| {
            let (mut x, mut y, mut sums) = (filled(n, 0.0)?, filled(n, 0.0)?, [0.0; 5]);
            for i in part * TASK_ROWS..n.min((part + 1) * TASK_ROWS) {
                let (x, y) = (&mut x[i + 1..], &mut y[i + 1..]);
                sums = add(
                    sums,
                    dispatch!(simd => {
                        for (x, height) in x.iter_mut().zip(&out[row_start(n, i)..]) {
                            *x = height * x_unit - x_origin;
                        }
                        given.row(i, i + 1..n).map_into(y, |y| entries.read(y) * y_unit - y_origin);
                        moments(simd, x, y)
                    }),
                );
                ctx.advance(x.len());
            }
            Ok(sums)
        })?;
        Ok(parts.into_iter().fold([0.0; 5], add))
    };
    // Taken from the first pair, the mean of a constant is exact, and its variance zero.
    let first = [out[0] * x_unit, entries.read(given.entry(0, 1)) * y_unit];
    let [x, y, ..] = moments_about(first)?.map(|sum| sum / pairs as f64);
    let [x, y, xx, yy, xy] = moments_about([first[0] + x, first[1] + y])?;
    // What is left of the first moments is the rounding of the means, and no variance.
    let [xx, yy, xy] = [(xx, x * x), (yy, y * y), (xy, x * y)].map(|(s, t)| s - t / pairs as f64);
    Ok((xy / (xx * yy).sqrt()).clamp(-1.0, 1.0))
}

fn add(a: [f64; 5], b: [f64; 5]) -> [f64; 5] {
    std::array::from_fn(|k| a[k] + b[k])
}

/// The sums of x, y, x², y² and xy.
#[inline(always)]
fn moments<S: Simd>(simd: S, x: &[f64], y: &[f64]) -> [f64; 5] {
    let (mut s, lanes) = ([Lanes::splat(simd, 0.0); 5], Lanes::<S, f64>::COUNT);
    for (x, y) in x.chunks(lanes).zip(y.chunks(lanes)) {
        let (x, y) = (Lanes::load_or(simd, x, 0.0), Lanes::load_or(simd, y, 0.0));
        s = [s[0] + x, s[1] + y, x.mul_add(x, s[2]), y.mul_add(y, s[3]), x.mul_add(y, s[4])];
    }
    [s[0].sum(), s[1].sum(), s[2].sum(), s[3].sum(), s[4].sum()]
}

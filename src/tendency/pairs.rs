//! Counts of pairs by their distance, in one sweep over the pairs of each sample.
//!
//! Only the first `tested` points of a sample are centres. Their neighbours are all of its points.

use super::samples::{Samples, TILE};
use crate::runtime::{Context, Lanes, Result, Simd, dispatch};

/// How many points lie within `radius` of each tested point, itself included.
pub fn ball_counts(
    ctx: Context<'_>,
    samples: Samples<'_>,
    tested: usize,
    radius: f64,
) -> Result<Vec<Vec<i64>>> {
    samples.map(ctx, tested * samples.n * (samples.d + 1), |ctx, _, sample| {
        let mut counts = vec![0; tested];
        let visit = |row: usize, _: usize, squares: &mut [f64]| {
            counts[row] += dispatch!(simd => count_up_to(simd, squares, radius * radius));
        };
        sample.sweep(ctx, 0..tested, &sample.pack(ctx)?, |_| 0, visit)?;
        Ok(counts)
    })
}

#[inline(always)]
fn count_up_to<S: Simd>(simd: S, values: &[f64], limit: f64) -> i64 {
    let (limit, mut count) = (Lanes::splat(simd, limit), 0);
    for values in values.chunks(Lanes::<S, f64>::COUNT) {
        count += Lanes::load_or(simd, values, f64::NAN).le(limit).bits().count_ones();
    }
    i64::from(count)
}

/// The pairs with a tested point, counted in `bins` equal steps of distance from 0 up to `reach`.
pub fn pair_histograms(
    ctx: Context<'_>,
    samples: Samples<'_>,
    tested: usize,
    reach: f64,
    bins: usize,
) -> Result<Vec<Vec<i64>>> {
    // Neighbouring pairs go to different copies of a bin, so that no count waits for the last.
    const COPIES: usize = 4;
    samples.map(ctx, tested * samples.n * (samples.d + 4), |ctx, _, sample| {
        let mut counts = vec![[0i64; COPIES]; bins + 1];
        let mut places = [0.0; TILE.1];
        let visit = |row: usize, start: usize, squares: &mut [f64]| {
            let later = squares.get((row + 1).saturating_sub(start)..).unwrap_or_default();
            dispatch!(simd => find_bins(simd, later, bins as f64 / reach, bins, &mut places));
            let (groups, rest) = places[..later.len()].as_chunks::<COPIES>();
            for group in groups {
                for copy in 0..COPIES {
                    counts[group[copy].to_bits() as u32 as usize][copy] += 1;
                }
            }
            for place in rest {
                counts[place.to_bits() as u32 as usize][0] += 1;
            }
        };
        sample.sweep(ctx, 0..tested, &sample.pack(ctx)?, |row| row + 1, visit)?;
        Ok(counts[..bins].iter().map(|copies| copies.iter().sum()).collect())
    })
}

/// Leaves the bin of each distance in the low 32 bits of its place. Far pairs get bin `bins`.
#[inline(always)]
fn find_bins<S: Simd>(simd: S, squares: &[f64], per_unit: f64, bins: usize, places: &mut [f64]) {
    // In this sum the fraction keeps 32 whole bits; it rounds to the nearest, hence the half.
    const SHIFTER: f64 = (3u64 << 51) as f64;
    let lanes = Lanes::<S, f64>::COUNT;
    for vector in 0..squares.len().div_ceil(lanes) {
        let distances = Lanes::load_or(simd, &squares[vector * lanes..], 0.0).sqrt();
        let steps = distances.mul_add(distances.constant(per_unit), distances.constant(-0.5));
        let places = &mut places[vector * lanes..][..lanes];
        (steps.min(steps.constant(bins as f64)) + steps.constant(SHIFTER)).store(places);
    }
}

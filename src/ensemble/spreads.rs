//! How far each k-means cell spreads toward each other one, for the distances of K-mH.

use crate::distance::{PANEL, Panels, dot_products};
use crate::runtime::{Context, Result, dispatch, filled};

/// Rows in one tile.
const ROWS: usize = 8;

/// Entry (i, j) of the k × k result is the sum, over the rows x of cell i, of ((x − mᵢ)·(mⱼ − mᵢ))².
/// The diagonal holds the sums of |x − mᵢ|². No value may be much above 1.
pub fn cell_spreads(
    ctx: Context<'_>,
    values: &[f64],
    labels: &[i64],
    centers: &[f64],
    d: usize,
) -> Result<Vec<f64>> {
    let k = centers.len() / d;
    ctx.reserve((8 * (k * k + 2 * labels.len() + 4 * k * d)) as u64, "pass fewer columns")?;
    let mut members = vec![Vec::new(); k];
    for (row, &label) in values.chunks_exact(d).zip(labels) {
        members[label as usize].push(row);
    }
    let (mut spreads, stride) = (filled(k * k, 0.0)?, k.next_multiple_of(PANEL));
    let ctx = ctx.for_work(labels.len() * k * (d + 2) / 4);
    ctx.for_items(spreads.chunks_mut(k.max(1)).enumerate(), |(cell, sums)| {
        let center = &centers[cell * d..][..d];
        let from_center = |row: &[f64], out: &mut [f64]| {
            (0..d).for_each(|column| out[column] = row[column] - center[column]);
        };
        let (mut axes, mut gaps) = (Panels::zeroed(k, d)?, vec![0.0; ROWS * d]);
        for (other, row) in centers.chunks_exact(d).enumerate() {
            from_center(row, &mut gaps);
            axes.set(other, &gaps);
        }
        let (mut products, mut squares) = (vec![0.0; ROWS * stride], 0.0);
        for rows in members[cell].chunks(ROWS) {
            rows.iter().zip(gaps.chunks_mut(d)).for_each(|(row, out)| from_center(row, out));
            let rows: Vec<&[f64]> = gaps.chunks(d).take(rows.len()).collect();
            squares += gaps[..rows.len() * d].iter().map(|gap| gap * gap).sum::<f64>();
            dot_products(&rows, &axes, 0..k, &mut products);
            dispatch!(_simd => for r in 0..rows.len() {
                let (sums, products) = (&mut sums[..k], &products[r * stride..][..k]);
                (0..k).for_each(|other| sums[other] += products[other] * products[other]);
            });
        }
        sums[cell] = squares;
        Ok(())
    })?;
    Ok(spreads)
}

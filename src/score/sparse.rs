//! The scores that need only the means of the clusters, on sparse rows.

use super::angles::silhouette;
use super::dispersion::{variance_ratio, worst_resemblance};
use crate::distance::{
    Center, Centers, Csr, InvertedIndex, SparseRows, Table, means, means_bytes, members,
};
use crate::runtime::{Context, Result, filled};

const TASK_ROWS: usize = 256;

pub struct SparseDispersion {
    rows: SparseRows,
    sizes: Vec<f64>,
    means: Vec<Center>,
    /// For each cluster, the sum of the squared distances to its mean, and the mean distance.
    squares: Vec<f64>,
    radii: Vec<f64>,
}

fn gather(ctx: Context<'_>, (table, csr): (Table<'_>, Csr<'_>), k: usize) -> Result<SparseRows> {
    ctx.note("sparse_means");
    let (entries, width) = (csr.values.len(), csr.width.min(csr.values.len()));
    let held = entries.min(k * width);
    let need = (12 * held) as u64 + InvertedIndex::bytes(held, width) + means_bytes(width, k);
    ctx.reserve(need, "score a sample of the rows")?;
    SparseRows::of_tables(ctx, &[table], csr)
}

impl SparseDispersion {
    /// The labels must use each of `0..k`.
    pub fn of(
        ctx: Context<'_>,
        (table, csr): (Table<'_>, Csr<'_>),
        labels: &[i64],
        k: usize,
    ) -> Result<Self> {
        let mut rows = gather(ctx, (table, csr), k)?;
        rows.enter_frame::<f64>(ctx, &[table], true)?;
        Self::of_rows(ctx, rows, labels, k)
    }

    fn of_rows(ctx: Context<'_>, rows: SparseRows, labels: &[i64], k: usize) -> Result<Self> {
        let groups = members((rows.len(), k), |row| Some(labels[row] as usize))?;
        let means: Vec<_> = means(ctx, &rows, None, &groups)?.into_iter().flatten().collect();
        let mut keys = filled(rows.len(), 0.0)?;
        let tasks = keys.chunks_mut(TASK_ROWS).enumerate();
        ctx.for_work(32 * rows.entry_count()).for_items(tasks, |(task, keys)| {
            for (row, key) in (task * TASK_ROWS..).zip(keys) {
                *key = means[labels[row] as usize].key_to(rows.row(row));
            }
            Ok(())
        })?;
        let sizes: Vec<_> = groups.iter().map(|group| group.len() as f64).collect();
        let (mut squares, mut radii) = (filled(k, 0.0)?, filled(k, 0.0)?);
        for (&label, key) in labels.iter().zip(keys) {
            squares[label as usize] += key;
            radii[label as usize] += key.sqrt() / sizes[label as usize];
        }
        Ok(Self { rows, sizes, means, squares, radii })
    }

    pub fn calinski_harabasz(&self, ctx: Context<'_>) -> Result<f64> {
        let mut between = 0.0;
        let all = [(0..self.rows.len() as u32).collect()];
        for center in means(ctx, &self.rows, None, &all)?.iter().flatten() {
            for (mean, size) in self.means.iter().zip(&self.sizes) {
                between += size * center.key_to(mean.row());
                ctx.check()?;
            }
        }
        Ok(variance_ratio(between, &self.squares, &self.sizes))
    }

    pub fn davies_bouldin(&self, ctx: Context<'_>) -> Result<f64> {
        let (k, centers) = (self.means.len(), Centers::new(ctx, &self.means, self.rows.width())?);
        let (mut worst, rows) = (filled(k, 0.0)?, |cluster: usize| self.means[cluster].row());
        centers.sweep(ctx, rows, (&mut worst, 1), |own, keys, worst| {
            let squares = (0..k).map(|other| keys.to(other));
            worst[0] = worst_resemblance(self.radii[own], squares, &self.radii);
        })?;
        Ok(worst.iter().sum::<f64>() / k as f64)
    }
}

/// Cosine silhouettes through the means, as in `angles`. An empty row is an error, unless it
/// `may_be_empty`: it is then at a distance of 1, which is a key of 2, from every other.
pub fn cosine_silhouettes(
    ctx: Context<'_>,
    (table, csr): (Table<'_>, Csr<'_>),
    (labels, k): (&[i64], usize),
    may_be_empty: bool,
) -> Result<Vec<f64>> {
    let mut rows = gather(ctx, (table, csr), k)?;
    if !may_be_empty {
        rows.require_directions(&[table])?;
    }
    rows.normalize(ctx)?;
    let SparseDispersion { rows, sizes, means, mut squares, .. } =
        SparseDispersion::of_rows(ctx, rows, labels, k)?;
    let is_empty = |row: usize| rows.row(row).values.is_empty();
    for row in (0..rows.len()).filter(|&row| is_empty(row)) {
        squares[labels[row] as usize] += 1.0;
    }
    let spreads: Vec<_> = squares.iter().zip(&sizes).map(|(sum, size)| sum / size).collect();
    let (centers, mut found) = (Centers::new(ctx, &means, rows.width())?, filled(rows.len(), 0.0)?);
    let row_at = |row| rows.row(row);
    centers.sweep(ctx, row_at, (&mut found, 1), |row, keys, found| {
        let (own, mean_key) = (labels[row] as usize, |c: usize| keys.to(c) + spreads[c]);
        let other = (0..k).filter(|&c| c != own).map(mean_key).fold(f64::INFINITY, f64::min);
        if !is_empty(row) {
            found[0] = silhouette(mean_key(own) * sizes[own], sizes[own] as usize, other);
        }
    })?;
    Ok(found)
}

//! The sparse rows being clustered, and the centres that their objective gives to groups of them.

use crate::distance::{Center, Centers, Norm, SparseRows, means};
use crate::kmeans::Objective;
use crate::kmeans::cluster::weighted_median;
use crate::runtime::{Context, Result, filled, sort_by_key, with_capacity};

#[derive(Clone, Copy)]
pub struct Points<'a> {
    /// The first `n` are the points. Given centres may follow them.
    pub rows: &'a SparseRows,
    pub n: usize,
    pub weights: Option<&'a [f64]>,
    pub objective: Objective,
}

impl Points<'_> {
    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    pub fn norm(&self) -> Norm {
        if self.objective == Objective::Medians { Norm::Absolute } else { Norm::Squares }
    }

    /// The square of the distance that has this key.
    pub fn squared(&self, key: f64) -> f64 {
        if self.norm() == Norm::Squares { key } else { key * key }
    }

    pub fn center_at(&self, row: usize) -> Center {
        Center::at(self.rows.row(row), self.norm())
    }

    /// The first nearest centre of each point.
    pub fn nearest(&self, ctx: Context<'_>, centers: &[Center]) -> Result<Vec<u32>> {
        let (centers, mut labels) =
            (Centers::new(ctx, centers, self.rows.width())?, filled(self.n, 0)?);
        let rows = |row| self.rows.row(row);
        centers
            .sweep(ctx, rows, (&mut labels, 1), |_, keys, out| out[0] = keys.nearest() as u32)?;
        Ok(labels)
    }

    /// The centre of each group that has one. Directions that cancel have none.
    pub fn centers_of(&self, ctx: Context<'_>, groups: &[Vec<u32>]) -> Result<Vec<Option<Center>>> {
        if self.objective == Objective::Medians {
            return ctx.for_work(64 * self.rows.entry_count()).map(groups.len(), |label| {
                (!groups[label].is_empty()).then(|| self.median(ctx, &groups[label])).transpose()
            });
        }
        let mut centers = means(ctx, self.rows, self.weights, groups)?;
        for center in centers.iter_mut().filter(|_| self.objective == Objective::Spherical) {
            *center = center.take().filter(|mean| mean.size() > 0.0).map(|mean| {
                let length = mean.size().sqrt();
                mean.map(|_, value| value / length)
            });
        }
        Ok(centers)
    }

    /// A column that all the rows have keeps its entry, since its zero may not be the caller's.
    fn median(&self, ctx: Context<'_>, group: &[u32]) -> Result<Center> {
        let rows =
            group.iter().map(|&row| (self.rows.row(row as usize), self.weight(row as usize)));
        let mut entries = with_capacity(rows.clone().map(|(row, _)| row.columns.len()).sum())?;
        let mut total = 0.0;
        for (row, weight) in rows {
            entries.extend(row.entries().map(|(column, value)| (column, (value, weight))));
            total += weight;
            ctx.check()?;
        }
        sort_by_key(ctx.for_work(0), &mut entries, |entry| entry.0 as u64)?;
        let (mut columns, mut values, mut column) = (Vec::new(), Vec::new(), Vec::new());
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let absent = total - run.iter().map(|(_, (_, weight))| weight).sum::<f64>();
            if absent > total / 2.0 {
                continue;
            }
            ctx.check()?;
            column.clear();
            column.extend(run.iter().map(|entry| entry.1));
            column.extend((run.len() < group.len() && absent > 0.0).then_some((0.0, absent)));
            columns.push(run[0].0 as u32);
            values.push(weighted_median(&mut column));
        }
        Ok(Center::new(columns, values, Norm::Absolute))
    }

    /// The weighted variances of the columns, added up.
    pub fn variance(&self, ctx: Context<'_>) -> Result<f64> {
        let all = [(0..self.n as u32).collect()];
        let mean: Vec<_> =
            means(ctx, self.rows, self.weights, &all)?.into_iter().flatten().collect();
        let (mean, mut squares) =
            (Centers::new(ctx, &mean, self.rows.width())?, filled(self.n, 0.0)?);
        let rows = |row| self.rows.row(row);
        mean.sweep(ctx, rows, (&mut squares, 1), |row, keys, out| {
            out[0] = self.weight(row) * keys.to(0);
        })?;
        Ok(squares.iter().sum::<f64>() / (0..self.n).map(|row| self.weight(row)).sum::<f64>())
    }
}

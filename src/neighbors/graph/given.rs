//! A graph from the caller's sparse matrix, which holds either distances or just a pattern.

use super::rows::{Graph, Link};
use crate::distance::{Extremes, FORGIVEN_ASYMMETRY};
use crate::runtime::{Context, Error, Result};

/// A square matrix in SciPy's CSR form. A row's entries may be in any order, and repeats add up.
#[derive(Clone, Copy)]
pub struct Sparse<'a> {
    pub argument: &'a str,
    pub starts: &'a [i64],
    pub columns: &'a [i32],
    pub values: &'a [f64],
}

/// The known distances between some pairs.
pub struct Known {
    /// Symmetric, with finite keys.
    pub graph: Graph,
    /// The least is zero unless the entries are scores, which may be negative.
    pub extremes: Extremes,
}

impl Sparse<'_> {
    pub fn rows(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    /// The peak need of reading it.
    pub fn bytes(&self) -> u64 {
        Graph::symmetric_bytes(self.rows(), self.values.len())
    }

    /// The pairs that have an entry other than zero, in either direction.
    pub fn pattern(&self, ctx: Context<'_>) -> Result<Graph> {
        let directed = self.read(ctx, |i, row| {
            if let Some(link) = row.iter().find(|link| link.key.is_nan()) {
                return Err(self.not_a_number(i, *link));
            }
            row.retain(|link| link.to as usize != i && { link.key } != 0.0);
            Ok(())
        })?;
        directed.symmetric(ctx, |_, _, key, _| Ok(key))
    }

    /// Checks the entries by the rules of a square matrix. All other pairs are at `absent`.
    pub fn distances(&self, ctx: Context<'_>, absent: f64) -> Result<Known> {
        let entries = self.read(ctx, |i, row| {
            for &link in row.iter() {
                let (argument, Link { to, key }) = (self.argument, link);
                if key.is_nan() || key == f64::NEG_INFINITY {
                    return Err(self.not_a_number(i, link));
                } else if key > absent && to as usize != i {
                    return Err(Error::Invalid(format!(
                        "absent must be at least the largest entry, but is {absent:?}, and \
                         {argument} gives the pair ({i}, {to}) a distance of {key:?}. Raise absent."
                    )));
                }
            }
            row.retain(|link| link.key.is_finite() || link.to as usize == i);
            Ok(())
        })?;
        let mut extremes = Extremes::default();
        for i in 0..entries.rows() {
            for link in entries.row(i).iter().filter(|link| link.to as usize != i) {
                extremes = extremes.and(Extremes { least: link.key, greatest: link.key });
            }
        }
        let tolerance = FORGIVEN_ASYMMETRY * extremes.magnitude();
        if extremes.are_distances() {
            extremes.least = 0.0;
        }
        let argument = self.argument;
        let directed = entries.edited(ctx, |i, row| {
            if let Some(at) = row.iter().position(|link| link.to as usize == i) {
                let key = row.remove(at).key;
                if key.abs() > tolerance {
                    return Err(Error::Invalid(format!(
                        "{argument} must have zeros or nothing on its diagonal, but has {key:?} at \
                         ({i}, {i}). If it holds similarities, turn them into distances first."
                    )));
                }
            }
            for link in row {
                link.key = link.key.max(extremes.least) + 0.0;
            }
            Ok(())
        })?;
        let graph = directed.symmetric(ctx, |i, j, above, below| {
            if (above - below).abs() <= tolerance {
                return Ok(above);
            }
            Err(Error::Invalid(format!(
                "{argument} must be symmetric, but has {above:?} at ({i}, {j}) and {below:?} at \
                 ({j}, {i}). Give each pair one distance, in one direction or in both."
            )))
        })?;
        Ok(Known { graph, extremes })
    }

    fn not_a_number(&self, row: usize, Link { to, key }: Link) -> Error {
        Error::Invalid(format!(
            "{} has {key} at row {row}, column {to}. Correct that entry, or leave it out.",
            self.argument
        ))
    }

    /// The rows in ascending order and without repeats, as `edit` leaves them.
    fn read(
        &self,
        ctx: Context<'_>,
        edit: impl Fn(usize, &mut Vec<Link>) -> Result<()> + Sync,
    ) -> Result<Graph> {
        let n = self.rows();
        let broken = |i: usize| {
            Error::Invalid(format!(
                "{} is no valid sparse matrix: the indices of row {i} lie outside it. Build it \
                 again from its rows, columns and values.",
                self.argument
            ))
        };
        Graph::build(ctx.for_work(32 * self.values.len()), n, |rows, batch| {
            let mut row: Vec<Link> = Vec::new();
            for i in rows {
                let span = self.starts[i] as usize..self.starts[i + 1] as usize;
                let entries = self.columns.get(span.clone()).zip(self.values.get(span));
                let (columns, values) = entries.ok_or_else(|| broken(i))?;
                row.clear();
                row.extend(columns.iter().zip(values).map(|(&j, &key)| Link { to: j as u32, key }));
                row.sort_by_key(|link| link.to);
                if row.last().is_some_and(|link| link.to as usize >= n) {
                    return Err(broken(i));
                }
                row.dedup_by(|later, earlier| {
                    earlier.key += if later.to == earlier.to { later.key } else { 0.0 };
                    later.to == earlier.to
                });
                edit(i, &mut row)?;
                batch.push(&row)?;
            }
            Ok(())
        })
    }
}

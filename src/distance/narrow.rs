//! `f32` observations as points of a Euclidean space, without an `f64` copy of them.

use super::finish::Finish;
use super::point::Point;
use super::prepare::{center, length_as_scipy};
use super::{Floats, Frame, Metric, MetricKind, Table};
use crate::runtime::{Context, Result, filled, with_capacity};

/// How the rows become points.
#[derive(Clone)]
enum Form {
    /// The origin of each column.
    Shifted(Vec<f64>),
    /// The mean and the length of each row.
    Normalized(Vec<(f64, f64)>),
}

#[derive(Clone)]
pub struct NarrowRows<'a> {
    values: &'a [f32],
    width: usize,
    /// The row of the table for each point.
    rows: Vec<u32>,
    form: Form,
    pub(super) finish: Finish,
}

impl<'a> NarrowRows<'a> {
    pub fn bytes(len: usize, width: usize) -> u64 {
        (len * (size_of::<u32>() + size_of::<(f64, f64)>()) + width * size_of::<f64>()) as u64
    }

    /// Whether the table's type and the metric allow it. Extreme values may still not.
    pub fn may_serve(table: &Table<'_>, metric: Metric<'_>) -> bool {
        use MetricKind::{Correlation, Cosine, Euclidean, SqEuclidean};
        matches!(table.values, Floats::F32(_))
            && matches!(metric.kind, Euclidean | SqEuclidean | Cosine | Correlation)
            && metric.sparse.is_none()
            && metric.weights.or(metric.deviations).or(metric.whitening).is_none()
    }

    /// `None` where the rows need more preparation than reading can give, or have no distance.
    /// Fails on values that are not finite.
    pub fn new(ctx: Context<'_>, table: &Table<'a>, metric: Metric<'_>) -> Result<Option<Self>> {
        let (Floats::F32(values), true) = (table.values, Self::may_serve(table, metric)) else {
            return Ok(None);
        };
        let frame = Frame::of::<f64>(ctx, &[*table])?;
        let (form, finish) = match metric.kind {
            MetricKind::Euclidean | MetricKind::SqEuclidean if frame.exponent != 0 => {
                return Ok(None);
            }
            MetricKind::Euclidean => (Form::Shifted(frame.origin), Finish::Root),
            MetricKind::SqEuclidean => (Form::Shifted(frame.origin), Finish::Same),
            kind => {
                let scales = means_and_lengths(ctx, table, kind == MetricKind::Correlation)?;
                if !scales.iter().all(|scale| scale.1 > 0.0) {
                    return Ok(None);
                }
                (Form::Normalized(scales), Finish::Half)
            }
        };
        let mut rows = with_capacity(table.rows)?;
        rows.extend(0..table.rows as u32);
        Ok(Some(Self { values, width: table.columns, rows, form, finish }))
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// A point's row of the table.
    #[inline(always)]
    pub(super) fn values_of(&self, index: usize) -> &'a [f32] {
        &self.values[self.rows[index] as usize * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> Point<'_> {
        let (row, values) = (self.rows[index] as usize, self.values_of(index));
        match &self.form {
            Form::Shifted(origin) => Point::Shifted { values, origin },
            Form::Normalized(scales) => {
                Point::Normalized { values, mean: scales[row].0, length: scales[row].1 }
            }
        }
    }

    /// Keeps the points with these indices, in this order.
    pub fn retain(&mut self, indices: &[u32]) {
        self.rows = indices.iter().map(|&index| self.rows[index as usize]).collect();
    }
}

/// The length is zero for a row that is too nearly constant to be centred by its mean alone.
fn means_and_lengths(
    ctx: Context<'_>,
    table: &Table<'_>,
    is_centered: bool,
) -> Result<Vec<(f64, f64)>> {
    let (mut scales, step) = (filled(table.rows, (0.0, 0.0))?, table.rows_per_task());
    let (weights, total) = (vec![1.0; table.columns], table.columns as f64);
    let parts = scales.chunks_mut(step).enumerate();
    ctx.for_work(4 * table.rows * table.columns).for_items(parts, |(part, scales)| {
        let mut row = vec![0.0; table.columns];
        for (at, scale) in scales.iter_mut().enumerate() {
            table.read_row(part * step + at, &mut row);
            let (offset, mean) =
                if is_centered { center(&mut row, &weights, total) } else { (0.0, 0.0) };
            *scale = (mean, if offset == 0.0 { length_as_scipy(&row) } else { 0.0 });
        }
        Ok(())
    })?;
    Ok(scales)
}

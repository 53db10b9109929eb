//! From the caller's rows and centres to those that the iterations read, and back.
//!
//! Ordinary data is read where it lies. A copy is made only to normalise rows, to bring extreme
//! magnitudes into range, or to remove an offset that would cost the centres half of their digits.

use super::Objective;
use crate::distance::{Arithmetic, Frame, Metric, MetricKind, Space, Table};
use crate::runtime::{Buffer, Context, Real, Result, times_power_of_two};

/// Given centres are held within this many binary orders of the safe range. From farther out they
/// would attract no more points, and their squares could overflow.
const CENTER_HEADROOM: i32 = 10;

pub struct Units {
    objective: Objective,
    frame: Frame,
}

impl Units {
    /// Units for tables of equal width. Fails on values that are not finite.
    pub fn of<T: Real>(
        ctx: Context<'_>,
        tables: &[Table<'_>],
        objective: Objective,
    ) -> Result<Self> {
        let mut frame = Frame::of::<T>(ctx, tables)?;
        let d = frame.origin.len();
        let reach = (0..d).map(|k| frame.column_reach(k)).fold(0.0, f64::max);
        if objective == Objective::Spherical {
            frame = Frame::spanning::<T>(vec![-1.0; d], vec![1.0; d]);
        } else if frame.origin.iter().all(|origin| origin.abs() * T::EPSILON.sqrt() <= reach) {
            frame = frame.unshifted::<T>();
        }
        Ok(Self { objective, frame })
    }

    /// Whether centres are rounded on their way to the caller.
    pub fn is_framed(&self) -> bool {
        !self.frame.is_identity()
    }

    pub fn copy_bytes<T: Real>(&self, table: Table<'_>) -> u64 {
        let copies = self.is_framed() || self.objective == Objective::Spherical;
        u64::from(copies) * (table.rows * table.columns * size_of::<T>()) as u64
    }

    /// The rows in these units, unless they are there already.
    pub fn copy<T: Real>(&self, ctx: Context<'_>, table: Table<'_>) -> Result<Option<Buffer<T>>> {
        if self.objective == Objective::Spherical {
            let metric = Metric::from(MetricKind::Cosine);
            let mut space = Space::new(ctx, &[table], metric, Arithmetic::Fastest)?;
            space.require_defined(ctx, table.argument)?;
            return space.take_rows(ctx).map(Some);
        }
        self.is_framed().then(|| self.frame.convert(ctx, table)).transpose()
    }

    /// No coordinate of a row is larger than this, in these units.
    pub fn reach(&self) -> f64 {
        let reaches = (0..self.frame.origin.len()).map(|k| self.frame.column_reach(k));
        times_power_of_two(reaches.fold(0.0, f64::max), -self.frame.exponent)
    }

    /// Centres to start from, which on the sphere may have any length.
    pub fn enter_start<T: Real>(&self, ctx: Context<'_>, centers: Table<'_>) -> Result<Vec<T>> {
        if self.objective == Objective::Spherical {
            return Ok(self.copy(ctx, centers)?.map_or_else(Vec::new, |rows| rows.to_vec()));
        }
        centers.column_ranges(ctx)?;
        Ok(self.enter(centers))
    }

    pub fn enter<T: Real>(&self, centers: Table<'_>) -> Vec<T> {
        let limit = times_power_of_two(1.0, T::SAFE_EXPONENT + CENTER_HEADROOM);
        let (mut row, mut entered) = (vec![0.0; centers.columns], Vec::new());
        for index in 0..centers.rows {
            centers.read_row(index, &mut row);
            self.frame.enter(&mut row);
            entered.extend(row.iter().map(|x| T::from_f64(x.clamp(-limit, limit))));
        }
        entered
    }

    /// Centres in the caller's units, rounded to the precision of the rows.
    pub fn leave<T: Real>(&self, centers: &[T]) -> Vec<f64> {
        let mut left: Vec<f64> = centers.iter().map(|x| x.to_f64()).collect();
        for row in left.chunks_mut(self.frame.origin.len()) {
            self.frame.leave(row);
            for x in row {
                *x = T::from_f64(*x).to_f64();
            }
        }
        left
    }

    /// A sum of keys times two to this power is an inertia in the caller's units.
    pub fn inertia_exponent(&self) -> i32 {
        self.objective.inertia_exponent(self.frame.exponent)
    }
}

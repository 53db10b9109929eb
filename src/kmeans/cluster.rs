//! One cluster: its members with their bounds, and the centre that they give.
//!
//! Only the points that come and go touch the sum. It is kept to twice the precision of float64,
//! so a huge value that passes through leaves no trace, and the mean of equal rows is that row.

use super::Objective;
use super::points::Points;
use super::scan::Bounded;
use crate::distance::PANEL;
use crate::runtime::{Context, Real, Result, add_exactly, dispatch, quotient, with_capacity};

/// Values that are added between looks at whether to stop.
const CHECKED_VALUES: usize = 1 << 20;

#[derive(Clone, Default)]
pub struct Cluster<T> {
    pub rows: Vec<u32>,
    /// For each member, at least the distance to this centre, and at most that to any other.
    pub upper: Vec<T>,
    pub lower: Vec<T>,
    /// The weighted sum of each column and then the total weight, and their rounding errors. They
    /// are empty until the first centre is asked for.
    sums: Vec<f64>,
    errors: Vec<f64>,
    /// The rows that the sums have yet to hear of.
    arrived: Vec<u32>,
    left: Vec<u32>,
}

impl<T: Real> Cluster<T> {
    pub fn with_capacity(len: usize) -> Result<Self> {
        let (rows, upper, lower) = (with_capacity(len)?, with_capacity(len)?, with_capacity(len)?);
        Ok(Self { rows, upper, lower, ..Self::default() })
    }

    #[inline]
    pub fn push(&mut self, row: u32, bounds: Bounded<T>) {
        self.rows.push(row);
        self.upper.push(bounds.upper);
        self.lower.push(bounds.lower);
        if !self.sums.is_empty() {
            self.arrived.push(row);
        }
    }

    /// Removes a member, and puts the last in its place.
    #[inline]
    pub fn swap_remove(&mut self, place: usize) {
        self.upper.swap_remove(place);
        self.lower.swap_remove(place);
        let row = self.rows.swap_remove(place);
        if !self.sums.is_empty() {
            self.left.push(row);
        }
    }

    /// Makes the next centre be computed afresh.
    pub fn forget_sums(&mut self) {
        self.sums.clear();
        self.arrived.clear();
        self.left.clear();
    }

    /// The rows that the next [`Self::place_center`] will read. With none, the centre stays.
    pub fn backlog(&self, objective: Objective) -> usize {
        let changes = self.arrived.len() + self.left.len();
        let reads_all = self.sums.is_empty() || (changes > 0 && objective == Objective::Medians);
        if reads_all { self.rows.len() } else { changes.min(self.rows.len()) }
    }

    /// Writes the centre of the members, of which there must be some.
    pub fn place_center(
        &mut self,
        ctx: Context<'_>,
        points: &Points<'_, T>,
        center: &mut [T],
    ) -> Result<()> {
        let (d, is_afresh) = (points.d, self.backlog(points.objective) == self.rows.len());
        if is_afresh {
            self.forget_sums();
            self.sums.resize(d + 1, 0.0);
            self.errors.clone_from(&self.sums);
        }
        if points.objective == Objective::Medians {
            return self.place_median(ctx, points, center);
        }
        let added = if is_afresh { &self.rows } else { &self.arrived };
        for (rows, sign) in [(added, 1.0), (&self.left, -1.0)] {
            for (part, rows) in rows.chunks(CHECKED_VALUES.div_ceil(d)).enumerate() {
                if part > 0 {
                    ctx.check()?;
                }
                let (sums, errors) = (&mut self.sums, &mut self.errors);
                // A row that does not fill a vector would stall on the masked store before it.
                if d < 8 && points.weights.is_none() {
                    accumulate(points, rows, sign, sums, errors);
                } else {
                    dispatch!(_simd => accumulate(points, rows, sign, sums, errors));
                }
            }
        }
        self.arrived.clear();
        self.left.clear();
        dispatch!(_simd => self.divide(points.objective, center));
        Ok(())
    }

    #[inline(always)]
    fn divide(&self, objective: Objective, center: &mut [T]) {
        let d = center.len();
        let weight = (self.sums[d], self.errors[d]);
        let sums = self.sums[..d].iter().zip(&self.errors);
        let means = sums.map(|(&sum, &error)| quotient((sum, error), weight));
        let length = match objective {
            Objective::Spherical => means.clone().map(|x| x * x).sum::<f64>().sqrt(),
            _ => 1.0,
        };
        // Directions that cancel have no mean, and every centre suits them equally.
        if length > 0.0 && weight.0 + weight.1 > 0.0 {
            for (x, mean) in center.iter_mut().zip(means) {
                *x = T::from_f64(mean / length);
            }
        }
    }

    /// Each column's median: midway between two values where the weight splits evenly.
    fn place_median(
        &self,
        ctx: Context<'_>,
        points: &Points<'_, T>,
        center: &mut [T],
    ) -> Result<()> {
        let mut entries: Vec<(f64, f64)> = with_capacity(self.rows.len())?;
        for (column, x) in center.iter_mut().enumerate() {
            ctx.check()?;
            let entry = |&row: &u32| {
                (points.row(row as usize)[column].to_f64(), points.weight(row as usize))
            };
            entries.clear();
            entries.extend(self.rows.iter().map(entry));
            *x = T::from_f64(weighted_median(&mut entries));
        }
        Ok(())
    }
}

#[inline(always)]
fn accumulate<T: Real>(
    points: &Points<'_, T>,
    rows: &[u32],
    sign: f64,
    sums: &mut [f64],
    errors: &mut [f64],
) {
    let d = points.d;
    let (sums, errors) = (&mut sums[..=d], &mut errors[..=d]);
    for at in 0..rows.len() {
        if at % PANEL == 0 {
            points.fetch_ahead(rows, at / PANEL);
        }
        let row = points.row(rows[at] as usize);
        let Some(weights) = points.weights else {
            for column in 0..d {
                add_exactly(&mut sums[column], &mut errors[column], sign * row[column].to_f64());
            }
            continue;
        };
        let weight = sign * weights[rows[at] as usize];
        for column in 0..d {
            let (x, term) = (row[column].to_f64(), weight * row[column].to_f64());
            add_exactly(&mut sums[column], &mut errors[column], term);
            errors[column] += weight.mul_add(x, -term);
        }
        add_exactly(&mut sums[d], &mut errors[d], weight);
    }
    if points.weights.is_none() {
        sums[d] += sign * rows.len() as f64;
    }
}

/// The median of (value, weight) entries, by selection in linear time.
pub fn weighted_median(mut entries: &mut [(f64, f64)]) -> f64 {
    let weight_of = |entries: &[(f64, f64)]| entries.iter().map(|entry| entry.1).sum::<f64>();
    let (mut wanted, mut next) = (weight_of(entries) / 2.0, f64::INFINITY);
    loop {
        let middle = (entries.len() - 1) / 2;
        let (below, &mut (value, weight), above) =
            entries.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0));
        let weight_below = weight_of(below);
        if weight_below >= wanted && !below.is_empty() {
            (entries, next) = (below, value);
        } else if weight_below + weight < wanted && !above.is_empty() {
            (entries, wanted) = (above, wanted - weight_below - weight);
        } else {
            let next = above.iter().fold(next, |next, entry| next.min(entry.0));
            let is_even = weight_below + weight == wanted && next < f64::INFINITY;
            return if is_even { f64::midpoint(value, next) } else { value };
        }
    }
}

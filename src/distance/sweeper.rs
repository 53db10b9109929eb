//! The keys between many rows and many points, by whichever kernel is faster for them.

use std::ops::Range;

use super::finish::Finish;
use super::product::{
    BAND, Consume, Normalization, Pairs, SHARING_ROWS, Source, Squares, UnfusedSums,
};
use super::{Arithmetic, Metric, MetricKind, NarrowRows, PANEL, Panels, Space, Table};
use crate::runtime::{Context, Real, Result, times_power_of_two};

/// In fewer columns, differences are as fast as products and their corrections.
const LEAST_COLUMNS: usize = 32;
/// Fewer rows do not repay the pass that products begin with.
const LEAST_ROWS: usize = 48;
/// Up to this many rows, the output is small enough to be written a panel of rows at a time.
const FEW_ROWS: usize = 1000;
/// Rows that share each pass over the panels.
const TILED_ROWS: usize = 64;

enum Kernel<'a, T> {
    Products(Squares<'a, T>),
    Unfused(UnfusedSums<'a>),
    /// The panels hold the places from `first_point` on.
    Tiles {
        space: &'a Space<'a, T>,
        order: Option<&'a [u32]>,
        panels: Panels<T>,
        first_point: usize,
    },
}

/// Rows are known by their *places*: their numbers, or their positions in a given `order`.
pub struct Sweeper<'a, T> {
    kernel: Kernel<'a, T>,
    len: usize,
    cost: usize,
    finish: Finish,
    exponent: i32,
}

/// How a metric follows from squared distances, if the rows are wide and it has no arguments.
pub(super) fn wide_form(metric: Metric<'_>, columns: usize) -> Option<(Normalization, Finish)> {
    let is_plain = metric.weights.or(metric.deviations).or(metric.whitening).is_none();
    match metric.kind {
        _ if !is_plain || columns < LEAST_COLUMNS => None,
        MetricKind::Euclidean => Some((Normalization::None, Finish::Root)),
        MetricKind::SqEuclidean => Some((Normalization::None, Finish::Same)),
        MetricKind::Cosine => Some((Normalization::Length, Finish::Half)),
        MetricKind::Correlation => Some((Normalization::MeanAndLength, Finish::Half)),
        _ => None,
    }
}

impl<'a, T: Real> Sweeper<'a, T> {
    /// What [`Self::of_tables`] takes.
    pub fn lean_bytes(len: usize, width: usize) -> u64 {
        Squares::<T>::bytes(len, width)
    }

    /// Keys straight from the rows of one or two tables, with no copy of them. Where that does
    /// not serve, make a [`Space`], which also reports any fault of the values.
    pub fn of_tables(
        ctx: Context<'_>,
        tables: &[Table<'a>],
        metric: Metric<'_>,
        arithmetic: Arithmetic,
        order: Option<&'a [u32]>,
    ) -> Result<Option<Self>> {
        let Some((normalization, finish)) = wide_form(metric, tables[0].columns) else {
            return Ok(None);
        };
        let source = Source::new(tables, order, normalization);
        if arithmetic == Arithmetic::Fastest || T::BITS == 32 {
            return Self::of_products(ctx, source, finish, 0);
        }
        if source.len < 2 {
            return Ok(None);
        }
        let finish = match finish {
            Finish::Root => Finish::RoundedRoot,
            _ => Finish::Same,
        };
        // Exact products repeat SciPy's bits. The first row shows if there is any hope of them.
        let first = source.values(0, 0..source.width);
        if normalization == Normalization::None
            && (0..source.width).all(|column| first.get(column).fract() == 0.0)
            && let Some(sweeper) = Self::of_products(ctx, source, finish, 0)?
            && matches!(&sweeper.kernel, Kernel::Products(squares) if squares.is_exact())
        {
            return Ok(Some(sweeper));
        }
        Ok(UnfusedSums::new(ctx, source, arithmetic != Arithmetic::ScipysBits)?.map(|sums| {
            ctx.note("unfused_sums");
            Self {
                kernel: Kernel::Unfused(sums),
                len: source.len,
                cost: source.width,
                finish,
                exponent: 0,
            }
        }))
    }

    /// Products of rows that are read as points, if those serve.
    pub(super) fn of_narrow(
        ctx: Context<'_>,
        rows: &'a NarrowRows<'a>,
        order: Option<&'a [u32]>,
    ) -> Result<Option<Self>> {
        Self::of_products(ctx, Source::of_narrow(rows, order), rows.finish, 0)
    }

    fn of_products(
        ctx: Context<'_>,
        source: Source<'a>,
        finish: Finish,
        exponent: i32,
    ) -> Result<Option<Self>> {
        if source.width < LEAST_COLUMNS || source.len < LEAST_ROWS {
            return Ok(None);
        }
        Ok(Squares::new(ctx, source, finish == Finish::Root)?.map(|squares| {
            ctx.note("products");
            Self {
                kernel: Kernel::Products(squares),
                len: source.len,
                cost: source.width,
                finish,
                exponent,
            }
        }))
    }

    /// For any metric. Only the places from `first_point` on can be points. It takes at most the
    /// bytes of their panels.
    pub fn of_space(
        ctx: Context<'_>,
        space: &'a Space<'a, T>,
        order: Option<&'a [u32]>,
        first_point: usize,
    ) -> Result<Self> {
        if space.is_euclidean() && space.width() > 0 {
            let table = Table::new("", space.values(), space.width());
            let source = Source::new(&[table], order, Normalization::None);
            if let Some(sweeper) = Self::of_products(ctx, source, space.finish, space.exponent())? {
                return Ok(sweeper);
            }
        }
        Self::of_tiles(ctx, space, order, first_point)
    }

    /// The same without products, so that every key has the bits of [`Space::keys`].
    pub fn of_tiles(
        ctx: Context<'_>,
        space: &'a Space<'a, T>,
        order: Option<&'a [u32]>,
        first_point: usize,
    ) -> Result<Self> {
        let len = order.map_or(space.len(), <[u32]>::len);
        let panels = space.pack(ctx, len - first_point, |at| row_at(order, first_point + at))?;
        let kernel = Kernel::Tiles { space, order, panels, first_point };
        Ok(Self {
            kernel,
            len,
            cost: space.cost(),
            finish: space.finish,
            exponent: space.exponent(),
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Operations for one pair, roughly: a measure for [`Context::for_work`].
    pub fn cost(&self) -> usize {
        self.cost
    }

    /// How many of so many rows to give to one task.
    pub fn task_rows(&self, rows: usize) -> usize {
        match self.kernel {
            Kernel::Products(_) => {
                (rows / 12).next_multiple_of(BAND).clamp(16 * BAND, SHARING_ROWS)
            }
            Kernel::Unfused(_) => {
                rows.div_ceil(6).next_multiple_of(BAND).clamp(4 * BAND, 16 * BAND)
            }
            Kernel::Tiles { .. } => rows.div_ceil(8).clamp(1, TILED_ROWS),
        }
    }

    /// Streams the keys from `rows` to `points` through the cache. `consume(row, first, keys)` gets
    /// the keys from that place to the places from `first` on, at most 512 at a time. Each row gets
    /// its points in order, and each run of points comes to all the rows in order.
    pub fn sweep(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        points: Range<usize>,
        consume: Consume<'_, T>,
    ) -> Result<()> {
        match &self.kernel {
            Kernel::Products(squares) => {
                squares.sweep(ctx, Pairs { rows, points, is_triangle: false }, consume)
            }
            Kernel::Unfused(sums) => {
                sums.sweep(ctx, Pairs { rows, points, is_triangle: false }, consume)
            }
            Kernel::Tiles { space, order, panels, first_point } => {
                let prepared: Vec<_> =
                    rows.clone().map(|place| space.row(row_at(*order, place))).collect();
                let points = points.start - first_point..points.end - first_point;
                space.sweep(ctx, &prepared, panels, points, &mut |r, first, keys| {
                    consume(rows.start + r, first_point + first, keys);
                })
            }
        }
    }

    /// Streams the keys from each of `rows` to the places after it, in order.
    pub fn sweep_onward(
        &self,
        ctx: Context<'_>,
        rows: Range<usize>,
        consume: Consume<'_, T>,
    ) -> Result<()> {
        let mut onward = |row: usize, first: usize, keys: &mut [T]| {
            let skipped = (row + 1).saturating_sub(first);
            if skipped < keys.len() {
                consume(row, first + skipped, &mut keys[skipped..]);
            }
        };
        let pairs = Pairs { rows: rows.clone(), points: rows.start..self.len, is_triangle: true };
        let step = match &self.kernel {
            Kernel::Products(squares) => return squares.sweep(ctx, pairs, &mut onward),
            Kernel::Unfused(sums) => return sums.sweep(ctx, pairs, &mut onward),
            _ if self.len <= FEW_ROWS => PANEL,
            // The system zeroes each new page of the output through the cache. Narrow rows cost
            // little to read again, so a few at a time fill that page before it is evicted.
            Kernel::Tiles { space, .. } => {
                space.width().clamp(1, TILED_ROWS).next_multiple_of(space.rows_at_once().max(8))
            }
        };
        rows.clone().step_by(step).try_for_each(|start| {
            self.sweep(ctx, start..rows.end.min(start + step), start + 1..self.len, &mut onward)
        })
    }

    /// Turns keys into distances in internal units.
    pub fn finish(&self, keys: &mut [T]) {
        if self.finish != Finish::Same {
            self.finish.apply(None, keys);
        }
    }

    /// The same, into `out`.
    pub fn finish_into(&self, keys: &[T], out: &mut [T]) {
        self.finish.apply(Some(keys), out);
    }

    /// The distance for one key, in internal units.
    pub fn distance_of(&self, key: f64) -> f64 {
        self.finish.of(key)
    }

    /// One internal unit is two to this power of the caller's.
    pub fn exponent(&self) -> i32 {
        self.exponent
    }

    pub fn to_caller(&self, distance: f64) -> f64 {
        times_power_of_two(distance, self.exponent)
    }
}

fn row_at(order: Option<&[u32]>, place: usize) -> usize {
    order.map_or(place, |order| order[place] as usize)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{Call, Random};

    const ROWS: usize = 150;

    fn noise(width: usize) -> Vec<f64> {
        let mut random = Random::new(1, 0);
        (0..ROWS * width).map(|_| random.uniform() - 0.5).collect()
    }

    /// Whether the table served as it is, after comparing every pair with a plain sum of squares.
    fn check(values: &[f64], width: usize, arithmetic: Arithmetic, tolerance: f64) -> bool {
        let (call, metric) = (Call::default(), Metric::from(MetricKind::SqEuclidean));
        let (ctx, table) = (call.context(), Table::new("X", values, width));
        let Some(sweeper) =
            Sweeper::<f64>::of_tables(ctx, &[table], metric, arithmetic, None).unwrap()
        else {
            return false;
        };
        let mut next: Vec<usize> = (1..=ROWS).collect();
        let mut compare = |i: usize, first: usize, keys: &mut [f64]| {
            assert_eq!(first, next[i]);
            next[i] += keys.len();
            for (j, key) in (first..).zip(keys) {
                let gaps = (0..width).map(|k| values[i * width + k] - values[j * width + k]);
                let plain: f64 = gaps.map(|gap| gap * gap).sum();
                assert!((*key - plain).abs() <= tolerance * plain, "{i}, {j}: {key} for {plain}");
            }
        };
        sweeper.sweep_onward(ctx, 0..ROWS, &mut compare).unwrap();
        assert_eq!(next, [ROWS; ROWS]);
        true
    }

    #[test]
    fn products_keep_the_digits_of_close_pairs_and_of_offset_columns() {
        for width in [32, 45, 300] {
            let mut values = noise(width);
            for row in 0..17 {
                // Twins that differ by ever less, and at last by nothing.
                for k in 0..width {
                    let nudge = values[(row + 40) * width + k] * 0.1f64.powi(row as i32);
                    values[(row + 100) * width + k] = values[row * width + k] + nudge;
                }
            }
            values.iter_mut().step_by(width).for_each(|x| *x += 1.7e9);
            values[75 * width..76 * width].iter_mut().for_each(|x| *x *= 1e9);
            assert!(check(&values, width, Arithmetic::Fastest, 1e-12));
            assert!(check(&values, width, Arithmetic::AsScipy, 0.0));
        }
    }

    #[test]
    fn bytes_have_exact_products() {
        let extremes: Vec<_> =
            noise(700).iter().map(|&x| if x < 0.0 { 0.0 } else { 255.0 }).collect();
        assert!(check(&extremes, 700, Arithmetic::AsScipy, 0.0));
        let larger: Vec<_> = extremes.iter().map(|x| x * 1001.0).collect();
        assert!(check(&larger, 700, Arithmetic::Fastest, 0.0));
    }

    #[test]
    fn two_tight_clusters_are_left_to_differences() {
        let mut values = noise(40);
        values[..ROWS / 2 * 40].iter_mut().for_each(|x| *x += 1e3);
        assert!(!check(&values, 40, Arithmetic::Fastest, 1e-12));
    }
}

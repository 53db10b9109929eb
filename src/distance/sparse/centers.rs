//! The keys from sparse rows to a few long sparse centres.
//!
//! An inverted index of the centres gives a row's keys to all of them at once, as differences. A
//! key that has lost its digits that way is measured again, but only if somebody needs it.

use super::{CANCELLED, InvertedIndex, SparseRow};
use crate::distance::first_minimum;
use crate::runtime::{Context, Lanes, Result, Simd, add_exactly, dispatch, filled};

/// Keys that one task computes, if it has more rows than the least.
const TASK_KEYS: usize = 1 << 16;
const LEAST_TASK_ROWS: usize = 8;
/// The share of a centre's size down to which a difference of two double sums keeps 14 digits.
const RESOLVED: f64 = 1e-13;

/// What a key sums over the columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Norm {
    Squares,
    Absolute,
}

impl Norm {
    #[inline(always)]
    fn term(self, gap: f64) -> f64 {
        if self == Self::Squares { gap * gap } else { gap.abs() }
    }
}

#[derive(Clone)]
pub struct Center {
    columns: Vec<u32>,
    values: Vec<f64>,
    norm: Norm,
    /// Its key to the origin, and the rounding error of that.
    size: (f64, f64),
}

impl Center {
    /// The columns must ascend.
    pub fn new(columns: Vec<u32>, values: Vec<f64>, norm: Norm) -> Self {
        let mut size = (0.0, 0.0);
        for &value in &values {
            add_exactly(&mut size.0, &mut size.1, norm.term(value));
        }
        Self { columns, values, norm, size }
    }

    pub fn at(row: SparseRow<'_>, norm: Norm) -> Self {
        Self::new(row.columns.to_vec(), row.values.to_vec(), norm)
    }

    pub fn row(&self) -> SparseRow<'_> {
        SparseRow { columns: &self.columns, values: &self.values }
    }

    pub fn size(&self) -> f64 {
        self.size.0 + self.size.1
    }

    /// The same columns, with `convert(column, value)` in each.
    #[must_use]
    pub fn map(&self, convert: impl Fn(usize, f64) -> f64) -> Self {
        let values = self.row().entries().map(|(column, value)| convert(column, value));
        Self::new(self.columns.clone(), values.collect(), self.norm)
    }

    /// The key to a row of about the same length, by a walk along both.
    pub fn key_by_walk(&self, row: SparseRow<'_>) -> f64 {
        self.row().sum_with(row, |a, b| self.norm.term(a - b))
    }

    /// The key to a short row, at a cost that follows the row's entries.
    pub fn key_to(&self, row: SparseRow<'_>) -> f64 {
        // What is left of the size is that of the columns which the row lacks.
        let (mut key, mut rest, mut n_shared) = (0.0, self.size, 0);
        for (column, &value) in row.columns.iter().zip(row.values) {
            let Ok(at) = self.columns.binary_search(column) else {
                key += self.norm.term(value);
                continue;
            };
            key += self.norm.term(value - self.values[at]);
            add_exactly(&mut rest.0, &mut rest.1, -self.norm.term(self.values[at]));
            n_shared += 1;
        }
        match key + (rest.0 + rest.1) {
            _ if n_shared == self.columns.len() => key,
            key if key >= RESOLVED * self.size.0 => key,
            _ => self.key_by_walk(row),
        }
    }
}

/// At least one centre, ready to be measured from many rows.
pub struct Centers<'a> {
    all: &'a [Center],
    /// Infinite in the padding.
    sizes: Vec<f64>,
    index: InvertedIndex,
}

impl<'a> Centers<'a> {
    pub fn new(ctx: Context<'_>, centers: &'a [Center], width: usize) -> Result<Self> {
        let index = InvertedIndex::new(ctx, centers.iter().map(Center::row), width)?;
        let mut sizes = filled(index.places(), f64::INFINITY)?;
        sizes.iter_mut().zip(centers).for_each(|(size, center)| *size = center.size());
        Ok(Self { all: centers, sizes, index })
    }

    /// Calls `read(i, keys, out)` with the keys of each `row(i)`, and the `step` places of `out`
    /// that are its own, on all threads.
    pub fn sweep<'r, R: Send>(
        &self,
        ctx: Context<'_>,
        row: impl Fn(usize) -> SparseRow<'r> + Sync,
        (out, step): (&mut [R], usize),
        read: impl Fn(usize, &mut Keys<'_>, &mut [R]) + Sync,
    ) -> Result<()> {
        let (places, norm) = (self.sizes.len(), self.all[0].norm);
        let task_rows = (TASK_KEYS / (places + 64)).max(LEAST_TASK_ROWS);
        let ctx = ctx.for_work(out.len() / step * (4 * places + 128));
        ctx.for_items(out.chunks_mut(task_rows * step).enumerate(), |(task, out)| {
            let (mut shared, mut rough) = (filled(places, 0.0)?, filled(places, 0.0)?);
            for (i, out) in (task * task_rows..).zip(out.chunks_mut(step)) {
                let row = row(i);
                let size = row.values.iter().fold(0.0, |size, &x| size + norm.term(x));
                dispatch!(simd => self.measure(simd, (row, size), &mut shared, &mut rough));
                read(i, &mut Keys { centers: self, row, size, rough: &mut rough }, out);
                if row.columns.len() * places > TASK_KEYS {
                    ctx.check()?;
                }
            }
            Ok(())
        })
    }

    /// `shared` comes and is left all zero.
    #[inline(always)]
    fn measure<S: Simd>(
        &self,
        simd: S,
        (row, size): (SparseRow<'_>, f64),
        shared: &mut [f64],
        keys: &mut [f64],
    ) {
        match self.all[0].norm {
            Norm::Squares => self.index.add_shared::<S, false>(simd, row, shared),
            Norm::Absolute => self.index.add_shared::<S, true>(simd, row, shared),
        }
        let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
        for vector in 0..keys.len() / lanes {
            let at = vector * lanes;
            let total = zero.constant(size) + Lanes::load(simd, &self.sizes[at..]);
            let key = Lanes::load(simd, &shared[at..]).mul_add(zero.constant(-2.0), total);
            key.store(&mut keys[at..][..lanes]);
            zero.store(&mut shared[at..][..lanes]);
        }
    }
}

/// The keys from one row to all the centres.
pub struct Keys<'a> {
    centers: &'a Centers<'a>,
    row: SparseRow<'a>,
    size: f64,
    rough: &'a mut [f64],
}

impl Keys<'_> {
    #[inline]
    pub fn to(&self, center: usize) -> f64 {
        match self.rough[center] {
            key if key >= CANCELLED * (self.size + self.centers.sizes[center]) => key,
            _ => self.centers.all[center].key_to(self.row),
        }
    }

    /// The first of the nearest centres.
    pub fn nearest(&self) -> usize {
        let (first, least) = first_minimum(self.rough);
        if least >= CANCELLED * (self.size + self.centers.sizes[first]) {
            return first;
        }
        // A centre that is about as near is about as large as the row, which bounds its error.
        let limit = least + 8.0 * (self.row.columns.len() + 4) as f64 * f64::EPSILON * self.size;
        let rivals = (0..self.rough.len()).filter(|&center| self.rough[center] <= limit);
        if rivals.clone().count() == 1 {
            return first;
        }
        let keys = rivals.map(|center| (self.to(center), center));
        keys.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(first, |nearest| nearest.1)
    }

    /// Puts a centre infinitely far away.
    pub fn leave_out(&mut self, center: usize) {
        self.rough[center] = f64::INFINITY;
    }
}

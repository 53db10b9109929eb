//! The candidates among sparse rows: those that share enough of a query's rare columns.
//!
//! A query reads the lists of its columns' rows, the rarest column first. A row that is first met
//! in some column can share only that one and commoner ones, which bounds its key from below. The
//! same bound ends the search, mostly before the long lists of the common columns.
//!
//! R. Bayardo, Y. Ma and R. Srikant, "Scaling up all pairs similarity search", WWW, 2007.

use crate::distance::{Measure, SparseKernel};
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled, with_capacity};

/// More than the error of a key or of its bound, as a share of the two rows' sizes.
const MARGIN: f64 = 1e-9;

/// An entry of a row, and the length of the row's entries in commoner columns.
#[derive(Clone, Copy)]
pub struct Term {
    column: usize,
    value: f64,
    rest: f64,
}

pub struct Postings<'a> {
    kernel: &'a SparseKernel,
    is_squared: bool,
    /// Where each column's list starts in the four arrays that follow.
    starts: Vec<usize>,
    holders: Vec<u32>,
    values: Vec<f64>,
    rests: Vec<f64>,
    sizes: Vec<f64>,
    least_size: f64,
}

impl<'a> Postings<'a> {
    /// The lists of these `rows`. `number` gives the kernel's number for each.
    pub fn new(
        ctx: Context<'_>,
        kernel: &'a SparseKernel,
        rows: &[u32],
        number: impl Fn(u32) -> usize,
    ) -> Result<Option<Self>> {
        let is_squared = match kernel.measure {
            Measure::Squares | Measure::Chords { .. } => true,
            Measure::Absolute | Measure::Jaccard => false,
            Measure::UnfusedCosine { .. } => return Ok(None),
        };
        ctx.note("postings");
        let mut next = filled(kernel.rows.width() + 1, 0)?;
        for &row in rows {
            for &column in kernel.rows.row(number(row)).columns {
                next[column as usize] += 1;
            }
            ctx.check()?;
        }
        let (mut starts, mut len) = (with_capacity(next.len())?, 0);
        for count in &mut next {
            starts.push(len);
            len += std::mem::replace(count, len);
        }
        let (holders, values, rests, sizes) =
            (filled(len, 0)?, filled(len, 0.0)?, filled(len, 0.0)?, filled(len, 0.0)?);
        let least_size = f64::INFINITY;
        let mut this =
            Self { kernel, is_squared, starts, holders, values, rests, sizes, least_size };
        for &row in rows {
            let size = kernel.sizes[number(row)];
            this.least_size = this.least_size.min(size);
            for Term { column, value, rest } in this.terms(number(row)) {
                let at = next[column];
                (this.holders[at], this.values[at]) = (row, value);
                (this.rests[at], this.sizes[at]) = (rest, size);
                next[column] += 1;
            }
            ctx.check()?;
        }
        Ok(Some(this))
    }

    /// The rows that have the term's column.
    pub fn holders(&self, term: Term) -> &[u32] {
        &self.holders[self.starts[term.column]..self.starts[term.column + 1]]
    }

    /// The entries of one of the kernel's rows, the rarest first.
    pub fn terms(&self, number: usize) -> Vec<Term> {
        let entries = self.kernel.rows.row(number).entries();
        let mut terms: Vec<_> =
            entries.map(|(column, value)| Term { column, value, rest: 0.0 }).collect();
        terms.sort_unstable_by_key(|&term| (self.holders(term).len(), term.column));
        let mut sum = 0f64;
        for term in terms.iter_mut().rev() {
            term.rest = if self.is_squared { sum.sqrt() } else { sum };
            sum += if self.is_squared { term.value * term.value } else { term.value.abs() };
        }
        terms
    }

    /// At most the key from a query to any row that has none of its columns, up to and with `last`.
    pub fn floor(&self, number: usize, last: Term) -> f64 {
        let (size, rest) = (self.kernel.sizes[number], last.rest);
        if self.kernel.measure == Measure::Jaccard {
            return 1.0 - rest / size - MARGIN;
        }
        let floor = if self.is_squared {
            size - rest * rest + (self.least_size.sqrt() - rest).max(0.0).powi(2)
        } else {
            size - rest + (self.least_size - rest).max(0.0)
        };
        floor - MARGIN * (size + self.least_size)
    }

    /// Adds to `found` the holders at these `places` of a term's list whose key may be within
    /// `limit`, if that is the rarest column which they share with the query.
    pub fn sift(
        &self,
        (number, term): (usize, Term),
        places: std::ops::Range<usize>,
        limit: f64,
        found: &mut Vec<u32>,
    ) {
        let (start, size) = (self.starts[term.column], self.kernel.sizes[number]);
        let span = start + places.start..start + places.end;
        dispatch!(simd => self.sift_with(simd, (size, term), span, limit, found));
    }

    #[inline(always)]
    fn sift_with<S: Simd>(
        &self,
        simd: S,
        (size, term): (f64, Term),
        span: std::ops::Range<usize>,
        limit: f64,
        found: &mut Vec<u32>,
    ) {
        let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
        let (own, own_rest) = (zero.constant(term.value), zero.constant(term.rest));
        let mut at = span.start;
        while at < span.end {
            let value = Lanes::load_or(simd, &self.values[at..], 0.0);
            let rest = Lanes::load_or(simd, &self.rests[at..], 0.0);
            let total = Lanes::load_or(simd, &self.sizes[at..], 0.0) + zero.constant(size);
            let shared = if self.is_squared {
                own.mul_add(value, own_rest * rest)
            } else {
                own.abs().min(value.abs()) + own_rest.min(rest)
            };
            let mut floor = total * zero.constant(1.0 - MARGIN) - (shared + shared);
            if self.kernel.measure == Measure::Jaccard {
                floor = floor / (total - shared);
            }
            let mut hits = floor.le(zero.constant(limit)).bits();
            hits &= (1 << lanes.min(span.end - at)) - 1;
            while hits != 0 {
                found.push(self.holders[at + hits.trailing_zeros() as usize]);
                hits &= hits - 1;
            }
            at += lanes;
        }
    }
}

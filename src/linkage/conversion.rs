//! How the entries of a given matrix become keys: in safe units, squared for the geometric
//! methods, and with forgiven negatives as zero.

use std::ops::Range;

use crate::distance::{Extended, Extremes, Frame, Matrix, row_start, split_rows};
use crate::runtime::{Context, Error, Real, Result, dispatch, times_power_of_two};

const TASK_ROWS: usize = 64;
/// A total mass is below two to this power.
const MASS_BITS: i32 = 40;

#[derive(Clone, Copy)]
pub struct Conversion {
    /// Entries are divided by two to this power.
    pub exponent: i32,
    pub squares: bool,
    has_negatives: bool,
    /// Entries below it read as it. It is zero unless they are scores.
    floor: f64,
}

impl Conversion {
    pub const AS_IS: Self = Self { exponent: 0, squares: false, has_negatives: false, floor: 0.0 };

    /// Fails if `T` cannot hold both the largest key and the least.
    pub fn of<T: Real>(
        ctx: Context<'_>,
        matrix: &Matrix<'_>,
        extremes: Extremes,
        squares: bool,
    ) -> Result<Self> {
        let mut exponent = Frame::exponent_for::<T>(extremes.greatest);
        if exponent > 0 && !squares {
            // Plain keys need room only for a product with a mass.
            exponent = (exponent + T::SAFE_EXPONENT + MASS_BITS - T::EXPONENT_BIAS as i32).max(0);
        }
        let conversion =
            Self { exponent, squares, has_negatives: extremes.least < 0.0, floor: 0.0 };
        let least = times_power_of_two(1.0, 1 - T::EXPONENT_BIAS as i32);
        for i in (0..matrix.rows).filter(|_| exponent > 0) {
            ctx.check()?;
            let vanishes =
                |&j: &usize| matrix.get(i, j) > 0.0 && conversion.key(matrix.get(i, j)) < least;
            if let Some(j) = (i + 1..matrix.rows).find(vanishes) {
                return Err(Error::Invalid(format!(
                    "{} gives the pair ({i}, {j}) a distance of {:e}, and another one of {:e}. \
                     This method cannot hold both in float{}. If the larger stands for infinity, \
                     clip it.",
                    matrix.argument,
                    matrix.get(i, j),
                    extremes.greatest,
                    T::BITS
                )));
            }
        }
        Ok(conversion)
    }

    /// The same, for entries that may be scores or infinite. Scores have no squares.
    pub fn of_extended<T: Real>(
        ctx: Context<'_>,
        entries: &Extended<'_>,
        squares: bool,
    ) -> Result<Self> {
        if squares && entries.has_scores() {
            return Err(entries.scores_error(ctx));
        }
        let extremes = Extremes { least: 0.0, greatest: entries.finite.magnitude() };
        let conversion = Self::of::<T>(ctx, &entries.matrix, extremes, squares)?;
        Ok(Self { has_negatives: entries.has_forgiven, floor: entries.finite.least, ..conversion })
    }

    /// The same units, which have room for squares, with or without taking them.
    pub fn squaring(self, squares: bool) -> Self {
        Self { squares, ..self }
    }

    /// The same, for entries that may have turned negative.
    pub fn forgiving(self, has_negatives: bool) -> Self {
        Self { has_negatives: self.has_negatives || has_negatives, ..self }
    }

    fn changes_nothing(self) -> bool {
        self.exponent == 0 && !self.squares && !self.has_negatives
    }

    #[inline(always)]
    pub fn key(self, entry: f64) -> f64 {
        let entry = if entry > self.floor { entry } else { self.floor };
        let entry = times_power_of_two(entry, -self.exponent);
        if self.squares { entry * entry } else { entry }
    }

    /// Writes the keys from i to the items in `columns`, which all lie beyond it.
    pub fn read<T: Real>(
        self,
        matrix: &Matrix<'_>,
        i: usize,
        columns: Range<usize>,
        out: &mut [T],
    ) {
        let entries = matrix.row(i, columns);
        // With the branches settled outside them, the loops are vectorised.
        let ordinary = |squares| Self { exponent: 0, squares, ..self };
        match (self.exponent, self.squares) {
            (0, false) => dispatch!(_simd => entries.map_into(out, |x| ordinary(false).key(x))),
            (0, true) => dispatch!(_simd => entries.map_into(out, |x| ordinary(true).key(x))),
            _ => entries.map_into(out, |x| self.key(x)),
        }
    }

    /// Turns entries into keys where they are.
    fn rewrite<T: Real>(self, entries: &mut [T]) {
        // As in `read`, the compiler must see that there is no scaling.
        let ordinary = Self { exponent: 0, ..self };
        if self.exponent == 0 {
            dispatch!(_simd => for x in entries {
                *x = T::from_f64(ordinary.key(x.to_f64()));
            });
        } else {
            for x in entries {
                *x = T::from_f64(self.key(x.to_f64()));
            }
        }
    }

    /// The same keys, without a copy where the entries are keys already.
    pub fn row<'a, T: Real>(
        self,
        matrix: &Matrix<'a>,
        i: usize,
        columns: Range<usize>,
        scratch: &'a mut [T],
    ) -> &'a [T] {
        if let Some(keys) =
            matrix.row(i, columns.clone()).as_slice().filter(|_| self.changes_nothing())
        {
            return keys;
        }
        let keys = &mut scratch[..columns.len()];
        self.read(matrix, i, columns, keys);
        keys
    }

    /// Fills the condensed `values` of n items with keys: from `given`, or else from themselves.
    /// With `eases`, each key is also divided by the sum of its two items'.
    pub fn store<T: Real>(
        self,
        ctx: Context<'_>,
        given: Option<&Matrix<'_>>,
        (values, n): (&mut [T], usize),
        eases: Option<&[f64]>,
    ) -> Result<()> {
        if given.is_none() && eases.is_none() && self.changes_nothing() {
            return Ok(());
        }
        ctx.for_work(values.len() / 2).for_items(
            split_rows(values, n, 0..n, TASK_ROWS),
            |(rows, values)| {
                for i in rows.clone() {
                    let row =
                        &mut values[row_start(n, i) - row_start(n, rows.start)..][..n - i - 1];
                    match given {
                        Some(matrix) => self.read(matrix, i, i + 1..n, row),
                        None if self.changes_nothing() => {}
                        None => self.rewrite(row),
                    }
                    if let Some(eases) = eases {
                        for (x, other) in row.iter_mut().zip(&eases[i + 1..]) {
                            *x = T::from_f64(x.to_f64() / (eases[i] + other));
                        }
                    }
                }
                Ok(())
            },
        )
    }
}

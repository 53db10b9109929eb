//! Levenshtein distance by bit vectors (Myers, 1999), with a string in each lane.
//!
//! Sixteen rows of the table of edits fit a lane, so one string is compared with 32 others in a
//! dozen instructions a character. Longer strings take a pass for each block of sixteen, which hands
//! its last row on to the next.
//!
//! Characters are renumbered from 0, and a block is stored as one word for each bit of those
//! numbers. The places that hold a character are then found by its octal digits, in any alphabet.

use std::ops::Range;

use super::Lookup;
use crate::runtime::{Context, Error, Result, dispatch, filled, with_capacity};

const LANES: usize = 32;
const BLOCK: usize = u16::BITS as usize;
/// Octal digits that number all of Unicode.
const MOST_DIGITS: usize = 7;

type Words = [u16; LANES];

/// Strings as the caller gives them: string i has the code points `bounds[i]..bounds[i + 1]`.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    pub code_points: &'a [u32],
    pub bounds: &'a [u64],
}

pub struct Strings {
    symbols: Vec<u32>,
    /// For each string, where its symbols start, and where its blocks do.
    starts: Vec<(usize, usize)>,
    /// For each block and digit, the places where each of the digit's three bits is set.
    planes: Vec<[u16; 3]>,
    digits: usize,
    cost: usize,
}

impl Strings {
    pub fn new(ctx: Context<'_>, Text { code_points, bounds }: Text<'_>) -> Result<Self> {
        let greatest = code_points.iter().copied().max().unwrap_or(0);
        if greatest > char::MAX.into() {
            return Err(Error::Invalid(format!("{greatest} is no Unicode code point.")));
        }
        let (mut numbers, mut distinct) = (filled(greatest as usize + 1, u32::MAX)?, 0u32);
        let mut symbols = with_capacity(code_points.len())?;
        for code_points in code_points.chunks(1 << 20) {
            ctx.check()?;
            for &code_point in code_points {
                let number = &mut numbers[code_point as usize];
                if *number == u32::MAX {
                    (*number, distinct) = (distinct, distinct + 1);
                }
                symbols.push(*number);
            }
        }
        let digits = (distinct.max(2) - 1).ilog(8) as usize + 1;
        let mut starts = with_capacity(bounds.len())?;
        let mut planes = with_capacity((symbols.len() / BLOCK + bounds.len()) * digits)?;
        let mut squares = 0.0;
        for (i, ends) in bounds.windows(2).enumerate() {
            if i % 1024 == 0 {
                ctx.check()?;
            }
            let string = &symbols[ends[0] as usize..ends[1] as usize];
            starts.push((ends[0] as usize, planes.len()));
            squares += (string.len() as f64).powi(2);
            for block in string.chunks(BLOCK) {
                let plane = |bit| block.iter().rfold(0, |word, s| word << 1 | (s >> bit & 1) as u16);
                planes.extend((0..digits).map(|digit| [0, 1, 2].map(|bit| plane(3 * digit + bit))));
            }
        }
        starts.push((symbols.len(), planes.len()));
        let cost = 8 + (squares / (8 * starts.len()) as f64) as usize;
        Ok(Self { symbols, starts, planes, digits, cost })
    }

    #[inline(always)]
    fn span(&self, item: u32) -> Range<usize> {
        self.starts[item as usize].0..self.starts[item as usize + 1].0
    }

    /// Loads one block of each string in `to`. Returns the places that are within the strings.
    #[inline(always)]
    fn load(&self, to: &[u32], block: usize, places: &mut [[Words; 8]]) -> Words {
        let mut within = [0; LANES];
        // The planes wait in the first three entries of their digit.
        for (lane, &item) in to.iter().enumerate().take(LANES) {
            let left = self.span(item).len().saturating_sub(block * BLOCK);
            if left > 0 {
                within[lane] = u16::MAX >> BLOCK.saturating_sub(left);
                let planes = &self.planes[self.starts[item as usize].1 + block * self.digits..];
                for (places, planes) in places.iter_mut().zip(planes) {
                    [places[0][lane], places[1][lane], places[2][lane]] = *planes;
                }
            }
        }
        for places in places {
            let (low, middle, high) = (places[0], places[1], places[2]);
            for (value, places) in places.iter_mut().enumerate() {
                let clear = |bit: usize| ((value >> bit & 1) as u16).wrapping_sub(1);
                for l in 0..LANES {
                    places[l] = (low[l] ^ clear(0)) & (middle[l] ^ clear(1)) & (high[l] ^ clear(2));
                }
            }
        }
        within
    }

    #[inline(always)]
    fn compare(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        let mut places = [[[0; LANES]; 8]; MOST_DIGITS];
        let (places, mut carries) = (&mut places[..self.digits], Vec::new());
        for (group, lanes) in to.chunks(LANES).enumerate() {
            let longest = lanes.iter().map(|&item| self.span(item).len()).max().unwrap_or(0);
            if longest > BLOCK {
                carries.clear();
                carries.resize(from.iter().map(|&item| self.span(item).len()).sum(), [1; LANES]);
            }
            for block in 0..longest.div_ceil(BLOCK).max(1) {
                let (within, mut carries) = (self.load(lanes, block, places), &mut carries[..]);
                for (&item, out) in from.iter().zip(out.chunks_mut(to.len())) {
                    let (string, mut column) = (&self.symbols[self.span(item)], Column::FIRST);
                    if longest > BLOCK {
                        let carries = carries.split_off_mut(..string.len()).unwrap_or_default();
                        for (&symbol, carry) in string.iter().zip(carries) {
                            *carry = column.advance(&matches(places, symbol), carry);
                        }
                    } else {
                        for &symbol in string {
                            column.advance(&matches(places, symbol), &[1; LANES]);
                        }
                    }
                    let out = &mut out[group * LANES..][..lanes.len()];
                    for (out, rise) in out.iter_mut().zip(column.rise(&within)) {
                        *out = if block == 0 { string.len() as f64 } else { *out } + f64::from(rise);
                    }
                }
            }
        }
    }
}

/// The places in the loaded blocks that hold this symbol.
#[inline(always)]
fn matches(places: &[[Words; 8]], mut symbol: u32) -> Words {
    let mut found = places[0][symbol as usize % 8];
    for places in &places[1..] {
        symbol /= 8;
        for l in 0..LANES {
            found[l] &= places[symbol as usize % 8][l];
        }
    }
    found
}

/// One block of a column of the table: the rows where it is one more, or one less, than above.
struct Column {
    up: Words,
    down: Words,
}

impl Column {
    const FIRST: Self = Self { up: [u16::MAX; LANES], down: [0; LANES] };

    /// Moves to the next column. A carry is the step along the row above the block: 1 for up, and
    /// 2 for down. Returns the step along the block's own last row.
    #[inline(always)]
    fn advance(&mut self, matches: &Words, carry: &Words) -> Words {
        let mut last = [0; LANES];
        for l in 0..LANES {
            let (up, down, found) = (self.up[l], self.down[l], matches[l] | carry[l] >> 1);
            let level = ((found & up).wrapping_add(up) ^ up) | found | down;
            let (rises, falls) = (down | !(level | up), level & up);
            last[l] = rises >> (BLOCK - 1) | falls >> (BLOCK - 1) << 1;
            let (rises, falls) = (rises << 1 | carry[l] & 1, falls << 1 | carry[l] >> 1);
            (self.up[l], self.down[l]) = (falls | !(level | rises), rises & level);
        }
        last
    }

    /// How much the column grows over these rows.
    #[inline(always)]
    fn rise(&self, within: &Words) -> [i16; LANES] {
        let mut rise = [0; LANES];
        for l in 0..LANES {
            let (up, down) = (self.up[l] & within[l], self.down[l] & within[l]);
            rise[l] = up.count_ones() as i16 - down.count_ones() as i16;
        }
        rise
    }
}

impl Lookup for Strings {
    fn count(&self) -> usize {
        self.starts.len() - 1
    }

    fn distances(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        dispatch!(_simd => self.compare(from, to, out));
    }

    fn cost(&self) -> usize {
        self.cost
    }
}

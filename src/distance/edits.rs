//! Levenshtein distance by bit vectors (Myers, 1999), with a string in each lane.
//!
//! Sixteen rows of the table of edits fit a lane, so one string is compared with 32 others in a
//! dozen instructions a character. Longer strings take a pass for each block of sixteen, which hands
//! its last row on to the next.
//!
//! Characters are renumbered from 0, and a block is stored as one word for each bit of those
//! numbers. The places that hold a character are then found by its octal digits, in any alphabet.

use super::Lookup;
use crate::runtime::{Context, Error, Result, dispatch, filled, with_capacity};

const LANES: usize = 32;
const BLOCK: usize = u16::BITS as usize;
/// Octal digits that number all of Unicode.
const MOST_DIGITS: usize = 7;
const CHECKED_BLOCKS: usize = 8;

type Words = [u16; LANES];

/// Strings as the caller gives them: string i has the code points `bounds[i]..bounds[i + 1]`.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    pub code_points: &'a [u32],
    pub bounds: &'a [u64],
}

pub struct Strings<'a> {
    /// One comparison can take seconds, so it looks for a stop itself.
    ctx: Context<'a>,
    symbols: Vec<u32>,
    /// For each string, where its symbols start, and where its blocks do.
    starts: Vec<(usize, usize)>,
    /// For each block and digit, the places where each of the digit's three bits is set.
    planes: Vec<[u16; 3]>,
    digits: usize,
    cost: usize,
}

impl<'a> Strings<'a> {
    pub fn new(ctx: Context<'a>, Text { code_points, bounds }: Text<'_>) -> Result<Self> {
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
        let digits = (distinct.max(9) - 1).ilog(8) as usize + 1;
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
                let plane =
                    |bit| block.iter().rfold(0, |word, s| word << 1 | (s >> bit & 1) as u16);
                planes.extend((0..digits).map(|digit| [0, 1, 2].map(|bit| plane(3 * digit + bit))));
            }
        }
        starts.push((symbols.len(), planes.len()));
        let cost = 8 + (squares / (8 * starts.len()) as f64) as usize;
        Ok(Self { ctx, symbols, starts, planes, digits, cost })
    }

    #[inline(always)]
    fn string(&self, item: u32) -> &[u32] {
        &self.symbols[self.starts[item as usize].0..self.starts[item as usize + 1].0]
    }

    /// Loads one block of each string in `to`. Returns the places that are within the strings, and
    /// whether some string goes on.
    #[inline(always)]
    fn load(&self, to: &[u32], block: usize, places: &mut [Places]) -> (Words, bool) {
        let (mut within, mut longest, digits) = ([0; LANES], 0, places.len());
        // The planes wait in the first three entries of their digit.
        for lane in 0..to.len().min(LANES) {
            let left = self.string(to[lane]).len().saturating_sub(block * BLOCK);
            longest = longest.max(left);
            if left > 0 {
                within[lane] = u16::MAX >> BLOCK.saturating_sub(left);
                let planes =
                    &self.planes[self.starts[to[lane] as usize].1 + block * digits..][..digits];
                for digit in 0..digits {
                    let Places(places) = &mut places[digit];
                    [places[0][lane], places[1][lane], places[2][lane]] = planes[digit];
                }
            }
        }
        for Places(places) in places {
            let (low, middle, high) = (places[0], places[1], places[2]);
            for value in 0..8 {
                let clear = |bit: usize| ((value >> bit & 1) as u16).wrapping_sub(1);
                for l in 0..LANES {
                    places[value][l] =
                        (low[l] ^ clear(0)) & (middle[l] ^ clear(1)) & (high[l] ^ clear(2));
                }
            }
        }
        (within, longest > BLOCK)
    }

    /// Alphabets of up to 64 characters have two digits, and get loops of that known length.
    #[inline(always)]
    fn compare<const DIGITS: usize>(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        let (mut places, mut carries) = ([Places([[0; LANES]; 8]); DIGITS], Vec::new());
        let places = &mut places[..if DIGITS == MOST_DIGITS { self.digits } else { DIGITS }];
        let characters: usize = from.iter().map(|&item| self.string(item).len()).sum();
        let (mut first, mut block) = (0, 0);
        while first < to.len() {
            // The distances are then left unfinished, and the call's next check fails too.
            if block % CHECKED_BLOCKS == CHECKED_BLOCKS - 1 && self.ctx.check().is_err() {
                return;
            }
            let (within, goes_on) = self.load(&to[first..], block, places);
            if goes_on && block == 0 {
                carries.clear();
                carries.resize(characters, Carry::FIRST);
            }
            let mut carried = 0;
            for row in 0..from.len() {
                let (string, mut column) = (self.string(from[row]), Column::FIRST);
                if goes_on || block > 0 {
                    let carries = &mut carries[carried..][..string.len()];
                    for at in 0..string.len() {
                        carries[at] = column.advance(&matches(places, string[at]), &carries[at]);
                    }
                    carried += string.len();
                } else {
                    for &symbol in string {
                        column.advance(&matches(places, symbol), &Carry::FIRST);
                    }
                }
                let out = &mut out[row * to.len()..][first..to.len().min(first + LANES)];
                let (rise, top) = (column.rise(&within), string.len() as f64);
                if let (0, Some(out)) = (block, out.first_chunk_mut::<LANES>()) {
                    for l in 0..LANES {
                        out[l] = top + f64::from(rise[l]);
                    }
                } else {
                    for l in 0..out.len().min(LANES) {
                        out[l] = if block == 0 { top } else { out[l] } + f64::from(rise[l]);
                    }
                }
            }
            (first, block) = if goes_on { (first, block + 1) } else { (first + LANES, 0) };
        }
    }
}

/// For each value of one digit, the places in the loaded blocks that have it.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Places([Words; 8]);

/// The step along the last row of a block: 1 for up, and 2 for down.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Carry(Words);

impl Carry {
    const FIRST: Self = Self([1; LANES]);
}

/// The places in the loaded blocks that hold this symbol.
#[inline(always)]
fn matches(places: &[Places], mut symbol: u32) -> Words {
    let mut found = places[0].0[symbol as usize % 8];
    for Places(places) in &places[1..] {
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

    /// Moves to the next column. Takes the carry of the block above, and returns its own.
    #[inline(always)]
    fn advance(&mut self, matches: &Words, Carry(carry): &Carry) -> Carry {
        let mut last = [0; LANES];
        for l in 0..LANES {
            let (up, down, found) = (self.up[l], self.down[l], matches[l] | carry[l] >> 1);
            let level = ((found & up).wrapping_add(up) ^ up) | found | down;
            let (rises, falls) = (down | !(level | up), level & up);
            last[l] = rises >> (BLOCK - 1) | falls >> (BLOCK - 1) << 1;
            let (rises, falls) = (rises << 1 | carry[l] & 1, falls << 1 | carry[l] >> 1);
            (self.up[l], self.down[l]) = (falls | !(level | rises), rises & level);
        }
        Carry(last)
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

impl Lookup for Strings<'_> {
    fn count(&self) -> usize {
        self.starts.len() - 1
    }

    fn distances(&self, from: &[u32], to: &[u32], out: &mut [f64]) {
        match self.digits {
            2 => dispatch!(_simd => self.compare::<2>(from, to, out)),
            _ => dispatch!(_simd => self.compare::<MOST_DIGITS>(from, to, out)),
        }
    }

    fn cost(&self) -> usize {
        self.cost
    }
}

//! Numbers the distinct values in each column of a table of any fixed-width type, by their bytes.

use std::collections::HashMap;

use crate::runtime::{Context, Result};

/// Columns have few categories, so a table of 2 to this power recent values spares most hashing.
const RECENT_BITS: u32 = 9;
const CHECKED_ROWS: usize = 1 << 14;

/// `cells` is an n × d table of values that are `size` bytes long. Writes the d × n numbers, in
/// order of appearance, and returns for each column the row in which each value first appears.
pub fn number_values(
    ctx: Context<'_>,
    cells: &[u8],
    size: usize,
    d: usize,
    codes: &mut [u32],
) -> Result<Vec<Vec<usize>>> {
    let (n, mut firsts) = (codes.len() / d, vec![Vec::new(); d]);
    let columns = codes.chunks_mut(n.max(1)).zip(&mut firsts).enumerate();
    ctx.for_work(16 * n * d).for_items(columns, |(column, (codes, firsts))| {
        let cell = |row: usize| &cells[(row * d + column) * size..][..size];
        let mut known = HashMap::new();
        let mut recent = [None::<(u64, u32)>; 1 << RECENT_BITS];
        for (row, code) in codes.iter_mut().enumerate() {
            if row % CHECKED_ROWS == 0 {
                ctx.check()?;
            }
            let digest = digest(cell(row));
            let slot = &mut recent[(digest >> (64 - RECENT_BITS)) as usize];
            let is_same = |code: u32| size <= 8 || cell(firsts[code as usize]) == cell(row);
            *code = match *slot {
                Some((seen, code)) if seen == digest && is_same(code) => code,
                _ => *known.entry(cell(row)).or_insert_with(|| {
                    firsts.push(row);
                    firsts.len() as u32 - 1
                }),
            };
            *slot = Some((digest, *code));
        }
        Ok(())
    })?;
    Ok(firsts)
}

/// Distinct for distinct values of one length up to eight bytes.
#[inline]
fn digest(bytes: &[u8]) -> u64 {
    let mix =
        |state: u64, word: u64| (state.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (words, tail) = bytes.as_chunks::<8>();
    let tail = tail.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    words.iter().fold(mix(0, tail), |state, &word| mix(state, u64::from_le_bytes(word)))
}

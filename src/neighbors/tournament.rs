//! A schedule in which every two blocks meet once, in rounds within which no block meets twice.
//!
//! A meeting can then change what belongs to both of its blocks, on any thread. In round r, block b
//! meets block b xor r. So in round 0 each block meets itself, and near blocks meet early.

/// One block or two, each with its number. The first has the lower.
pub struct Meeting<T> {
    pub first: (usize, T),
    pub second: Option<(usize, T)>,
}

pub fn rounds(blocks: usize) -> usize {
    blocks.next_power_of_two()
}

pub fn meetings<T>(round: usize, blocks: impl Iterator<Item = T>) -> Vec<Meeting<T>> {
    let mut blocks: Vec<_> = blocks.enumerate().map(Some).collect();
    let count = blocks.len();
    let firsts = (0..count).filter(|&first| (first..count).contains(&(first ^ round)));
    firsts
        .filter_map(|at| {
            Some(Meeting { first: blocks[at].take()?, second: blocks[at ^ round].take() })
        })
        .collect()
}

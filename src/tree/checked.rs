//! A linkage matrix that has been checked in full.
//!
//! Nodes `0..n` are the leaves, and node `n + i` is the merge of row i.

use crate::runtime::{Context, Error, Result, filled, with_capacity};

/// Rows between looks at the stop flag.
const CHECKED_ROWS: usize = 1 << 16;
/// The tree itself and the arrays of any linear pass over it, for each leaf.
const LEAF_BYTES: u64 = 48;
/// Nodes are numbered in 32 bits, and labels in 31.
const MOST_LEAVES: usize = i32::MAX as usize;

pub struct Tree<'a> {
    rows: &'a [[f64; 4]],
    children: Vec<[u32; 2]>,
    /// A leaf's 1, and then an entry for each row.
    sizes: Vec<u32>,
}

impl<'a> Tree<'a> {
    /// Fails, and names the first bad row, unless the rows are one binary tree with true sizes.
    pub fn new(ctx: Context<'_>, argument: &str, rows: &'a [[f64; 4]]) -> Result<Self> {
        Self::checked(ctx, argument, rows, true)
    }

    /// The same, but without `checks_counts` the last column may hold anything.
    pub fn checked(
        ctx: Context<'_>,
        argument: &str,
        rows: &'a [[f64; 4]],
        checks_counts: bool,
    ) -> Result<Self> {
        let n = rows.len() + 1;
        if n > MOST_LEAVES {
            return Err(Error::Invalid(format!("{argument} has more than {MOST_LEAVES} leaves.")));
        }
        ctx.reserve(LEAF_BYTES * n as u64, "pass a smaller tree, or ask for less of it")?;
        let mut tree = Self { rows, children: with_capacity(n - 1)?, sizes: with_capacity(n)? };
        tree.sizes.push(1);
        let mut merged = filled((2 * n).div_ceil(64), 0u64)?;
        for (i, row) in rows.iter().enumerate() {
            if i % CHECKED_ROWS == 0 {
                ctx.check()?;
            }
            let pair = [row[0] as u32, row[1] as u32];
            for (column, child) in pair.into_iter().enumerate() {
                let (word, bit) = (child as usize / 64, 1 << (child % 64));
                let exists = f64::from(child) == row[column] && (child as usize) < n + i;
                if !exists || merged[word] & bit != 0 {
                    return Err(tree.bad_child(argument, i, column));
                }
                merged[word] |= bit;
            }
            let size = tree.size(pair[0] as usize) + tree.size(pair[1] as usize);
            if !is_height(row[2]) || (checks_counts && row[3] != size as f64) {
                return Err(bad_measure(argument, i, row, size));
            }
            tree.children.push(pair);
            tree.sizes.push(size as u32);
        }
        Ok(tree)
    }

    #[cold]
    fn bad_child(&self, argument: &str, i: usize, column: usize) -> Error {
        let (value, limit) = (self.rows[i][column], self.leaves() + i);
        let fault = if value < 0.0 || value.fract() != 0.0 {
            format!("{value:?} is no cluster index. Indices are whole numbers that count from 0")
        } else if value >= limit as f64 {
            format!(
                "cluster {value:?} is used before it is formed. With {} leaves, this row may join \
                 only indices below {limit}, which count from 0",
                self.leaves()
            )
        } else {
            let first = self.rows.iter().position(|row| row[..2].contains(&value)).unwrap_or(i);
            format!(
                "cluster {value} is used more than once, first in row {first}. After that row, \
                 its index is {}",
                self.leaves() + first
            )
        };
        malformed(argument, i, column, &fault)
    }

    #[inline]
    pub fn leaves(&self) -> usize {
        self.rows.len() + 1
    }

    #[inline]
    pub fn merges(&self) -> usize {
        self.rows.len()
    }

    /// The row that forms a node, unless it is a leaf.
    #[inline]
    pub fn row_of(&self, node: usize) -> Option<usize> {
        node.checked_sub(self.leaves())
    }

    /// The two nodes that a row joins, left and right.
    #[inline]
    pub fn children(&self, row: usize) -> [usize; 2] {
        self.children[row].map(|child| child as usize)
    }

    #[inline]
    pub fn height(&self, row: usize) -> f64 {
        // Adding zero turns −0 into 0, so that equal heights have equal bits.
        self.rows[row][2] + 0.0
    }

    /// The leaves under a node.
    #[inline]
    pub fn size(&self, node: usize) -> usize {
        // Without a branch, the cache misses of several rows overlap.
        self.sizes[node.saturating_sub(self.merges())] as usize
    }

    /// Visits the rows, children before parents.
    #[inline]
    pub fn upward(&self, ctx: Context<'_>, mut visit: impl FnMut(usize, [usize; 2])) -> Result<()> {
        for start in (0..self.merges()).step_by(CHECKED_ROWS) {
            ctx.check()?;
            for row in start..self.merges().min(start + CHECKED_ROWS) {
                visit(row, self.children(row));
            }
        }
        Ok(())
    }

    /// Visits the rows, parents before children.
    #[inline]
    pub fn downward(
        &self,
        ctx: Context<'_>,
        mut visit: impl FnMut(usize, [usize; 2]),
    ) -> Result<()> {
        self.upward(ctx, |step, _| {
            let row = self.merges() - 1 - step;
            visit(row, self.children(row));
        })
    }

    /// For each row, the greatest `value` of any row at or under it.
    pub fn greatest_below(
        &self,
        ctx: Context<'_>,
        value: impl Fn(usize) -> f64,
    ) -> Result<Vec<f64>> {
        let mut greatest: Vec<f64> = with_capacity(self.merges())?;
        greatest.extend((0..self.merges()).map(value));
        if greatest.is_sorted() {
            return Ok(greatest);
        }
        self.upward(ctx, |row, children| {
            let below = children.into_iter().filter_map(|child| self.row_of(child));
            greatest[row] = below.fold(greatest[row], |most, child| most.max(greatest[child]));
        })?;
        Ok(greatest)
    }

    /// For each node, the place of its first leaf when the tree is drawn from left to right.
    pub fn starts(&self, ctx: Context<'_>) -> Result<Vec<u32>> {
        let n = self.leaves();
        let mut starts = filled(2 * n - 1, 0u32)?;
        self.downward(ctx, |row, [left, right]| {
            starts[left] = starts[n + row];
            starts[right] = starts[n + row] + self.size(left) as u32;
        })?;
        Ok(starts)
    }

    /// The leaves from left to right.
    pub fn leaf_order(&self, ctx: Context<'_>) -> Result<Vec<u32>> {
        let mut order = filled(self.leaves(), 0)?;
        for (leaf, &place) in self.starts(ctx)?[..self.leaves()].iter().enumerate() {
            order[place as usize] = leaf as u32;
        }
        Ok(order)
    }
}

/// A tree of scores has negative heights, and clusters that never join merge at infinity.
fn is_height(value: f64) -> bool {
    value > f64::NEG_INFINITY
}

#[cold]
fn bad_measure(argument: &str, i: usize, &[_, _, height, count]: &[f64; 4], size: usize) -> Error {
    if !is_height(height) {
        let fault = format!(
            "the height is {height:?}. A height must be a number, or inf for clusters that never join"
        );
        return malformed(argument, i, 2, &fault);
    }
    let amount = if count > size as f64 { "excessive" } else { "too few" };
    let fault = format!(
        "it counts {amount} observations, {count:?}. Set it to {size}, the number of leaves under \
         that merge"
    );
    malformed(argument, i, 3, &fault)
}

fn malformed(argument: &str, row: usize, column: usize, fault: &str) -> Error {
    Error::Invalid(format!(
        "{argument} is not a valid linkage matrix: at row {row}, column {column}, {fault}."
    ))
}

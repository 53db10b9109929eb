//! Distances between items that are not rows of numbers. Each is prepared as a row that holds only
//! its index, so it can be packed, moved and searched like any point.

pub trait Lookup: Sync {
    fn count(&self) -> usize;
    /// Writes the distance to each of the items `to`, in a row for each of the items `from`.
    fn distances(&self, from: &[u32], to: &[u32], out: &mut [f64]);
    /// Operations for one pair, roughly.
    fn cost(&self) -> usize;
}

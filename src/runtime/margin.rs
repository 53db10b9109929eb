//! How near two keys must be for rounding to decide between them. A call that may not break ties
//! carries this in its context, so that every stage of every route sees it.

/// What rounding may add to a key: a share of it, a share of its root, and a constant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rounding {
    pub relative: f64,
    /// For a squared distance between points whose coordinates were rounded.
    pub of_root: f64,
    pub flat: f64,
}

impl Rounding {
    /// The greatest key that could be a tie with this one.
    #[inline]
    pub fn limit(self, key: f64) -> f64 {
        key + self.relative * key + self.of_root * key.abs().sqrt() + self.flat
    }
}

#[derive(Clone, Copy, Debug)]
pub struct TieMargin {
    /// Between two pairs that share a cluster. Their order decides the tree.
    pub rivals: Rounding,
    /// Between two separate pairs. Their order decides how the clusters are numbered.
    pub separate: Rounding,
}

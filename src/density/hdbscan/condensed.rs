//! The condensed tree: the clusters that have at least some number of rows, at every height.
//!
//! Going down the linkage, all merges of one height are undone together. Of the parts that a
//! cluster then falls into, the small ones leave it. If two or more are large they are new
//! clusters, and if one is, it carries the cluster on. So the tree does not depend on the order of
//! tied merges, nor on that of the rows.

use crate::neighbors::NONE;
use crate::runtime::{Context, Result, filled};

/// Merges between looks at whether to stop.
const CHECKED_MERGES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub struct Cluster {
    /// Always an earlier cluster. The root is cluster 0, and has `NONE`.
    pub parent: u32,
    /// The height at which it parts from its siblings, and its rows just below that.
    pub birth: f64,
    pub size: u32,
}

/// The last cluster that a row is in, and the height at which it leaves.
#[derive(Clone, Copy)]
pub struct Exit {
    pub cluster: u32,
    pub height: f64,
}

pub struct Condensed {
    pub clusters: Vec<Cluster>,
    pub exits: Vec<Exit>,
}

impl Condensed {
    /// `linkage` has four values a merge, in ascending order of height. `least_size` is at least 2.
    pub fn new(ctx: Context<'_>, linkage: &[f64], least_size: usize) -> Result<Self> {
        let (merges, n) = (linkage.as_chunks::<4>().0, linkage.len() / 4 + 1);
        let parts = |step: usize| [merges[step][0] as usize, merges[step][1] as usize];
        let size = |node: usize| if node < n { 1 } else { merges[node - n][3] as usize };
        let is_tied =
            |node: usize, step: usize| node >= n && merges[node - n][2] == merges[step][2];

        // For each merge, the large parts that it and the tied merges below it bring together.
        let mut large_parts = filled(merges.len(), 0u32)?;
        for step in 0..merges.len() {
            let count = |part: usize| {
                let is_large = size(part) >= least_size;
                if is_tied(part, step) { large_parts[part - n] } else { u32::from(is_large) }
            };
            large_parts[step] = parts(step).map(count).iter().sum();
        }

        let mut clusters = vec![Cluster { parent: NONE, birth: f64::INFINITY, size: n as u32 }];
        // An entry for every node. A height of NaN means that its rows have not left yet.
        let mut exits = filled(n + merges.len(), Exit { cluster: 0, height: f64::NAN })?;
        if n == 1 {
            exits[0].height = f64::INFINITY;
        }
        for step in (0..merges.len()).rev() {
            let (own, height) = (exits[n + step], merges[step][2]);
            for part in parts(step) {
                exits[part] = own;
                if !own.height.is_nan() {
                    continue;
                }
                if is_tied(part, step) {
                    large_parts[part - n] = large_parts[step];
                } else if size(part) < least_size {
                    exits[part].height = height;
                } else if large_parts[step] > 1 {
                    exits[part].cluster = clusters.len() as u32;
                    let size = size(part) as u32;
                    clusters.push(Cluster { parent: own.cluster, birth: height, size });
                }
            }
            if step % CHECKED_MERGES == 0 {
                ctx.check()?;
            }
        }
        exits.truncate(n);
        Ok(Self { clusters, exits })
    }
}

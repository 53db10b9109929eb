//! The choice of flat clusters from the condensed tree, and each row's label and strength.
//!
//! A *density* is one over a height. A cluster's stability, or excess of mass, is the sum over its
//! rows of the density at which each leaves it, less the density at which it is born.

use super::condensed::Condensed;
use crate::neighbors::NONE;
use crate::runtime::{Result, filled};

#[derive(Clone, Copy)]
pub struct Selection {
    /// Take the leaves, and not the clusters of the greatest stability.
    pub takes_leaves: bool,
    /// Clusters that part below this height stay one.
    pub epsilon: f64,
    pub allows_root: bool,
    /// A larger cluster is not chosen for its stability.
    pub most_rows: usize,
}

/// The chosen clusters are numbered in the order of their first rows. Noise is −1.
pub struct Flat {
    pub labels: Vec<i64>,
    pub strengths: Vec<f64>,
    /// For each label, its cluster, and the greatest height at which a row belongs to it.
    pub clusters: Vec<u32>,
    pub limits: Vec<f64>,
}

impl Selection {
    pub fn apply(self, tree: &Condensed) -> Result<Flat> {
        let count = tree.clusters.len();
        let mut is_chosen = if self.takes_leaves { leaves(tree)? } else { self.most_stable(tree)? };
        if self.epsilon > 0.0 {
            self.rejoin(tree, &mut is_chosen);
        }
        // The highest chosen cluster on the way to the root, and the height at which each ends.
        let (mut owners, mut ends) = (filled(count, NONE)?, filled(count, f64::INFINITY)?);
        for (at, cluster) in tree.clusters.iter().enumerate() {
            if at > 0 {
                let parent = cluster.parent as usize;
                (owners[at], ends[parent]) = (owners[parent], cluster.birth);
            }
            if owners[at] == NONE && is_chosen[at] {
                owners[at] = at as u32;
            }
        }
        for exit in &tree.exits {
            ends[exit.cluster as usize] = ends[exit.cluster as usize].min(exit.height);
        }
        // Every row starts in the root, so it keeps only those that stay to its end.
        let limit = |owner: usize| match owner {
            0 if self.epsilon > 0.0 => self.epsilon,
            0 => ends[0],
            _ => tree.clusters[owner].birth.next_down(),
        };

        let n = tree.exits.len();
        let (labels, strengths) = (filled(n, -1)?, filled(n, 0.0)?);
        let mut flat = Flat { labels, strengths, clusters: Vec::new(), limits: Vec::new() };
        let mut numbers = filled(count, -1)?;
        for (row, exit) in tree.exits.iter().enumerate() {
            let owner = owners[exit.cluster as usize] as usize;
            if owner == NONE as usize || exit.height > limit(owner) {
                continue;
            }
            if numbers[owner] < 0 {
                numbers[owner] = flat.clusters.len() as i64;
                flat.clusters.push(owner as u32);
                flat.limits.push(limit(owner));
            }
            flat.labels[row] = numbers[owner];
            flat.strengths[row] =
                if exit.height <= ends[owner] { 1.0 } else { ends[owner] / exit.height };
        }
        Ok(flat)
    }

    /// Marks each cluster that is at least as stable as the best choice among those below it.
    fn most_stable(self, tree: &Condensed) -> Result<Vec<bool>> {
        let count = tree.clusters.len();
        let gain = |cluster: u32, height: f64| {
            height.recip() - tree.clusters[cluster as usize].birth.recip()
        };
        let (mut own, mut below) = (filled(count, 0.0)?, filled(count, 0.0)?);
        for exit in &tree.exits {
            own[exit.cluster as usize] += gain(exit.cluster, exit.height);
        }
        let (mut is_chosen, mut root_rows) = (filled(count, false)?, 0);
        for (at, cluster) in tree.clusters.iter().enumerate().skip(1).rev() {
            let (parent, size) = (cluster.parent as usize, cluster.size as usize);
            is_chosen[at] = own[at] >= below[at] && size <= self.most_rows;
            below[parent] += if is_chosen[at] { own[at] } else { below[at] };
            own[parent] += gain(cluster.parent, cluster.birth) * size as f64;
            root_rows += if parent == 0 { size } else { 0 };
        }
        is_chosen[0] = self.allows_root && own[0] >= below[0] && root_rows <= self.most_rows;
        Ok(is_chosen)
    }

    /// Passes the mark of each cluster that is born below `epsilon` on to its parent.
    fn rejoin(self, tree: &Condensed, is_chosen: &mut [bool]) {
        let mut is_rising = vec![false; is_chosen.len()];
        for (at, cluster) in tree.clusters.iter().enumerate().skip(1).rev() {
            let parent = cluster.parent as usize;
            let rises = (is_chosen[at] && cluster.birth < self.epsilon)
                || (is_rising[at] && cluster.birth <= self.epsilon);
            if rises && (parent > 0 || self.allows_root) {
                (is_chosen[parent], is_rising[parent]) = (true, true);
            }
        }
    }
}

/// The root is no leaf, even where it never splits.
fn leaves(tree: &Condensed) -> Result<Vec<bool>> {
    let mut is_leaf = filled(tree.clusters.len(), true)?;
    is_leaf[0] = false;
    for cluster in &tree.clusters[1..] {
        is_leaf[cluster.parent as usize] = false;
    }
    Ok(is_leaf)
}

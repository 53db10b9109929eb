//! Clusters of a matrix's items, whose keys are pooled from its entries on demand.
//!
//! For Ward, centroid and median linkage the entries are squared distances. Their mean over the items
//! of two clusters is the squared distance between the two centroids, plus the two spreads.

use crate::distance::Matrix;
use crate::linkage::conversion::Conversion;
use crate::linkage::membership::Membership;
use crate::linkage::method::{Merging, Method, ease, merged_spread};
use crate::linkage::pooling::{Pooled, Pooling};
use crate::linkage::stores::shortlisted::Source;
use crate::runtime::{Context, Result, filled};

/// The entries between two clusters of this many items fit the second-level cache.
const REQUESTED_ITEMS: usize = 64;

pub struct MatrixSource<'a> {
    matrix: Matrix<'a>,
    conversion: Conversion,
    method: Method,
    pub membership: Membership,
    /// For Ward, each cluster's ease.
    eases: Vec<f64>,
    /// For the geometric methods, the mean squared distance of a cluster's items from its centroid.
    pub spreads: Vec<f64>,
}

impl<'a> MatrixSource<'a> {
    pub fn new(
        matrix: Matrix<'a>,
        conversion: Conversion,
        method: Method,
        masses: &[f64],
    ) -> Result<Self> {
        let (membership, spreads) =
            (Membership::new(method, masses.len())?, filled(masses.len(), 0.0)?);
        Ok(Self {
            matrix,
            conversion,
            method,
            membership,
            eases: masses.iter().map(|&mass| ease(mass)).collect(),
            spreads,
        })
    }

    /// The squared distance between two centroids over their key.
    fn divisor(&self, a: usize, b: usize) -> f64 {
        if self.method == Method::Ward { self.eases[a] + self.eases[b] } else { 1.0 }
    }
}

impl Source for MatrixSource<'_> {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let (membership, mut total) = (&self.membership, Pooled::EMPTY);
        // The entries are scattered, so all are asked for before the first is awaited.
        for i in membership.items(a).take(REQUESTED_ITEMS) {
            for j in membership.items(b).take(REQUESTED_ITEMS) {
                self.matrix.prefetch(i as usize, j as usize);
            }
        }
        for (count, i) in membership.items(a).enumerate() {
            for j in membership.items(b) {
                let share = membership.shares[i as usize] * membership.shares[j as usize];
                total.add(self.conversion.key(self.matrix.get(i as usize, j as usize)), share);
            }
            if count % 64 == 63 {
                ctx.check()?;
            }
        }
        let (key, a, b) = (total.get(Pooling::of(self.method)), a as usize, b as usize);
        if !self.method.is_geometric() {
            return Ok(key);
        }
        Ok((key - (self.spreads[a] + self.spreads[b])).max(0.0) / self.divisor(a, b))
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        let (shares, gone, kept) =
            (self.membership.merge(gone, kept, pair), gone as usize, kept as usize);
        let between = pair.key * self.divisor(gone, kept);
        self.spreads[kept] =
            merged_spread(shares, (self.spreads[gone], self.spreads[kept]), between);
        self.eases[kept] = ease(pair.masses.0 + pair.masses.1);
        Ok(())
    }
}

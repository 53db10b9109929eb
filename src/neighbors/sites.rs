//! What an index holds, and what it is asked.
//!
//! The key between two sites is (|p − q|² + spread + spread) / (ease + ease). Plain points have no
//! spread and an ease of ½, so their key is the squared distance. With a cluster's mean squared
//! radius as its spread, the key is the mean squared distance between two clusters' points. With
//! 1 / (2 · mass) as its ease, the key is Ward's squared distance.

use super::NONE;
use crate::distance::squared_distance;
use crate::runtime::{Buffer, Context, Result};

pub(super) const PLAIN_EASE: f64 = 0.5;

/// Points in C order, in internal units. A site's id is its row.
#[derive(Clone, Copy)]
pub struct Sites<'a> {
    pub coordinates: &'a [f64],
    pub width: usize,
    pub spreads: Option<&'a [f64]>,
    pub eases: Option<&'a [f64]>,
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub point: &'a [f64],
    pub spread: f64,
    pub ease: f64,
    /// Sites of this group are passed over. Until an index is regrouped, a site's group is its id.
    pub group: u32,
}

impl<'a> Query<'a> {
    /// A plain point that passes over nobody.
    pub fn at(point: &'a [f64]) -> Self {
        Self { point, spread: 0.0, ease: PLAIN_EASE, group: NONE }
    }
}

impl<'a> Sites<'a> {
    pub fn plain(coordinates: &'a [f64], width: usize) -> Self {
        Self { coordinates, width, spreads: None, eases: None }
    }

    pub fn count(&self) -> usize {
        self.coordinates.len() / self.width
    }

    #[inline(always)]
    pub fn point(&self, id: u32) -> &'a [f64] {
        &self.coordinates[id as usize * self.width..][..self.width]
    }

    /// The coordinates of these sites, in this order.
    pub fn gathered(&self, ctx: Context<'_>, ids: &[u32]) -> Result<Buffer<f64>> {
        Buffer::gathered(ctx, (self.coordinates, self.width), ids.len(), |at| ids[at] as usize)
    }

    /// A site, looking for the others.
    #[inline(always)]
    pub fn query(&self, id: u32) -> Query<'a> {
        Query {
            point: self.point(id),
            spread: self.spreads.map_or(0.0, |spreads| spreads[id as usize]),
            ease: self.eases.map_or(PLAIN_EASE, |eases| eases[id as usize]),
            group: id,
        }
    }

    #[inline]
    pub fn key(&self, query: &Query<'_>, id: u32) -> f64 {
        let site = self.query(id);
        (squared_distance(query.point, site.point) + (query.spread + site.spread))
            / (query.ease + site.ease)
    }
}

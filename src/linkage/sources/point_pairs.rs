//! Keys between small clusters, pooled from the distances of their points one pair at a time.

use crate::distance::{Coordinates, Point};
use crate::linkage::membership::Membership;
use crate::linkage::method::{Merging, Method};
use crate::linkage::pooling::{Pooled, Pooling};
use crate::linkage::stores::shortlisted::Source;
use crate::runtime::{Context, Result, filled};

/// A pair costs about fifty times its share of a matrix product. So only so many are measured for
/// each point, and so many for one key. Real rows need about ten for each point, and ties far more.
const PAIRS_PER_POINT: usize = 32;
const PAIRS_PER_KEY: usize = 1024;

pub struct PointPairs<'a> {
    points: &'a Coordinates<'a>,
    pooling: Pooling,
    pub membership: Membership,
    /// How many more pairs may be measured.
    allowance: usize,
    row: Vec<f64>,
}

impl<'a> PointPairs<'a> {
    pub fn new(points: &'a Coordinates<'a>, method: Method) -> Result<Self> {
        Ok(Self {
            points,
            pooling: Pooling::of(method),
            membership: Membership::new(method, points.count())?,
            allowance: PAIRS_PER_POINT * points.count(),
            row: filled(points.width(), 0.0)?,
        })
    }
}

impl Source for PointPairs<'_> {
    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let Self { points, membership, row, .. } = self;
        let (point, mut total) = (|item: u32| points.point(item as usize), Pooled::EMPTY);
        membership.items(a).chain(membership.items(b)).for_each(|item| point(item).prefetch());
        for i in membership.items(a) {
            let own = Point::Stored(point(i).values(row));
            for j in membership.items(b) {
                let share = membership.shares[i as usize] * membership.shares[j as usize];
                total.add(points.distance_of(own.squared_distance(point(j))), share);
            }
            ctx.check()?;
        }
        Ok(total.get(self.pooling))
    }

    fn key_up_to(&mut self, ctx: Context<'_>, a: u32, b: u32, _: f64) -> Result<Option<f64>> {
        let size = |slot: u32| self.membership.sizes[slot as usize] as usize;
        let pairs = size(a) * size(b);
        if pairs > self.allowance.min(PAIRS_PER_KEY) {
            return Ok(None);
        }
        self.allowance -= pairs;
        self.key(ctx, a, b).map(Some)
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        self.membership.merge(gone, kept, pair);
        Ok(())
    }
}

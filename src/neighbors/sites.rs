//! What an index holds, and what it is asked. A *site* is a point or a cluster's centroid, with a
//! spread and an ease.
//!
//! The key between two sites is (|p − q|² + spread + spread) / (ease + ease). Plain points have no
//! spread and an ease of ½, so their key is the squared distance. With a cluster's mean squared
//! radius as its spread, the key is the mean squared distance between two clusters' points. With
//! 1 / (2 · mass) as its ease, the key is Ward's squared distance.

use super::shortlist::NONE;
use crate::distance::{Coordinates, NarrowRows, Point};
use crate::runtime::{Buffer, Context, Result, filled};

pub(super) const PLAIN_EASE: f64 = 0.5;

/// Points in C order, in internal units. A site's id is its row, unless some are `unmoved`.
#[derive(Clone, Copy)]
pub struct Sites<'a> {
    pub coordinates: &'a [f64],
    pub width: usize,
    pub spreads: Option<&'a [f64]>,
    pub eases: Option<&'a [f64]>,
    pub unmoved: Option<Unmoved<'a>>,
}

/// Sites that are still read from the caller's `f32` rows. Only the search in many columns takes
/// these, and they are reached through [`Sites::locate`] and [`Sites::points`].
#[derive(Clone, Copy)]
pub struct Unmoved<'a> {
    pub rows: &'a NarrowRows<'a>,
    /// Each site's row in `coordinates`, or `NONE` if it has not moved. Empty if none has.
    pub homes: &'a [u32],
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub point: &'a [f64],
    pub spread: f64,
    pub ease: f64,
    /// Sites of this group are passed over. Until an index is regrouped, a site's group is its id.
    pub group: u32,
}

/// A query or a site without its point.
#[derive(Clone, Copy)]
pub struct Traits {
    pub spread: f64,
    pub ease: f64,
    pub group: u32,
}

impl Traits {
    /// The key of two points at this squared distance.
    #[inline(always)]
    pub fn key(self, other: Self, square: f64) -> f64 {
        (square + (self.spread + other.spread)) / (self.ease + other.ease)
    }

    #[inline(always)]
    pub fn at(self, point: &[f64]) -> Query<'_> {
        Query { point, spread: self.spread, ease: self.ease, group: self.group }
    }
}

impl<'a> Query<'a> {
    /// A plain point that passes over nobody.
    pub fn at(point: &'a [f64]) -> Self {
        Self { point, spread: 0.0, ease: PLAIN_EASE, group: NONE }
    }

    #[inline(always)]
    pub fn traits(&self) -> Traits {
        Traits { spread: self.spread, ease: self.ease, group: self.group }
    }
}

impl<'a> Sites<'a> {
    pub fn plain(coordinates: &'a [f64], width: usize) -> Self {
        Self { coordinates, width, spreads: None, eases: None, unmoved: None }
    }

    /// Plain points, in whichever form they are.
    pub fn of(coordinates: &'a Coordinates<'a>) -> Self {
        match coordinates {
            Coordinates::Stored(space) => Self::plain(space.values(), space.width()),
            Coordinates::Narrow(rows) => Self {
                unmoved: Some(Unmoved { rows, homes: &[] }),
                ..Self::plain(&[], rows.width())
            },
        }
    }

    pub fn count(&self) -> usize {
        self.unmoved.map_or(self.coordinates.len() / self.width, |unmoved| unmoved.rows.count())
    }

    /// A site's point, where none is `unmoved`.
    #[inline(always)]
    pub fn point(&self, id: u32) -> &'a [f64] {
        debug_assert!(self.unmoved.is_none());
        self.row(id)
    }

    #[inline(always)]
    fn row(&self, row: u32) -> &'a [f64] {
        &self.coordinates[row as usize * self.width..][..self.width]
    }

    /// A site's point, wherever it is.
    #[inline(always)]
    pub fn locate(&self, id: u32) -> Point<'a> {
        let Some(Unmoved { rows, homes }) = self.unmoved else {
            return Point::Stored(self.row(id));
        };
        match homes.get(id as usize) {
            None | Some(&NONE) => rows.point(id as usize),
            Some(&home) => Point::Stored(self.row(home)),
        }
    }

    /// The points of a few sites. Those that are not stored are written to `scratch`.
    pub fn points<'s>(&self, ids: &[u32], scratch: &'s mut Vec<f64>) -> Result<Vec<&'s [f64]>>
    where
        'a: 's,
    {
        if self.unmoved.is_none() {
            return Ok(ids.iter().map(|&id| self.row(id)).collect());
        }
        if scratch.len() < ids.len() * self.width {
            *scratch = filled(ids.len() * self.width, 0.0)?;
        }
        let rows = ids.iter().enumerate().zip(scratch.chunks_mut(self.width));
        let points = rows.map(|((at, &id), row)| {
            if let Some(&next) = ids.get(at + 1) {
                self.locate(next).prefetch();
            }
            self.locate(id).values(row)
        });
        Ok(points.collect())
    }

    /// A few sites, looking for the others.
    pub fn queries<'s>(&self, ids: &[u32], scratch: &'s mut Vec<f64>) -> Result<Vec<Query<'s>>>
    where
        'a: 's,
    {
        let points = self.points(ids, scratch)?;
        Ok(ids.iter().zip(points).map(|(&id, point)| self.traits(id).at(point)).collect())
    }

    /// The coordinates of these sites, in this order, where none is `unmoved`.
    pub fn gathered(&self, ctx: Context<'_>, ids: &[u32]) -> Result<Buffer<f64>> {
        debug_assert!(self.unmoved.is_none());
        Buffer::gathered(ctx, (self.coordinates, self.width), ids.len(), |at| ids[at] as usize)
    }

    #[inline(always)]
    pub fn traits(&self, id: u32) -> Traits {
        Traits {
            spread: self.spreads.map_or(0.0, |spreads| spreads[id as usize]),
            ease: self.eases.map_or(PLAIN_EASE, |eases| eases[id as usize]),
            group: id,
        }
    }

    /// A site, looking for the others, where none is `unmoved`.
    #[inline(always)]
    pub fn query(&self, id: u32) -> Query<'a> {
        self.traits(id).at(self.point(id))
    }

    #[inline]
    pub fn key(&self, query: &Query<'_>, id: u32) -> f64 {
        let square = Point::Stored(query.point).squared_distance(self.locate(id));
        query.traits().key(self.traits(id), square)
    }

    #[inline]
    pub fn key_between(&self, a: u32, b: u32) -> f64 {
        self.traits(a).key(self.traits(b), self.locate(a).squared_distance(self.locate(b)))
    }
}

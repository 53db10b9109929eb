//! Keys for complete linkage from close bounds on them, measured only when they are asked for.
//!
//! The clusters of each stage are the items of the next, so the stages form a hierarchy of *levels*
//! over the points. Each level keeps a floor for the key of every two of its items. The key between
//! two clusters is found by descending into the pairs of items whose ceiling could still beat the
//! farthest pair of points found so far. That is nearly always one pair a level.

use crate::distance::{Matrix, pair_count};
use crate::linkage::membership::Membership;
use crate::linkage::method::Merging;
use crate::linkage::stores::shortlisted::Source;
use crate::neighbors::{Sites, Tolerance};
use crate::runtime::{Buffer, Context, Result};

/// Ties make the bounds useless. Once so many pairs of points for each point, and one pair in so
/// many, have been measured one by one, a matrix product is the cheaper way.
const MEASURES_PER_POINT: usize = 96;
const MEASURED_SHARE: usize = 64;

pub struct Level {
    /// Where each item's parts start in `parts`, and the last one's end.
    pub starts: Vec<u32>,
    /// Items of the level below, or points.
    pub parts: Vec<u32>,
    /// The condensed matrix of floors, in the unit of `tolerance`.
    pub floors: Buffer<f32>,
    /// Each item's greatest distance from the origin of the products.
    pub lengths: Vec<f64>,
    pub tolerance: Tolerance,
}

impl Level {
    pub fn matrix(&self) -> Matrix<'_> {
        Matrix::condensed("", &self.floors, self.lengths.len())
    }

    fn parts_of(&self, item: u32) -> &[u32] {
        &self.parts[self.starts[item as usize] as usize..self.starts[item as usize + 1] as usize]
    }
}

/// The clusters of one stage, whose items are those of the last level.
pub struct FloorSource<'a> {
    sites: Sites<'a>,
    levels: &'a [Level],
    pub membership: Membership,
    /// How many more pairs of points may be measured.
    pub allowance: usize,
}

/// The search for one key.
struct Descent {
    farthest: f64,
    /// Beyond this, the key is of no interest.
    limit: f64,
}

impl<'a> FloorSource<'a> {
    pub fn first_allowance(n: usize) -> usize {
        MEASURES_PER_POINT * n + pair_count(n) / MEASURED_SHARE
    }

    pub fn new(
        sites: Sites<'a>,
        levels: &'a [Level],
        membership: Membership,
        allowance: usize,
    ) -> Self {
        Self { sites, levels, membership, allowance }
    }

    /// Raises `descent` to the farthest pair between two sets of items of the last of `levels`.
    fn descend(
        &mut self,
        ctx: Context<'_>,
        levels: &[Level],
        (own, others): (&[u32], &[u32]),
        descent: &mut Descent,
    ) -> Result<()> {
        let pairs = own.iter().flat_map(|&i| others.iter().map(move |&j| (i, j)));
        let Some((level, below)) = levels.split_last() else {
            for (i, j) in pairs {
                if descent.farthest > descent.limit || self.allowance == 0 {
                    break;
                }
                descent.farthest = descent.farthest.max(self.sites.key_between(i, j));
                self.allowance -= 1;
                if self.allowance.is_multiple_of(256) {
                    ctx.check()?;
                }
            }
            return Ok(());
        };
        let (matrix, mut open, mut least) = (level.matrix(), Vec::new(), descent.farthest);
        for (i, j) in pairs {
            let floor = matrix.get(i.min(j) as usize, i.max(j) as usize);
            let lengths = (level.lengths[i as usize], level.lengths[j as usize]);
            let ceiling = level.tolerance.ceiling(floor, lengths);
            least = least.max(level.tolerance.key(floor));
            if ceiling >= least {
                open.push((ceiling, i, j));
            }
        }
        if least > descent.limit {
            descent.farthest = least;
        }
        open.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (ceiling, i, j) in open {
            let is_settled = ceiling <= descent.farthest || descent.farthest > descent.limit;
            if is_settled || self.allowance == 0 {
                break;
            }
            self.descend(ctx, below, (level.parts_of(i), level.parts_of(j)), descent)?;
        }
        Ok(())
    }
}

impl Source for FloorSource<'_> {
    fn key_up_to(&mut self, ctx: Context<'_>, a: u32, b: u32, limit: f64) -> Result<Option<f64>> {
        let [own, others] = [a, b].map(|slot| self.membership.items(slot).collect::<Vec<_>>());
        let mut descent = Descent { farthest: 0.0, limit };
        self.descend(ctx, self.levels, (&own, &others), &mut descent)?;
        Ok((self.allowance > 0).then_some(descent.farthest))
    }

    fn key(&mut self, ctx: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let allowance = std::mem::replace(&mut self.allowance, usize::MAX);
        let key = self.key_up_to(ctx, a, b, f64::INFINITY)?;
        self.allowance = allowance;
        Ok(key.unwrap_or(f64::INFINITY))
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        self.membership.merge(gone, kept, pair);
        Ok(())
    }
}

//! The farthest pair between two clouds, from a few sweeps over each.
//!
//! Write a = c + α and b = c′ + β for a point of each, and u = c − c′. Expanding the squares gives
//!
//! ```text
//! |a − b|²  =  |a − c′|² + |b − c|² − |u|² − 2α·β
//! ```
//!
//! The first two terms each take one sweep, and the points at which they peak are a good guess at
//! the pair. The last term is at most twice the product of the radii. So a can be in a better pair
//! only if |a − c′|² is near its peak, and likewise b. The few that are become two smaller clouds.
//! If they are many, as on opposite sides of a sphere, the wider cloud is halved. The slack in the
//! bound shrinks as the square of the radii, so curved shapes are no harder than flat ones.

use super::cloud::{Cloud, Part, Point, TRUST};
use crate::distance::squared_distance;
use crate::runtime::{Context, Result, with_capacity};

/// Up to this many pairs are all measured. So are those of a cloud with `FEW_POINTS` or fewer.
const FEW_PAIRS: usize = 256;
const FEW_POINTS: usize = 4;
/// Up to this many pairs are faster measured than halved.
const UNHALVED_PAIRS: usize = 1 << 14;
/// A pair must be able to beat the best by this factor, which is about the rounding of the bounds.
/// Without it, clouds of nearly equal points would have all their pairs measured.
const BETTER: f64 = 1.0 + 64.0 * f64::EPSILON;
/// A sweep over fewer points is too short to look at the clock for.
const CHECKED_POINTS: usize = 1024;

/// The greatest squared distance between two clouds, or `best` if that is greater. Once it is sure
/// to reach `limit`, this returns any value that does.
#[inline]
pub fn farthest(
    ctx: Context<'_>,
    a: &Cloud<'_>,
    b: &Cloud<'_>,
    best: f64,
    limit: f64,
) -> Result<f64> {
    let (many, few) = if a.points.len >= b.points.len { (a, b) } else { (b, a) };
    if many.points.len >= CHECKED_POINTS {
        ctx.check()?;
    }
    if few.points.len <= FEW_POINTS || many.points.len * few.points.len <= FEW_PAIRS {
        return Ok(best.max(many.points.greatest_square(few.points, limit)));
    }
    narrow(ctx, few, many, best, limit)
}

fn narrow(ctx: Context<'_>, a: &Cloud<'_>, b: &Cloud<'_>, best: f64, limit: f64) -> Result<f64> {
    let (between, radii) =
        (squared_distance(a.center, b.center), [a.extent.radius, b.extent.radius]);
    if best > 0.0 && (between.sqrt() + radii[0] + radii[1]).powi(2) <= best * BETTER {
        return Ok(best);
    }
    let centers = [a.center, b.center].map(Point::of_row);
    let (end_a, peak_a) = a.points.farthest_from(centers[1]);
    // That point is a cloud of its own, whose lower bound holds for the whole.
    if TRUST * (peak_a + b.extent.spread) >= limit {
        return Ok(limit);
    }
    let (end_b, peak_b) = b.points.farthest_from(centers[0]);
    let best = best.max(a.points.square_between(end_a, b.points.point(end_b)));
    let needed = best * BETTER + between - 2.0 * radii[0] * radii[1];
    if best >= limit || peak_a + peak_b <= needed {
        return Ok(best);
    }
    let hopeful = [
        a.points.beyond(centers[1], needed - peak_b)?,
        b.points.beyond(centers[0], needed - peak_a)?,
    ];
    if hopeful.iter().any(Vec::is_empty) {
        return Ok(best);
    }

    let shrunk = |cloud: &Cloud<'_>, places: &[u32]| {
        (2 * places.len() <= cloud.points.len).then(|| Part::new(cloud.points, places)).transpose()
    };
    let parts = [shrunk(a, &hopeful[0])?, shrunk(b, &hopeful[1])?];
    drop(hopeful);
    if parts.iter().any(Option::is_some) {
        let (a, b) =
            (parts[0].as_ref().map_or(*a, Part::cloud), parts[1].as_ref().map_or(*b, Part::cloud));
        farthest(ctx, &a, &b, best, limit)
    } else if a.points.len * b.points.len <= UNHALVED_PAIRS {
        Ok(best.max(b.points.greatest_square(a.points, limit)))
    } else if radii[0] > radii[1] {
        by_halves(ctx, a, b, best, limit)
    } else {
        by_halves(ctx, b, a, best, limit)
    }
}

/// Cuts the wide cloud at the median distance from its outermost point.
fn by_halves(
    ctx: Context<'_>,
    wide: &Cloud<'_>,
    other: &Cloud<'_>,
    mut best: f64,
    limit: f64,
) -> Result<f64> {
    ctx.check()?;
    let points = wide.points;
    let pole = points.point(points.farthest_from(Point::of_row(wide.center)).0);
    let (squares, mut places) = (points.squares_from(pole)?, with_capacity(points.len)?);
    places.extend(0..points.len as u32);
    // The bits of a square sort as it does.
    places.select_nth_unstable_by_key(points.len / 2, |&at| squares[at as usize].to_bits());
    drop(squares);
    for half in <[_; 2]>::from(places.split_at(points.len / 2)) {
        if best < limit {
            best = farthest(ctx, &Part::new(points, half)?.cloud(), other, best, limit)?;
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::super::cloud::{Columns, PADDING};
    use super::*;
    use crate::runtime::{Call, Random};

    type Shape = fn(&mut Random, usize) -> Vec<f64>;

    fn cube(random: &mut Random, width: usize) -> Vec<f64> {
        (0..width).map(|_| random.uniform() - 0.5).collect()
    }

    fn sphere(random: &mut Random, width: usize) -> Vec<f64> {
        let point = cube(random, width);
        let length = point.iter().map(|x| x * x).sum::<f64>().sqrt();
        point.iter().map(|x| x / length).collect()
    }

    fn lattice(random: &mut Random, width: usize) -> Vec<f64> {
        cube(random, width).iter().map(|x| (5.0 * x).round()).collect()
    }

    /// So far out that the points differ in their last two bits, and no float is near their mean.
    fn last_bits(random: &mut Random, width: usize) -> Vec<f64> {
        cube(random, width).iter().map(|x| 1.7e9 + 1e-6 * x).collect()
    }

    fn part(rows: &[Vec<f64>]) -> Part {
        let (len, width) = (rows.len(), rows[0].len());
        let mut values: Vec<_> = (0..len * width).map(|at| rows[at % len][at / len]).collect();
        values.extend([1e9; PADDING]);
        let places: Vec<_> = (0..len as u32).collect();
        Part::new(Columns { values: &values, len, width }, &places).unwrap()
    }

    #[test]
    fn the_farthest_pair_is_that_of_brute_force_and_lies_within_the_bounds() {
        let (call, random) = (Call::default(), &mut Random::new(1, 0));
        for shape in [cube as Shape, sphere, lattice, last_bits] {
            for (width, n) in [1, 2, 3, 8].into_iter().flat_map(|d| [2, 9, 70, 900].map(|n| (d, n)))
            {
                let mut rows: Vec<_> = (0..n).map(|_| shape(random, width)).collect();
                // First two clouds that overlap, and then two that lie side by side.
                for cut in [n / 2, 1, n / 3 + 1, n / 2] {
                    let (left, right) = rows.split_at(cut);
                    let pairs =
                        left.iter().flat_map(|a| right.iter().map(|b| squared_distance(a, b)));
                    let expected = pairs.fold(0.0, f64::max);
                    let parts = [part(left), part(right)];
                    let [a, b] = [parts[0].cloud(), parts[1].cloud()];
                    let up_to = |limit| farthest(call.context(), &a, &b, 0.0, limit).unwrap();
                    for found in [up_to(f64::INFINITY), up_to(1.001 * expected)] {
                        assert!((found - expected).abs() <= 1e-13 * expected, "{found} {expected}");
                    }
                    assert!(up_to(0.9 * expected) >= 0.9 * expected);
                    let between = squared_distance(a.center, b.center);
                    assert!(TRUST * (between + a.extent.spread + b.extent.spread) <= expected);
                    let reach = between.sqrt() + a.extent.radius + b.extent.radius;
                    assert!(expected <= reach * reach * BETTER);
                    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
                }
            }
        }
    }
}

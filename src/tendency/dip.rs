//! Hartigan's dip: the distance from a sample's distribution function to the nearest unimodal one.
//!
//! A unimodal function is convex up to its mode and concave after it. So the interval that can
//! hold the mode shrinks to where the convex minorant and the concave majorant of the steps lie
//! farthest apart, and what it leaves behind on either side must follow those hulls. Heights are
//! counted in points: the step at `x[i]` rises from i to i + 1. (Hartigan and Hartigan, 1985.)

/// The dip of sorted values.
pub fn dip(x: &[f64]) -> f64 {
    let n = x.len();
    if n < 2 || x[0] == x[n - 1] {
        return 0.0;
    }
    let (before, after) = (hull_links(x, 0..n), hull_links(x, (0..n).rev()));
    let (mut low, mut high, mut worst) = (0, n - 1, 1.0f64);
    let (mut minorant, mut majorant) = (Vec::new(), Vec::new());
    loop {
        follow(&before, high, low, &mut minorant);
        minorant.reverse();
        follow(&after, low, high, &mut majorant);

        let (mut widest, mut mode) = (worst, None);
        let (mut below, mut above) = (1, 1);
        while minorant[below].min(majorant[above]) < high {
            let (a, b) = (minorant[below], majorant[above]);
            let (gap, interval) = if a <= b {
                below += 1;
                (1.0 - excess(x, majorant[above - 1], b, a), (a, b))
            } else {
                above += 1;
                (1.0 + excess(x, minorant[below - 1], a, b), (minorant[below - 1], b))
            };
            if gap > widest {
                (widest, mode) = (gap, Some(interval));
            }
        }
        let Some(interval) = mode else { break };
        (low, high) = interval;

        for edge in minorant.windows(2).take_while(|edge| edge[1] <= low) {
            for i in edge[0] + 1..edge[1] {
                worst = worst.max(1.0 + excess(x, edge[0], edge[1], i));
            }
        }
        for edge in majorant.windows(2).skip_while(|edge| edge[0] < high) {
            for i in edge[0] + 1..edge[1] {
                worst = worst.max(1.0 - excess(x, edge[0], edge[1], i));
            }
        }
        if low == high {
            break;
        }
    }
    worst / (2 * n) as f64
}

/// How far point `i` lies above the chord between two others. A vertical chord passes through it.
#[inline]
fn excess(x: &[f64], from: usize, to: usize, i: usize) -> f64 {
    let run = x[to] - x[from];
    if run > 0.0 { (i - from) as f64 - (x[i] - x[from]) / run * (to - from) as f64 } else { 0.0 }
}

/// For each point, the corner before it on the hull of the points up to it in this order: the
/// lower hull if they ascend, and the upper one if they descend.
fn hull_links(x: &[f64], mut order: impl Iterator<Item = usize>) -> Vec<usize> {
    let first = order.next().unwrap_or(0);
    let (mut links, mut last) = (vec![first; x.len()], first);
    for i in order {
        while last != first {
            let earlier = links[last];
            let (rise, earlier_rise) = (i as f64 - last as f64, last as f64 - earlier as f64);
            if (x[i] - x[last]) * earlier_rise < (x[last] - x[earlier]) * rise {
                break;
            }
            last = earlier;
        }
        (links[i], last) = (last, i);
    }
    links
}

/// The corners of a hull from one end of the interval to the other.
fn follow(links: &[usize], from: usize, to: usize, corners: &mut Vec<usize>) {
    corners.clear();
    let mut corner = from;
    while corner != to {
        corners.push(corner);
        corner = links[corner].clamp(from.min(to), from.max(to));
    }
    corners.push(to);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_equal_atoms_have_the_largest_dip_and_even_steps_the_least() {
        assert_eq!(dip(&[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]), 0.25);
        assert_eq!(dip(&[0.0, 1.0, 2.0, 3.0]), 0.125);
        assert_eq!(dip(&[0.0, 1.0, 1.0, 1.0, 2.0]), 0.1);
        assert_eq!(dip(&[7.0, 7.0]), 0.0);
    }
}

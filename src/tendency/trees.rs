//! Minimum spanning trees of samples, and the sparse decomposition that is built on them.
//!
//! Both grow a set by the point nearest to it, over a packed array of the points that are left.
//! Unlike the Prim of `mst`, this knows periodic boxes and subsets, and prepares nothing.

use super::samples::{Sample, Samples};
use crate::distance::{Data, MetricKind, PANEL, Panels, Table, first_minimum};
use crate::mst::Algorithm;
use crate::runtime::{Context, Lanes, Result, Simd, dispatch, filled};

/// Steps of growth between two looks at whether to stop.
const STEPS_PER_CHECK: usize = 32;

/// The points outside a growing set, each with its nearest member and the squared distance to it.
struct Outside<'a> {
    sample: Sample<'a>,
    rows: Vec<usize>,
    panels: Panels<f64>,
    gaps: Vec<f64>,
    /// Rows as floats, so that the mask that picks a gap picks them too.
    members: Vec<f64>,
    squares: Vec<f64>,
}

impl<'a> Outside<'a> {
    fn new(ctx: Context<'_>, sample: Sample<'a>, rows: &[usize]) -> Result<Self> {
        let padded = rows.len().next_multiple_of(PANEL);
        Ok(Self {
            sample,
            rows: rows.to_vec(),
            panels: Panels::pack(ctx, rows.len(), sample.d, |at| sample.row(rows[at]))?,
            gaps: filled(padded, f64::INFINITY)?,
            members: filled(padded, 0.0)?,
            squares: filled(padded, 0.0)?,
        })
    }

    #[inline]
    fn remove(&mut self, at: usize) -> usize {
        let last = self.rows.len() - 1;
        self.panels.set(at, self.sample.row(self.rows[last]));
        (self.gaps[at], self.members[at]) = (self.gaps[last], self.members[last]);
        self.rows.swap_remove(at)
    }

    /// Moves the point at this place into the set, and returns its row.
    fn join(&mut self, at: usize) -> usize {
        let row = self.remove(at);
        let points = 0..self.rows.len();
        self.sample.squares(&[self.sample.row(row)], &self.panels, points, &mut self.squares);
        dispatch!(simd => self.relax(simd, row));
        row
    }

    #[inline(always)]
    fn relax<S: Simd>(&mut self, simd: S, row: usize) {
        let (lanes, row) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, row as f64));
        let len = self.rows.len().next_multiple_of(lanes);
        let (squares, gaps) = (&self.squares[..len], &mut self.gaps[..len]);
        let members = &mut self.members[..len];
        for vector in 0..len / lanes {
            let at = vector * lanes..(vector + 1) * lanes;
            let new = Lanes::load(simd, &squares[at.clone()]);
            let old = Lanes::load(simd, &gaps[at.clone()]);
            let members = &mut members[at.clone()];
            new.lt(old).select(row, Lanes::load(simd, members)).store(members);
            new.min(old).store(&mut gaps[at]);
        }
    }

    fn nearest(&self) -> Option<(usize, f64)> {
        (!self.rows.is_empty()).then(|| first_minimum(&self.gaps[..self.rows.len()]))
    }
}

/// Prim's algorithm on these rows. `edge` receives both ends and the squared length.
fn prim(
    ctx: Context<'_>,
    sample: Sample<'_>,
    rows: &[usize],
    mut edge: impl FnMut(usize, usize, f64),
) -> Result<()> {
    let mut outside = Outside::new(ctx, sample, rows)?;
    outside.join(0);
    while let Some((at, square)) = outside.nearest() {
        if outside.rows.len().is_multiple_of(STEPS_PER_CHECK) {
            ctx.check()?;
        }
        edge(outside.members[at] as usize, outside.join(at), square);
    }
    Ok(())
}

/// The edges of a minimum spanning tree of each sample.
pub fn spanning_trees(ctx: Context<'_>, samples: Samples<'_>) -> Result<Vec<Vec<[i64; 2]>>> {
    let rows: Vec<usize> = (0..samples.n).collect();
    // Borůvka searches several times for each point, and breaks even three times as late.
    let is_indexed = samples.is_worth_an_index(samples.n / 3);
    samples.map(ctx, samples.n * samples.n * (samples.d + 2), |ctx, _, sample| {
        if is_indexed {
            let table = Table::new("X", sample.values, sample.d);
            let data = Data::Observations(table, MetricKind::Euclidean.into());
            ctx.reserve(Algorithm::Boruvka.bytes(&data), "pass fewer rows")?;
            let edges = Algorithm::Boruvka.run(ctx, &data)?.edges;
            return Ok(edges.iter().map(|edge| [edge.a.into(), edge.b.into()]).collect());
        }
        let mut edges = Vec::with_capacity(sample.n);
        prim(ctx, sample, &rows, |a, b, _| edges.push([a as i64, b as i64]))?;
        Ok(edges)
    })
}

/// For each point: its layer, and the longest edge of the tree that the layer was taken from.
pub struct Layers {
    pub layers: Vec<i64>,
    pub spacings: Vec<f64>,
}

/// Peels off layers whose points lie farther apart than the longest edge of the tree of those left.
pub fn sparse_layers(ctx: Context<'_>, samples: Samples<'_>) -> Result<Vec<Layers>> {
    samples.map(ctx, 8 * samples.n * samples.n * (samples.d + 2), |ctx, _, sample| {
        let (mut layers, mut spacings) = (vec![-1; sample.n], vec![0.0; sample.n]);
        let mut left: Vec<usize> = (0..sample.n).collect();
        let mut layer = 0;
        while let Some(&lowest) = left.first() {
            let (mut longest, mut start) = (0.0, lowest);
            prim(ctx, sample, &left, |a, b, square| {
                if square > longest || (square == longest && a.min(b) < start) {
                    (longest, start) = (square, a.min(b));
                }
            })?;
            let mut outside = Outside::new(ctx, sample, &left)?;
            let mut next = Some(left.partition_point(|&row| row < start));
            while let Some(at) = next {
                ctx.check()?;
                let row = outside.join(at);
                (layers[row], spacings[row]) = (layer, longest.sqrt());
                for at in (0..outside.rows.len()).rev() {
                    if outside.gaps[at] <= longest {
                        outside.remove(at);
                    }
                }
                next = outside.nearest().map(|(at, _)| at);
            }
            left.retain(|&row| layers[row] < 0);
            layer += 1;
        }
        Ok(Layers { layers, spacings })
    })
}

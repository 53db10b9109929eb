//! Minimum spanning trees of samples, and the sparse decomposition that is built on them.
//!
//! Both grow a set by the point nearest to it, also in a periodic box.

use super::samples::{Sample, Samples};
use crate::distance::{
    Arithmetic, Data, Matrix, MetricKind, Sweeper, Table, first_minimum, pair_count,
    sweep_condensed,
};
use crate::mst::{Algorithm, CompleteGraph, Edge, Outside};
use crate::runtime::{Buffer, Context, Result};

/// Up to this many rows, each thread may hold the matrix of a sample: 16 MB.
const MATRIX_ROWS: usize = 2000;

/// Lends the sample as a graph whose keys are squared distances.
fn with_graph<R>(sample: Sample<'_>, borrower: impl FnOnce(CompleteGraph<'_>) -> R) -> R {
    borrower(CompleteGraph {
        values: sample.values,
        width: sample.d,
        cost: sample.d + 4,
        keys: &|row, panels, points, out| sample.squares(&[row], panels, points, out),
    })
}

/// The edges of a minimum spanning tree of each sample.
pub fn spanning_trees(ctx: Context<'_>, samples: Samples<'_>) -> Result<Vec<Vec<[i64; 2]>>> {
    // Borůvka searches several times for each point, and breaks even three times as late.
    let is_indexed = samples.is_worth_an_index(samples.n / 3);
    samples.map(ctx, samples.n * samples.n * (samples.d + 2), |ctx, _, sample| {
        let edges = if is_indexed {
            let table = Table::new("X", sample.values, sample.d);
            let data = Data::Observations(table, MetricKind::Euclidean.into());
            ctx.reserve(Algorithm::Boruvka.bytes(&data), "pass fewer rows")?;
            Algorithm::Boruvka.run(ctx, &data)?.edges
        } else if let Some(edges) = by_products(ctx, sample)? {
            edges
        } else {
            let rows = (0..sample.n as u32).collect();
            with_graph(sample, |graph| Outside::new(ctx, graph, rows)?.span(ctx))?
        };
        Ok(edges.iter().map(|edge| [edge.a.into(), edge.b.into()]).collect())
    })
}

/// The tree from the matrix of all pairs, if the rows are few and wide enough for products.
fn by_products(ctx: Context<'_>, sample: Sample<'_>) -> Result<Option<Vec<Edge>>> {
    let pairs = pair_count(sample.n);
    if sample.period.is_some() || sample.n > MATRIX_ROWS || !ctx.fits(8 * pairs as u64) {
        return Ok(None);
    }
    let (table, metric) =
        (Table::new("X", sample.values, sample.d), MetricKind::SqEuclidean.into());
    let Some(sweeper) =
        Sweeper::<f64>::of_tables(ctx, &[table], metric, Arithmetic::Fastest, None)?
    else {
        return Ok(None);
    };
    let mut squares = Buffer::<f64>::zeroed(pairs)?;
    sweep_condensed(ctx.silent(), &sweeper, &mut squares, &|keys, out| out.copy_from_slice(keys))?;
    let data = Data::Distances(Matrix::condensed("X", &squares, sample.n));
    Ok(Some(Algorithm::Prim.run(ctx, &data)?.edges))
}

/// For each point: its layer, and the longest edge of the tree that the layer was taken from.
pub struct Layers {
    pub layers: Vec<i64>,
    pub spacings: Vec<f64>,
}

/// Peels off layers whose points lie farther apart than the longest edge of the tree of those left.
pub fn sparse_layers(ctx: Context<'_>, samples: Samples<'_>) -> Result<Vec<Layers>> {
    samples.map(ctx, 8 * samples.n * samples.n * (samples.d + 2), |ctx, _, sample| {
        with_graph(sample, |graph| peel(ctx.silent().for_work(0), graph, sample.n))
    })
}

fn peel(ctx: Context<'_>, graph: CompleteGraph<'_>, n: usize) -> Result<Layers> {
    let (mut layers, mut spacings) = (vec![-1; n], vec![0.0; n]);
    let mut left: Vec<u32> = (0..n as u32).collect();
    let mut layer = 0;
    while let Some(&lowest) = left.first() {
        let (mut longest, mut start) = (0.0, lowest);
        for edge in Outside::new(ctx, graph, left.clone())?.span(ctx)? {
            if edge.length > longest || (edge.length == longest && edge.a.min(edge.b) < start) {
                (longest, start) = (edge.length, edge.a.min(edge.b));
            }
        }
        let mut outside = Outside::new(ctx, graph, left.clone())?;
        let mut at = left.partition_point(|&row| row < start);
        while !outside.keys().is_empty() {
            let row = outside.remove(at).b;
            (layers[row as usize], spacings[row as usize]) = (layer, longest.sqrt());
            outside.approach(ctx, row)?;
            for at in (0..outside.keys().len()).rev() {
                if outside.keys()[at] <= longest {
                    outside.remove(at);
                }
            }
            at = first_minimum(outside.keys()).0;
        }
        left.retain(|&row| layers[row as usize] < 0);
        layer += 1;
    }
    Ok(Layers { layers, spacings })
}

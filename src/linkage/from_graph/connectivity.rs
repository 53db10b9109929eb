//! Linkage in which only clusters that a given graph joins may merge, with scikit-learn's meaning.
//!
//! Ward, centroid and median linkage keep their distance between centroids. The others see only the
//! distances along the graph's edges. Both depend on the order of the merges, so the greedy
//! algorithm makes them one by one, and heights may fall.
//!
//! A graph in several pieces is first completed with the closest pair of every two pieces.

use super::merging;
use crate::distance::{Arithmetic, Data, PANEL, Panels, Space, pair_count, squared_distance};
use crate::linkage::algorithms::clusters::AtUnknown;
use crate::linkage::algorithms::greedy::{self, greedy};
use crate::linkage::dendrogram::{History, Linkage, dendrogram_bytes};
use crate::linkage::job::masses;
use crate::linkage::method::{Method, ease};
use crate::linkage::sources::centroids::Centroids;
use crate::linkage::sources::graph::{GraphSource, Unlinked};
use crate::linkage::stores::linked::{self, Linked};
use crate::mst::{Edge, Edges, Forest, kruskal};
use crate::neighbors::graph::{Graph, Sparse};
use crate::neighbors::search::{Search, Want};
use crate::runtime::{Context, Error, Result, filled, with_capacity};

const PIECES_ADVICE: &str =
    "pass a connectivity in fewer pieces, since every two are joined by an edge";
const TASK_EDGES: usize = 2048;
/// Rows of one piece that a task searches another piece for.
const TASK_ROWS: usize = 1024;

/// The rows of each connected piece, in ascending order.
type Pieces = Vec<Vec<u32>>;

fn bytes(n: usize, width: usize, pairs: usize) -> u64 {
    let rows = Space::<f64>::bytes(n, width) + Search::bytes(n, width) + Centroids::state_bytes(n);
    let merging = linked::bytes(n, pairs) + greedy::bytes(n) + (pairs * size_of::<Edge>()) as u64;
    rows + merging + History::bytes(n) + dendrogram_bytes(n) + (n * size_of::<Vec<u32>>()) as u64
}

/// The tree, and the number of pieces that the graph came in. There is no tree if the graph has no
/// edges: completing it would join every pair, which is no constraint at all.
pub fn connected_linkage(
    ctx: Context<'_>,
    data: &Data<'_>,
    connectivity: Sparse<'_>,
    method: Method,
    weights: Option<&[f64]>,
    max_height: f64,
) -> Result<(Option<Linkage>, usize)> {
    let n = data.rows();
    if let (true, Data::Distances(matrix)) = (method.is_geometric(), data) {
        return Err(Error::Invalid(format!(
            "With connectivity, this method needs the clusters' centroids, but {} holds distances. \
             Pass the observations, or use single, complete, average or weighted linkage.",
            matrix.argument
        )));
    }
    ctx.reserve(connectivity.bytes(), merging::ADVICE)?;
    let graph = connectivity.pattern(ctx)?;
    let pieces = pieces(ctx, &graph)?;
    if graph.links() == 0 {
        return Ok((None, n));
    }
    let pairs = graph.links() / 2 + pair_count(pieces.len());
    let advice = if pairs > graph.links() { PIECES_ADVICE } else { merging::ADVICE };
    ctx.reserve(bytes(n, data.width(), pairs).max(connectivity.bytes()), advice)?;
    ctx.note("connectivity");
    let mut edges = with_capacity(pairs)?;
    edges.extend(merging::edges(&graph));
    drop(graph);
    let mut space = data.summable_space(ctx, Arithmetic::Fastest)?;
    if method.is_geometric() && !space.is_euclidean() {
        let text = "With connectivity, this method needs a dense table. Pass y.toarray().";
        return Err(Error::Invalid(text.into()));
    }
    join_pieces(ctx, &space, &pieces, &mut edges)?;
    measure(ctx, &space, &mut edges)?;

    let (masses, mass_exponent) = masses(weights, n)?;
    for Edge { a, b, length } in &mut edges {
        if method == Method::Ward {
            *length /= ease(masses[*a as usize]) + ease(masses[*b as usize]);
        } else if !method.is_geometric() {
            *length = space.distance_of(*length);
        }
    }
    let exponent = space.exponent() + if method == Method::Ward { mass_exponent / 2 } else { 0 };
    let mut merges = Edges { edges, exponent };
    if method == Method::Single {
        kruskal(ctx, &mut merges, n)?;
    } else {
        let unlinked = if method.is_geometric() {
            let (width, rows) = (space.width(), space.take_rows(ctx)?);
            Unlinked::Remeasured(Centroids::new(rows, width, method, &masses, false)?)
        } else {
            Unlinked::Ignored
        };
        let mut source = GraphSource::new(method, unlinked, f64::INFINITY, n)?;
        let nodes = merging::nodes(&masses);
        let mut clusters = Linked::new(ctx, &mut source, &nodes, merges.edges.iter().copied())?;
        merges.edges = Vec::new();
        ctx.stage(1.0, n);
        greedy(ctx, &mut clusters, AtUnknown::Skip)?;
        merges.edges = source.merges;
        for merge in merges.edges.iter_mut().filter(|_| method.is_geometric()) {
            merge.length = merge.length.sqrt();
        }
    }
    Ok((Some(Linkage::new(ctx, merges, n, max_height)?), pieces.len()))
}

fn pieces(ctx: Context<'_>, graph: &Graph) -> Result<Pieces> {
    let mut forest = Forest::new(graph.rows())?;
    for (step, (row, link)) in graph.pairs().enumerate() {
        forest.join(row, link.to);
        if step.is_multiple_of(1 << 16) {
            ctx.check()?;
        }
    }
    Ok(forest.into_sets()?.1)
}

/// Adds the closest pair of every two pieces. Of tied pairs it takes the first, as scikit-learn does.
fn join_pieces(
    ctx: Context<'_>,
    space: &Space<'_, f64>,
    pieces: &Pieces,
    edges: &mut Vec<Edge>,
) -> Result<()> {
    // The smaller piece of each pair asks, and the larger is searched.
    let mut order: Vec<_> = pieces.iter().collect();
    order.sort_by_key(|rows| rows.len());
    ctx.stage(0.3, pieces.len());
    for (at, &searched) in order.iter().enumerate().skip(1) {
        let search = Search::new(ctx, space, searched.clone())?;
        let chunks = |piece: usize| order[piece].chunks(TASK_ROWS).map(move |rows| (piece, rows));
        let tasks: Vec<_> = (0..at).flat_map(chunks).collect();
        let asking: usize = order[..at].iter().map(|rows| rows.len()).sum();
        let found =
            ctx.for_work(asking.saturating_mul(search.cost())).map(tasks.len(), |task| {
                let (piece, rows) = tasks[task];
                closest_pair(ctx, &search, rows, order[piece][0] > searched[0])
            })?;
        let mut closest = filled(at, NO_PAIR)?;
        for (&(piece, _), pair) in tasks.iter().zip(found) {
            if pair < closest[piece] {
                closest[piece] = pair;
            }
        }
        let edge = |pair: ClosePair| Edge { a: pair.later, b: pair.earlier, length: pair.key };
        edges.extend(closest.into_iter().map(edge));
        ctx.advance(1);
    }
    Ok(())
}

/// A row of the piece that starts later, and one of the other.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct ClosePair {
    key: f64,
    later: u32,
    earlier: u32,
}

const NO_PAIR: ClosePair = ClosePair { key: f64::MAX, later: u32::MAX, earlier: u32::MAX };

fn closest_pair(
    ctx: Context<'_>,
    search: &Search<'_>,
    rows: &[u32],
    are_later: bool,
) -> Result<ClosePair> {
    let mut best = NO_PAIR;
    // The first row gives the others a limit.
    for rows in std::iter::once(&rows[..1]).chain(rows[1..].chunks(search.batch())) {
        search.visit(ctx, rows, Want::Nearest, best.key, &mut |q, row, key| {
            let (later, earlier) = if are_later { (rows[q], row) } else { (row, rows[q]) };
            let pair = ClosePair { key, later, earlier };
            if pair < best {
                best = pair;
            }
            best.key
        })?;
    }
    Ok(best)
}

/// Gives each edge the key between its ends. Edges that share their first end share a tile.
fn measure(ctx: Context<'_>, space: &Space<'_, f64>, edges: &mut [Edge]) -> Result<()> {
    let row = |row: u32| space.row(row as usize);
    ctx.for_work(8 * edges.len() * space.cost()).for_items(edges.chunks_mut(TASK_EDGES), |edges| {
        if space.is_euclidean() {
            for edge in edges {
                edge.length = squared_distance(row(edge.a), row(edge.b));
            }
            return Ok(());
        }
        let (mut panels, mut keys) = (Panels::zeroed(PANEL, space.width())?, [0.0; PANEL]);
        for edges in edges.chunk_by_mut(|x, y| x.a == y.a).flat_map(|run| run.chunks_mut(PANEL)) {
            ctx.check()?;
            for (at, edge) in edges.iter().enumerate() {
                panels.set(at, row(edge.b));
            }
            space.keys(&[row(edges[0].a)], &panels, 0..edges.len(), &mut keys);
            for (edge, key) in edges.iter_mut().zip(keys) {
                edge.length = key;
            }
        }
        Ok(())
    })
}

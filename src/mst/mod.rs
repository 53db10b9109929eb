//! Minimum spanning trees: Prim for any metric, Borůvka where neighbours can be found quickly.

mod boruvka;
mod edges;
mod forest;
mod kruskal;
mod prim;
mod searched;
#[cfg(test)]
mod tests;

pub use boruvka::{bytes as boruvka_bytes, from_lists, of_points};
pub use edges::{Edge, Edges};
pub use forest::Forest;
pub use kruskal::kruskal;
pub use prim::{CompleteGraph, Outside};
pub use searched::Searched;

use crate::distance::{Arithmetic, Coordinates, Data, Panels, SCIPY_ROWS, Space};
use crate::neighbors::Index;
use crate::runtime::{Context, Result};

/// Up to this many rows, Prim is faster than finding the shortlists.
const BORUVKA_ROWS: usize = 1000;
/// Where a screen would have to be built, Prim is also faster up to this many rows and values.
const UNSCREENED: (usize, usize) = (2500, 64_000);
/// How to need less memory. It completes "Allow it, or …".
pub const ADVICE: &str = "pass fewer rows or columns";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Prim,
    Boruvka,
}

/// Whether the data's space has squared Euclidean keys, so that an index can search it.
pub fn is_searchable(data: &Data<'_>) -> bool {
    matches!(data, Data::Observations(_, metric) if metric.kind.has_euclidean_keys() && metric.sparse.is_none())
}

impl Algorithm {
    pub const ALL: [Self; 2] = [Self::Prim, Self::Boruvka];

    pub fn name(self) -> &'static str {
        match self {
            Self::Prim => "prim",
            Self::Boruvka => "boruvka",
        }
    }

    /// Both algorithms, with the faster one for this input first.
    pub fn by_speed(data: &Data<'_>) -> [Self; 2] {
        let least_rows = match data {
            Data::Observations(_, metric) if metric.sparse.is_some() => BORUVKA_ROWS,
            Data::Observations(..) if !is_searchable(data) => usize::MAX,
            Data::Observations(table, _) if !Index::is_tree_for(table.columns) => {
                UNSCREENED.0.min(UNSCREENED.1 / table.columns)
            }
            _ => BORUVKA_ROWS,
        };
        // Only Prim's algorithm resolves ties as SciPy does.
        let is_faster = data.rows() > least_rows.max(SCIPY_ROWS);
        if is_faster { [Self::Boruvka, Self::Prim] } else { Self::ALL }
    }

    /// The fastest that fits the budget beside `others` bytes, or else the leanest.
    pub fn choose(ctx: Context<'_>, data: &Data<'_>, others: u64) -> Self {
        let [first, second] = Self::by_speed(data);
        let is_first =
            ctx.fits(first.bytes(data) + others) || first.bytes(data) <= second.bytes(data);
        if is_first { first } else { second }
    }

    /// The peak need, with the edges and their sorting.
    pub fn bytes(self, data: &Data<'_>) -> u64 {
        let (n, width) = (data.rows(), data.width());
        let rows = Panels::<f64>::bytes(n, width);
        let search = match self {
            Self::Prim => rows + prim::bytes(n),
            Self::Boruvka if is_searchable(data) => {
                let search = boruvka::bytes(n) + Index::bytes(n, width - 1);
                return 2 * Coordinates::bytes(data) + search + Edges::bytes(n);
            }
            Self::Boruvka => rows + boruvka::bytes(n),
        };
        rows + search + Edges::bytes(n)
    }

    /// The n − 1 edges, unsorted. Prim's come in the order of their ends `b`, as it reaches them.
    pub fn run(self, ctx: Context<'_>, data: &Data<'_>) -> Result<Edges> {
        let arithmetic = if self == Self::Prim {
            Arithmetic::for_rows(data.rows())
        } else {
            Arithmetic::Fastest
        };
        if let (Self::Boruvka, Data::Distances(matrix)) = (self, data) {
            return Ok(Edges { edges: boruvka::of_matrix(ctx, matrix)?, exponent: 0 });
        }
        if self == Self::Boruvka && is_searchable(data) {
            let points = Coordinates::new(ctx, data, self.bytes(data), 2)?;
            return Ok(Edges {
                edges: boruvka::of_points(ctx, &points)?,
                exponent: points.exponent(),
            });
        }
        let space = data.space(ctx, arithmetic)?;
        let edges = match self {
            Self::Prim => prim::prim(ctx, &space, arithmetic)?,
            Self::Boruvka if space.sparse().is_some() => searched::of_sparse_rows(ctx, &space)?,
            Self::Boruvka => boruvka::of_space(ctx, &space)?,
        };
        Ok(Edges { edges, exponent: space.exponent() })
    }
}

/// Prim's edges with SciPy's bits, at any size. Given distances may be scores, or infinite.
pub fn prim_as_scipy(ctx: Context<'_>, data: &Data<'_>) -> Result<Edges> {
    let entries;
    let space = if let Data::Distances(matrix) = data {
        entries = matrix.check_extended(ctx)?;
        Space::of_items(&entries)?
    } else {
        data.space(ctx, Arithmetic::ScipysBits)?
    };
    Ok(Edges {
        edges: prim::prim(ctx, &space, Arithmetic::ScipysBits)?,
        exponent: space.exponent(),
    })
}

/// The edges in ascending order, each with its smaller end first.
pub fn mst(ctx: Context<'_>, data: &Data<'_>, algorithm: Option<Algorithm>) -> Result<Edges> {
    // The caller gets two ends and a length for each edge.
    let output = (data.rows() * (2 * size_of::<i64>() + size_of::<f64>())) as u64;
    let algorithm = algorithm.unwrap_or_else(|| Algorithm::choose(ctx, data, output));
    ctx.reserve(algorithm.bytes(data) + output, ADVICE)?;
    ctx.note(algorithm.name());
    let mut tree = match algorithm.run(ctx, data) {
        Err(error) if data.is_score_or_infinity(&error) => prim_as_scipy(ctx, data)?,
        outcome => outcome?,
    };
    for edge in &mut tree.edges {
        (edge.a, edge.b) = (edge.a.min(edge.b), edge.a.max(edge.b));
    }
    tree.sort(ctx)?;
    Ok(tree)
}

//! Clusters of sparse rows as sparse centroids, which together never have more entries than the rows.
//!
//! The keys are those of dense centroids: (|p − q|² + spread + spread) / (ease + ease). With
//! |p|² + spread as a cluster's *size*, the numerator is size + size − 2 p·q. A search gets the dot
//! products with all the clusters from an inverted index. Dot products are linear, so an index that
//! has missed some merges still serves: its products are merged as the clusters were. Where the
//! difference loses its digits, the pair is measured from its entries.

use crate::distance::{CANCELLED, InvertedIndex, Space, SparseKernel, SparseRow};
use crate::linkage::method::{Merging, Method, ease, merged_spread};
use crate::linkage::stores::shortlisted::{Receive, Source};
use crate::neighbors::{Neighbor, bound, insert};
use crate::runtime::{Context, Lanes, Real, Result, Simd, dispatch, filled, with_capacity};

/// The index is built again once catching up has taken this many steps for each of its entries.
const REBUILT_STEPS: usize = 2;
/// More than the error of a difference, as a share of the two sizes.
const MARGIN: f64 = 1e-10;
const TASK_CLUSTERS: usize = 32;

#[derive(Default)]
struct Centroid {
    columns: Vec<u32>,
    values: Vec<f64>,
    spread: f64,
    /// Infinite once the cluster is gone.
    size: f64,
    ease: f64,
}

impl Centroid {
    fn row(&self) -> SparseRow<'_> {
        SparseRow { columns: &self.columns, values: &self.values }
    }

    fn key_from_entries(&self, other: &Self) -> f64 {
        let numerator = self.row().squared_distance(other.row()) + (self.spread + other.spread);
        numerator / (self.ease + other.ease)
    }

    #[inline]
    fn key_from_product(&self, other: &Self, product: f64) -> f64 {
        let total = self.size + other.size;
        match total - 2.0 * product {
            difference if difference < total * CANCELLED => self.key_from_entries(other),
            difference => difference / (self.ease + other.ease),
        }
    }
}

pub struct SparseCentroids {
    method: Method,
    width: usize,
    centroids: Vec<Centroid>,
    index: Option<ClusterIndex>,
}

impl SparseCentroids {
    pub fn new(
        ctx: Context<'_>,
        space: &Space<'_, f64>,
        kernel: &SparseKernel,
        method: Method,
        masses: &[f64],
    ) -> Result<Self> {
        let mut centroids = with_capacity(masses.len())?;
        for (word, &mass) in space.values().iter().zip(masses) {
            let number = word.to_word() as usize;
            let (row, size) = (kernel.rows.row(number), kernel.sizes[number]);
            let (columns, values) = (row.columns.to_vec(), row.values.to_vec());
            let ease = ease(if method == Method::Ward { mass } else { 1.0 });
            centroids.push(Centroid { columns, values, spread: 0.0, size, ease });
            ctx.check()?;
        }
        Ok(Self { method, width: kernel.rows.width(), centroids, index: None })
    }
}

impl Source for SparseCentroids {
    fn key(&mut self, _: Context<'_>, a: u32, b: u32) -> Result<f64> {
        let (a, b) = (&self.centroids[a as usize], &self.centroids[b as usize]);
        Ok(a.key_from_product(b, a.row().dot(b.row())))
    }

    fn merge(&mut self, _: Context<'_>, gone: u32, kept: u32, pair: Merging) -> Result<()> {
        let shares = self.method.shares(pair.masses);
        let absent = Centroid { size: f64::INFINITY, ..Centroid::default() };
        let other = std::mem::replace(&mut self.centroids[gone as usize], absent);
        let own = &mut self.centroids[kept as usize];
        let most = own.columns.len() + other.columns.len();
        let (mut columns, mut values) = (with_capacity(most)?, with_capacity(most)?);
        let (mut between, mut squares) = (0.0, 0.0);
        own.row().walk(other.row(), |column, own, other| {
            // In this form equal coordinates stay exactly equal.
            let value = own + shares.0 * (other - own);
            (between, squares) = (between + (other - own) * (other - own), squares + value * value);
            columns.push(column);
            values.push(value);
        });
        (own.columns, own.values) = (columns, values);
        if self.method.is_geometric() {
            own.size = squares;
        } else {
            own.spread = merged_spread(shares, (other.spread, own.spread), between);
            own.size += shares.0 * (other.size - own.size);
        }
        if self.method == Method::Ward {
            own.ease = ease(pair.masses.0 + pair.masses.1);
        }
        if let Some(index) = &mut self.index {
            index.note_merge((gone, kept), shares, own);
        }
        Ok(())
    }

    fn search(
        &mut self,
        ctx: Context<'_>,
        clusters: &[u32],
        k: usize,
        receive: Receive<'_>,
    ) -> Result<()> {
        self.index.take_if(|index| index.is_worn_by(clusters.len()));
        let index = match &mut self.index {
            Some(index) => index,
            none => none.insert(ClusterIndex::new(ctx, &self.centroids, self.width)?),
        };
        let (index, centroids) = (&*index, &self.centroids);
        let mut lists = filled(clusters.len() * k, Neighbor::UNLIMITED)?;
        let parts = clusters.chunks(TASK_CLUSTERS).zip(lists.chunks_mut(TASK_CLUSTERS * k));
        ctx.for_work(4 * clusters.len() * index.sizes.len()).for_items(
            parts,
            |(clusters, lists)| {
                let mut products = filled(index.sizes.len(), 0.0)?;
                for (&cluster, list) in clusters.iter().zip(lists.chunks_mut(k)) {
                    ctx.check()?;
                    dispatch!(simd => {
                        index.multiply(simd, centroids[cluster as usize].row(), &mut products);
                        index.select(simd, centroids, cluster, &mut products, list);
                    });
                }
                Ok(())
            },
        )?;
        receive(clusters, &lists);
        Ok(())
    }
}

/// The clusters that were there when it was built, each in a place.
struct ClusterIndex {
    slots: Vec<u32>,
    places: Vec<u32>,
    /// By place, and up to date.
    sizes: Vec<f64>,
    eases: Vec<f64>,
    columns: InvertedIndex,
    /// The places and shares of each merge since.
    merges: Vec<((u32, u32), (f64, f64))>,
    replayed: usize,
}

impl ClusterIndex {
    fn new(ctx: Context<'_>, centroids: &[Centroid], width: usize) -> Result<Self> {
        let (mut slots, mut places) =
            (with_capacity(centroids.len())?, filled(centroids.len(), 0)?);
        for slot in (0..centroids.len()).filter(|&slot| centroids[slot].size.is_finite()) {
            places[slot] = slots.len() as u32;
            slots.push(slot as u32);
        }
        let present = slots.iter().map(|&slot| &centroids[slot as usize]);
        let columns = InvertedIndex::new(ctx, present.clone().map(Centroid::row), width)?;
        let len = columns.places();
        let (mut sizes, mut eases) = (filled(len, f64::INFINITY)?, filled(len, 1.0)?);
        for (place, centroid) in present.enumerate() {
            (sizes[place], eases[place]) = (centroid.size, centroid.ease);
        }
        Ok(Self { slots, places, sizes, eases, columns, merges: Vec::new(), replayed: 0 })
    }

    fn note_merge(&mut self, (gone, kept): (u32, u32), shares: (f64, f64), merged: &Centroid) {
        let (gone, kept) = (self.places[gone as usize], self.places[kept as usize]);
        self.merges.push(((gone, kept), shares));
        self.sizes[gone as usize] = f64::INFINITY;
        (self.sizes[kept as usize], self.eases[kept as usize]) = (merged.size, merged.ease);
    }

    /// Counts so many more searches, and says whether a new index would now be cheaper.
    fn is_worn_by(&mut self, searches: usize) -> bool {
        self.replayed += searches * self.merges.len();
        self.replayed > REBUILT_STEPS * self.columns.size()
    }

    /// Adds the row's dot product with each cluster to `products`.
    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, row: SparseRow<'_>, products: &mut [f64]) {
        self.columns.add_shared::<S, false>(simd, row, products);
        for &((gone, kept), shares) in &self.merges {
            let (gone, kept) = (gone as usize, kept as usize);
            products[kept] = shares.0 * products[gone] + shares.1 * products[kept];
        }
    }

    /// Fills a cluster's list from its `products`, and clears them.
    #[inline(always)]
    fn select<S: Simd>(
        &self,
        simd: S,
        centroids: &[Centroid],
        cluster: u32,
        products: &mut [f64],
        list: &mut [Neighbor],
    ) {
        let (lanes, zero) = (Lanes::<S, f64>::COUNT, Lanes::splat(simd, 0.0));
        let own = &centroids[cluster as usize];
        let (size, ease) = (zero.constant(own.size), zero.constant(own.ease));
        let mut limit = zero.constant(bound(list));
        // From the cluster's own place on, so that in a tie the clusters name different ones.
        let middle = self.places[cluster as usize] as usize;
        let middle = middle - middle % InvertedIndex::PADDING;
        for span in [middle..products.len(), 0..middle] {
            let sizes = self.sizes[span.clone()].chunks_exact(lanes);
            let others = sizes.zip(self.eases[span.clone()].chunks_exact(lanes));
            let vectors = products[span.clone()].chunks_exact_mut(lanes).zip(others);
            for (vector, (products, (sizes, eases))) in vectors.enumerate() {
                let (product, total) =
                    (Lanes::load(simd, products), size + Lanes::load(simd, sizes));
                let difference = product.mul_add(zero.constant(-2.0), total);
                let least = (difference - total * zero.constant(MARGIN)).max(zero);
                let least =
                    difference.lt(total * zero.constant(CANCELLED)).select(least, difference);
                let mut hits = least.lt(limit * (ease + Lanes::load(simd, eases))).bits();
                while hits != 0 {
                    let lane = hits.trailing_zeros() as usize;
                    hits &= hits - 1;
                    let slot = self.slots[span.start + vector * lanes + lane];
                    if slot != cluster {
                        let key = own.key_from_product(&centroids[slot as usize], products[lane]);
                        limit = zero.constant(insert(list, Neighbor::new(slot, key)));
                    }
                }
                zero.store(products);
            }
        }
    }
}

use super::contraction::Contraction;
use super::islands::{Islands, Solver, Whole};
use crate::distance::{Matrix, pair_count};
use crate::linkage::conversion::Conversion;
use crate::linkage::membership::Membership;
use crate::linkage::method::{Merging, Method};
use crate::linkage::naive::{Naive, REDUCIBLE, condensed, is_close, lattice};
use crate::linkage::pooling::Pooling;
use crate::mst::Forest;
use crate::runtime::{Call, Random};

#[test]
fn a_contraction_in_place_gives_the_matrix_of_the_update_formula() {
    let (call, mut random) = (Call::default(), Random::new(2, 0));
    for method in [Method::Single, Method::Complete, Method::Average, Method::Weighted] {
        // The longest rows take more than one run.
        for (n, tries) in [(9, 5), (200, 20), (200, 150), (1100, 600)] {
            let mut values = condensed(&lattice(&mut random, n, 30.0));
            let mut naive = Naive::new(&Matrix::condensed("y", &values, n), method);
            let mut membership = Membership::new(method, n).unwrap();
            for _ in 0..tries {
                let [a, b] = [(); 2].map(|()| membership.slots[random.below(n)]);
                if a != b {
                    let size = |slot: u32| f64::from(membership.sizes[slot as usize]);
                    let pair = Merging { key: 0.0, masses: (size(a), size(b)) };
                    membership.merge(a, b, pair);
                    naive.merge(a as usize, b as usize);
                }
            }
            let listing = membership.listing().unwrap();
            let contraction = Contraction {
                listing: &listing,
                shares: &membership.shares,
                pooling: Pooling::of(method),
                conversion: Conversion::AS_IS,
                spreads: None,
            };
            contraction.run(call.context(), None, &mut values).unwrap();
            let slots = &listing.slots;
            let pairs =
                (0..slots.len()).flat_map(|i| slots[i + 1..].iter().map(move |&b| (slots[i], b)));
            for ((a, b), &key) in pairs.zip(&values) {
                assert!(is_close(key, naive.keys[a as usize][b as usize]), "{method:?}, {n} items");
            }
        }
    }
}

#[test]
fn each_merge_of_an_island_joins_a_mutual_pair_of_the_whole_matrix() {
    let (call, n) = (Call::default(), 1100);
    // Squares in a row, whose gaps are narrower than the squares themselves.
    let mut points = lattice(&mut Random::new(3, 0), n, 10.0);
    for (row, point) in points.iter_mut().enumerate() {
        point[0] += 15.0 * (row % 22) as f64;
    }
    let (values, masses) = (condensed(&points), vec![1.0; n]);
    let matrix = Matrix::condensed("y", &values, n);
    for method in REDUCIBLE {
        let mut naive = Naive::new(&matrix, method);
        let islands = Islands::of(&naive.lists(5), n).unwrap().expect("the squares are apart");
        let conversion = Conversion::AS_IS.squaring(method.is_geometric());
        let whole = Whole { matrix, conversion, method, masses: &masses };
        let solver = Solver { bytes: super::bytes::<f64>, merge_all: super::merge_all::<f64> };
        let spare = &mut vec![0.0; pair_count(n)][..];
        let merges = islands.merges(call.context(), whole, Some(spare), solver).unwrap();
        assert!(merges.len() > n / 2);
        let mut forest = Forest::new(n).unwrap();
        for merge in merges {
            let (a, b) = (forest.root(merge.a) as usize, forest.root(merge.b) as usize);
            for key in [naive.keys[a][b], naive.nearest(a).1, naive.nearest(b).1] {
                assert!(is_close(key, merge.length), "{method:?}: {merge:?} against {key}");
            }
            naive.merge(a, b);
            forest.attach(a as u32, b as u32);
        }
    }
}

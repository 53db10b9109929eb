use super::shortlisted::Shortlisted;
use crate::distance::Matrix;
use crate::linkage::algorithms::clusters::{Clusters, Nearest};
use crate::linkage::conversion::Conversion;
use crate::linkage::naive::{Naive, REDUCIBLE, condensed, is_close, lattice};
use crate::linkage::sources::matrix::MatrixSource;
use crate::runtime::{Call, Random};

#[test]
fn an_inherited_list_names_the_nearest_or_bounds_it_from_below() {
    let (call, n) = (Call::default(), 120);
    for (method, side) in REDUCIBLE.into_iter().flat_map(|method| [(method, 9.0), (method, 1e6)]) {
        let values = condensed(&lattice(&mut Random::new(1, 0), n, side));
        let matrix = Matrix::condensed("y", &values, n);
        let (mut naive, masses) = (Naive::new(&matrix, method), vec![1.0; n]);
        let conversion = Conversion::AS_IS.squaring(method.is_geometric());
        let source = MatrixSource::new(matrix, conversion, method, &masses).unwrap();
        let mut clusters = Shortlisted::with_lists(source, method, masses, naive.lists(6)).unwrap();
        let (mut named_by_merged, mut is_merged) = (0, vec![false; n]);
        for step in 0..n - 2 {
            let pairs = (0..n).map(|a| (a, naive.nearest(a)));
            let (a, (b, key)) = pairs.min_by(|x, y| x.1.1.total_cmp(&y.1.1)).unwrap();
            clusters.merge(call.context(), a as u32, b as u32, key).unwrap();
            naive.merge(a.min(b), a.max(b));
            is_merged[a.max(b)] = true;
            // Asking renews a list, so most go unasked for several merges.
            for a in (step % 7..n).step_by(7) {
                if !clusters.is_live(a as u32) {
                    continue;
                }
                let least = naive.nearest(a).1;
                match clusters.nearest(call.context(), a as u32, f64::INFINITY).unwrap() {
                    Nearest::At(b, key) => {
                        assert!(is_close(key, least) && is_close(key, naive.keys[a][b as usize]));
                        named_by_merged += usize::from(is_merged[a]);
                    }
                    Nearest::Unknown(bound) => assert!(bound < least || is_close(bound, least)),
                    Nearest::Beyond => panic!("nothing is beyond an infinite limit"),
                }
            }
        }
        assert!(named_by_merged > 20, "{method:?} inherits next to nothing");
    }
}

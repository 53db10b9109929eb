use super::{Algorithm, Edge, Edges, Forest, kruskal, mst};
use crate::distance::{Data, Matrix};
use crate::runtime::{Call, Random};

/// The edges span all items, and no pair is closer than the longest edge on the path between them.
fn assert_is_minimum(edges: &[Edge], matrix: &Matrix<'_>) {
    let n = matrix.rows;
    let mut labels: Vec<_> = (0..n).collect();
    assert_eq!(edges.len(), n - 1);
    assert!(edges.is_sorted_by_key(|edge| edge.length));
    for &Edge { a, b, length } in edges {
        let (first, second) = (labels[a as usize], labels[b as usize]);
        assert_ne!(first, second, "an edge closes a cycle");
        assert_eq!(length, matrix.get(a as usize, b as usize));
        for i in (0..n).filter(|&i| labels[i] == first) {
            assert!((0..n).all(|j| labels[j] != second || matrix.get(i, j) >= length));
        }
        for label in labels.iter_mut().filter(|label| **label == first) {
            *label = second;
        }
    }
}

#[test]
fn every_algorithm_gives_a_minimum_tree_of_tied_distances() {
    let (call, mut random) = (Call::default(), Random::new(4, 0));
    for (n, levels, groups) in [(2, 1.0, 1), (40, 1.0, 1), (150, 40.0, 1), (150, 4.0, 9)] {
        let mut all = Edges { edges: Vec::new(), exponent: 0 };
        for (a, b) in (0..n).flat_map(|a| (a + 1..n).map(move |b| (a, b))) {
            // Within groups that are apart, the shortlists run out before the tree is whole.
            let apart = if a % groups == b % groups { 0.0 } else { 100.0 };
            all.edges.push(Edge { a, b, length: apart + (levels * random.uniform()).floor() });
        }
        let values: Vec<_> = all.edges.iter().map(|edge| edge.length).collect();
        let matrix = Matrix::condensed("y", &values, n as usize);
        for algorithm in Algorithm::ALL {
            let tree = mst(call.context(), &Data::Distances(matrix), Some(algorithm)).unwrap();
            assert_is_minimum(&tree.edges, &matrix);
        }
        kruskal(call.context(), &mut all, n as usize).unwrap();
        assert_is_minimum(&all.edges, &matrix);
    }
}

#[test]
fn the_rest_of_a_forest_is_joined_into_one_tree() {
    let mut tree = Edges { edges: vec![Edge { a: 4, b: 2, length: 1.0 }], exponent: 0 };
    tree.join_rest(7, 9.0).unwrap();
    let mut forest = Forest::new(7).unwrap();
    for edge in &tree.edges {
        forest.join(edge.a, edge.b);
    }
    assert_eq!(forest.into_sets().unwrap().1.len(), 1);
    assert!(tree.edges.iter().map(|edge| edge.length).eq([1.0, 9.0, 9.0, 9.0, 9.0, 9.0]));
}

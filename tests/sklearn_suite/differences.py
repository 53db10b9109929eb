"""scikit-learn's tests that fail on purpose, by their reasons.

A name is a regular expression, and stands for all the parameters of its test unless it gives them.
A listed test that passes is an error, so the list cannot go stale. `docs/migrating.md` has every
reason but the first two.
"""

_BY_REASON = {
    "it reads a private attribute, or counts the calls of a private function": [
        "test_kmeans_init_auto_with_initial_centroids",
        "test_n_init_auto",
        "test_labelling_distinct",
        "test_sample_weight_(init|zero)",
        "test_gaussian_mixture_precisions_init",
        "test_gaussian_mixture_all_init_does_not_estimate_gaussian_parameters",
    ],
    "it reads what `verbose` prints": ["test_kmeans_verbose"],
    "clusters are numbered by their first rows": [
        "test_agglomerative_clustering_with_distance_threshold"
    ],
    "the whole tree and its heights are always computed": [
        "test_dist_threshold_invalid_parameters",
        "test_compute_full_tree",
        r"test_agglomerative_clustering_distances\[\w+-False-10-None\]",
    ],
    "an option without effect draws no warning": [
        "test_warning_n_init_precomputed_centers",
        "test_warning_elkan_1_cluster",
        "test_dbscan_metric_params",
        "test_hdbscan_default_copy_warning",
    ],
    "init='auto' searches beyond what max_iter limits": ["test_score_max_iter"],
    "moving an empty centre can change the number of iterations": [
        "test_kmeans_relocated_clusters"
    ],
    "a negative weight is refused": ["test_weighted_dbscan"],
    "a given matrix may be off by 1% of its largest entry, and no more": [
        r"test_dbscan_input_not_modified\[\w+-precomputed\]",
        "test_dbscan_input_not_modified_precomputed_sparse_nodiag",
        r"test_hdbscan_usable_inputs\[kwargs[01]-X[01]\]",
        "test_hdbscan_sparse_distances_disconnected_graph",
        "test_dbscan_precomputed_metric_with_degenerate_input_arrays",
        "test_silhouette_nonzero_diag",
    ],
    "sparse rows go with any algorithm": ["test_hdbscan_sparse"],
    "a row with too few sparse distances is noise": [
        "test_hdbscan_sparse_distances_too_few_nonzero"
    ],
    "values outside a metric's domain are refused": [
        r"test_hdbscan_algorithms\[(dice|haversine)-ball_tree\]"
    ],
    "a component that collapses is a warning": ["test_regularisation"],
}
DIFFERENCES = {name: reason for reason, names in _BY_REASON.items() for name in names}

# These run with any message allowed, so that all else in them is checked.
WORDED_OTHERWISE = [
    "test_invalid_shape_precomputed_dist_matrix",
    "test_kmeans_warns_less_centers_than_unique_points",
    "test_relocating_with_duplicates",
    "test_wrong_params",
    "test_check_(weights|means|precisions)",
    "test_gaussian_mixture_fit_convergence_warning",
    "test_sample",
    "test_correct_labelsize",
    "test_(calinski_harabasz|davies_bouldin)_score",
    "test_silhouette_score_integer_precomputed",
    "test_precomputed_connectivity_metric_with_2_connected_components",
    "test_hdbscan_(distance_matrix|tree_invalid_metric|too_many_min_samples)",
    "test_hdbscan_(precomputed_dense_nan|error_precomputed_and_store_centers)",
]

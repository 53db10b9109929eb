"""scikit-learn's tests that fail on purpose, by their reasons.

A name is a regular expression, and stands for all the parameters of its test unless it gives them.
A listed test that passes is an error, so the list cannot go stale. `docs/migrating.md` has every
reason but the first two.
"""

_BY_REASON = {
    "it reads a private attribute, or counts the calls of a private function": [
        "test_kmeans_init_auto_with_initial_centroids",
        "test_n_init_auto",
        "test_sample_weight_(init|zero)",
        "test_gaussian_mixture_(n_parameters|aic_bic|precisions_init)",
        "test_gaussian_mixture_all_init_does_not_estimate_gaussian_parameters",
    ],
    "a message is worded otherwise": [
        "test_invalid_shape_precomputed_dist_matrix",
        "test_kmeans_verbose",
        "test_kmeans_warns_less_centers_than_unique_points",
        "test_relocating_with_duplicates",
        "test_wrong_params",
        "test_check_(weights|means|precisions)",
        "test_gaussian_mixture_fit_convergence_warning",
        "test_sample",
        "test_correct_labelsize",
        "test_(calinski_harabasz|davies_bouldin)_score",
        "test_silhouette_score_integer_precomputed",
    ],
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
    ],
    "init='auto' searches beyond what max_iter limits": ["test_score_max_iter"],
    "moving an empty centre can change the number of iterations": [
        "test_kmeans_relocated_clusters"
    ],
    "a negative weight is refused": ["test_weighted_dbscan"],
    "a given matrix may be off by 1% of its largest entry, and no more": [
        r"test_dbscan_input_not_modified\[None-precomputed\]",
        "test_dbscan_precomputed_metric_with_degenerate_input_arrays",
        "test_silhouette_nonzero_diag",
    ],
    "a component that collapses is a warning": ["test_regularisation"],
}
DIFFERENCES = {name: reason for reason, names in _BY_REASON.items() for name in names}

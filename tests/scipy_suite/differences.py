"""SciPy's tests that fail on purpose, each with its reason.

A name stands for all the parameters of its test, unless it gives them. A listed test that passes
is an error, so the list cannot go stale.
"""

DIFFERENCES = {
    "test_is_valid_linkage_empty": "the empty tree is that of one row, and is valid",
    "test_linkage_empty_distance_matrix": "no distances are those of one row, whose tree is empty",
    "test_valid_label_size": "the message is worded otherwise",
}

"""Methods that combine many runs of k-means."""

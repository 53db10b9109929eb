"""`accelerate`: our functions in the place of SciPy's and fastcluster's, with their results."""

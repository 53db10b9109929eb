"""Inputs and independent judges, shared by tests and benchmarks. None imports fastlinkage."""

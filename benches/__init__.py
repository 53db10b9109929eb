"""Benchmarks beside the peers: `python -m benches --help`.

To add a topic, put a module in `benches/topics/` with a function `rows()` that yields `Row`s.
"""

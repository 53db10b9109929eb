"""Seeded words, and edit distance by the textbook's table."""

import random
import string


def words(n, seed=0):
    """Lower-case words of about nine letters, with the frequent letters first."""
    rng = random.Random(seed)
    weights = [1 / (rank + 3) for rank in range(26)]
    lengths = (max(1, round(rng.gauss(9, 3))) for _ in range(n))
    return ["".join(rng.choices(string.ascii_lowercase, weights, k=k)) for k in lengths]


def edits(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a):
        above, row = row, [i + 1]
        for j, y in enumerate(b):
            row.append(min(above[j] + (x != y), above[j + 1] + 1, row[j] + 1))
    return row[-1]

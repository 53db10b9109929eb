"""Odd arrays: their shapes, values, dtypes and layouts, and what is no array at all."""

import decimal
import fractions

import numpy as np
import pandas as pd
from scipy import sparse

from tests.oracles import layouts

LARGEST, TINIEST = np.finfo(float).max, 5e-324
EXTREMES = [0.0, -0.0, 1.0, -1.0, TINIEST, 1e-308, 1e-170, 1e160, LARGEST, -LARGEST, 2.0**53]
DTYPES = ["f8"] * 12 + ["f4"] * 4 + ["f2", "g", "?", "i1", "u1", "i4", "i8", "u8", "O"]


def pick(rng, values):
    return values[rng.integers(len(values))]


def rows(rng):
    """Mostly a few, and often next to the width of a vector or a panel."""
    return pick(rng, [1, 2, 3, 4, 5, 7, 8, 9, 12, 15, 16, 17, 20, 24, 31, 33, 40, 47, 65])


def columns(rng):
    return pick(rng, [1, 1, 2, 2, 2, 2, 3, 3, 4, 5, 9, 17])


def _pattern(rng, n, d):
    X = rng.normal(size=(n, d))
    match rng.integers(12):
        case 0 | 1:
            return X + 9 * rng.integers(3, size=(n, 1))
        case 2:
            return np.round(X)
        case 3:
            return X[rng.integers(min(pick(rng, [1, 2, 3, n]), n), size=n)]
        case 4:
            return X[:, :1] * rng.integers(-2, 3, d)
        case 5:
            return (X > 0.5).astype(float)
        case 6:
            return 2.0 ** (np.arange(n)[:, None] % 60) * np.ones(d)
        case 7 | 8:
            return rng.random((n, d))
    return X


def _units(rng, X):
    n, d = X.shape
    match rng.integers(16):
        case 0:
            return X / max(np.abs(X).max(), 1) * LARGEST
        case 1:
            return X * pick(rng, [1e-320, 1e-300, 1e-170, 1e-40, 1e38, 1e160, 1e280])
        case 2:
            return X * 10.0 ** rng.integers(-280, 280, d)
        case 3:
            return X * 10.0 ** rng.integers(-280, 280, (n, 1))
        case 4:
            return X + pick(rng, [1.7e9, 2.0**52, -1e300])
        case 5:
            X[rng.integers(n), rng.integers(d)] = pick(rng, EXTREMES)
        case 6:
            return rng.choice(EXTREMES, (n, d))
        case 7 if rng.random() < 0.5:
            X[rng.integers(n), rng.integers(d)] = pick(rng, [np.nan, np.inf, -np.inf])
    return X


def in_any_dtype(rng, array):
    """The values as far as the dtype holds them."""
    dtype = np.dtype(pick(rng, DTYPES))
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        array = np.nan_to_num(array).clip(limits.min, limits.max * (1 - 1e-15))
    with np.errstate(all="ignore"):
        return array.astype(dtype)


def table(rng, n, d):
    return in_any_dtype(rng, _units(rng, _pattern(rng, n, d)))


def distances(rng, n):
    """A condensed vector, which need not obey the triangle inequality."""
    if n < 2:
        return np.empty(0)
    return np.abs(_units(rng, _pattern(rng, n * (n - 1) // 2, 1))).ravel()


def weights(rng, n):
    if rng.random() < 0.5:
        return rng.integers(pick(rng, [0, 1]), 4, n)
    return np.abs(_units(rng, rng.random((n, 1)))).ravel()


def tree(rng, n):
    """A valid tree of any shape, whose heights may tie, fall, or be near the ends of float64."""
    Z, alive, sizes = np.empty((n - 1, 4)), list(range(n)), [1] * n
    chains = pick(rng, [0, 0, 0.5, 1])
    for row in range(n - 1):
        a = alive.pop(-1 if rng.random() < chains else rng.integers(len(alive)))
        b = alive.pop(rng.integers(len(alive)))
        alive.append(n + row)
        sizes.append(sizes[a] + sizes[b])
        Z[row] = a, b, 0, sizes[-1]
    heights = np.nan_to_num(np.abs(_units(rng, _pattern(rng, n, 1))))[1:, 0]
    Z[:, 2] = np.sort(heights) if rng.random() < 0.7 else heights
    return Z


def labels(rng, n):
    codes = rng.integers(pick(rng, [1, 2, 2, 3, 3, 5, n]), size=n)
    match rng.integers(8):
        case 0:
            return codes.astype(str)
        case 1:
            return [(int(code), None) for code in codes]
        case 2:
            return (codes - 1) * 2**56
        case 3:
            return in_any_dtype(rng, codes - 1.0)
    return codes


def strings(rng, n):
    letters = ["a", "b", "ab", " ", "\0", "é", "\U0001f600", "\ud800", "x" * 63]
    return ["".join(pick(rng, letters) for _ in range(rng.integers(4))) for _ in range(n)]


def in_any_layout(rng, array):
    """The same values in the same dtype."""
    if array.dtype.kind not in "fiub" or not array.ndim or not array.size:
        return array
    forms = [*layouts.LAYOUTS, np.ma.masked_array]
    if array.ndim == 2 and array.dtype == np.float64:
        forms += [np.ndarray.tolist, pd.DataFrame]
    return pick(rng, forms)(array)


HUGE_NUMBERS = [2**31, 2**32 + 1, 2**63 - 1, 2**64, 10**400, 1e18, LARGEST]
_NUMBERS = [0, 1, -1, True, 2.5, -0.0, TINIEST, 1e-300, np.nan, np.inf, -np.inf, 1j]
_NUMBERS += [np.int8(127), np.uint64(3), np.float16(2), np.True_, np.array(2)]
_NUMBERS += [fractions.Fraction(3, 2), decimal.Decimal(2)]
_OTHERS = [None, "", "auto", "2", b"ab", (), [], [[]], [1, [2]], [None, None], {}, {1, 2}, pd.NA]
_OTHERS += [object(), range(3), np.datetime64("2020"), np.timedelta64(2, "s"), ["a", "b"], (1, 0)]


def mistake(rng, right):
    """Something to pass instead of the right argument."""
    if not isinstance(right, np.ndarray) or not right.size or rng.random() < 0.3:
        return pick(rng, pick(rng, [_NUMBERS, _NUMBERS, HUGE_NUMBERS, _OTHERS, _OTHERS, _ARRAYS]))
    forms = [
        lambda a: a[:0],
        lambda a: a[..., :0],
        lambda a: a[1:],
        lambda a: a[..., 1:],
        lambda a: a[None],
        lambda a: a[..., None],
        np.ravel,
        np.transpose,
        lambda a: a.astype(str),
        lambda a: np.ones(a.shape, complex),
        lambda a: np.ones(a.shape, "M8[s]"),
        lambda a: np.ones(a.shape, "f8,i4"),
        lambda a: np.full(a.shape, None),
        lambda a: np.full(a.shape, -1),
        lambda a: np.ma.masked_array(a, True),
        lambda a: sparse.csr_array(np.ones((len(a), 2))),
        lambda a: pd.DataFrame({"a": pd.array([None] * len(a), "Int8"), "b": 1.0}),
    ]
    return pick(rng, forms)(right)


_ARRAYS = [np.empty(0), np.empty((0, 2)), np.ones(2), np.ones((2, 2)), np.array(["a", "b"])]

"""The box around a table along its principal axes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastlinkage._runtime._limits import Call

# Multiplications between looks at whether to stop.
_POLLED_PRODUCTS = 2**28
# Widths are rounded to this share of the widest, since the last bits follow BLAS's threads.
_RESOLUTION = 2.0**-20


def principal_widths(call: Call, X: NDArray[np.float64]) -> NDArray[np.float64]:
    """The min(n, d) sides of the box, by falling variance. `X` must lie within ±1."""
    m = min(X.shape)
    call.reserve(40 * m * m)  # the caller holds room for a copy of X
    centered = X - X.mean(axis=0)
    is_wide = m < X.shape[1]
    tall, step = centered.T if is_wide else centered, max(_POLLED_PRODUCTS // (m * m), 64)
    blocks = [tall[start : start + step] for start in range(0, len(tall), step)]
    products = np.zeros((m, m))
    for block in blocks:
        call.poll()
        products += block.T @ block
    squares, axes = np.linalg.eigh(products)  # the one step that cannot be stopped
    if is_wide:
        widths = np.ptp(axes, axis=0) * np.sqrt(squares.clip(0))
    else:
        low, high = np.zeros(m), np.zeros(m)
        for block in blocks:
            call.poll()
            scores = block @ axes
            low, high = np.minimum(low, scores.min(axis=0)), np.maximum(high, scores.max(axis=0))
        widths = high - low
    unit = np.ldexp(_RESOLUTION, np.frexp(widths.max())[1])
    rounded: NDArray[np.float64] = np.round(widths[::-1] / unit) * unit
    return rounded

"""What a fitted mixture says of new rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage._mixture._em import Answers, Array
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns


class Predictions:
    """The methods of both mixtures' results, which supply `_answer`."""

    def _answer(self, X: Any, wanted: str, call: Call) -> Answers:
        raise NotImplementedError

    @takes_turns
    def predict(
        self, X: Any, *, n_threads: int | None = None, progress: Progress = False
    ) -> NDArray[np.int64]:
        """The likeliest component of each row."""
        with Call(n_threads, progress) as call:
            return self._answer(X, "labels", call).labels

    @takes_turns
    def predict_proba(
        self, X: Any, *, n_threads: int | None = None, progress: Progress = False
    ) -> Array:
        """The probability of each component for each row, of shape (n, k)."""
        with Call(n_threads, progress) as call:
            return self._answer(X, "probabilities", call).probabilities

    @takes_turns
    def score_samples(
        self, X: Any, *, n_threads: int | None = None, progress: Progress = False
    ) -> Array:
        """The log density of the mixture at each row, or for answers their log probability."""
        with Call(n_threads, progress) as call:
            return self._answer(X, "log_densities", call).log_densities

"""What the estimators share: reading X, refusing options, and pickling with a version."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from fastlinkage._arguments._frames import column_names, without_row_labels
from fastlinkage._arguments._metric_names import NAMES
from fastlinkage._results._base import require_readable
from fastlinkage._results._columns import require_columns

_METRIC_NAMES = {"l1": "cityblock", "manhattan": "cityblock", "l2": "euclidean"}


def our_metric(metric: Any) -> Any:
    """scikit-learn has three names of its own."""
    return _METRIC_NAMES.get(metric, metric) if isinstance(metric, str) else metric


class Estimator(BaseEstimator):
    # An estimator that changes its attributes raises this, and upgrades older states.
    _format: ClassVar[int] = 1
    # For each option of scikit-learn's that we lack: the one value that works, and what to do.
    _lacking: ClassVar[dict[str, tuple[object, str]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"format": self._format, "fields": dict(super().__getstate__())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_readable(type(self), state["format"], self._format)
        super().__setstate__(state["fields"])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self._metric_is("precomputed")
        tags.input_tags.allow_nan = self._metric_is("nan_euclidean")
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        """By default any attribute would do, and `n_features_in_` is set before a fit can fail."""
        return hasattr(self, "result_")

    def _metric_is(self, name: str) -> bool:
        metric = getattr(self, "metric", None)
        return isinstance(metric, str) and NAMES.get(metric.lower(), metric.lower()) == name

    def _to_fit(self, X: Any, least_rows: int = 1) -> Any:
        for name, (supported, remedy) in self._lacking.items():
            value = getattr(self, name)
            if not (np.isscalar(value) or value is None) or value != supported:
                raise ValueError(
                    f"fastlinkage's {type(self).__name__} supports only {name}={supported!r}. "
                    f"{remedy}"
                )
        # These must not outlive a fit that fails, or one on strings.
        for name in ("result_", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        return self._read(X, reset=True, ensure_min_samples=least_rows)

    def _to_predict(self, X: Any) -> Any:
        check_is_fitted(self)
        X = self._read(X, reset=False)
        # scikit-learn compares only names that are text.
        require_columns(self.result_, X)
        return X

    def _read(self, X: Any, **options: Any) -> Any:
        """The values are left to our own checks, whose errors give the row and the column."""
        if self._metric_is("levenshtein") or np.ma.is_masked(X):
            return X
        X, is_frame = without_row_labels(X), column_names(X) is not None
        return validate_data(self, X, skip_check_array=is_frame, ensure_all_finite=False, **options)

"""What the estimators share: reading X, random draws, warnings, and pickling with a version."""

from __future__ import annotations

from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from fastlinkage._arguments._arrays import any_array, is_sparse
from fastlinkage._arguments._frames import column_names, without_row_labels
from fastlinkage._arguments._metric_names import NAMES
from fastlinkage._results._base import require_readable
from fastlinkage._results._columns import require_columns
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import integer
from fastlinkage._runtime._seeds import RandomState, seed_of


class FitWarning(ConvergenceWarning, RuntimeWarning):
    """A doubt about a fit. scikit-learn's users catch the first class, and ours the second."""


def warn_of_fit(texts: list[str]) -> None:
    for text in texts:
        warn(text, FitWarning)


def seed_source(random_state: RandomState) -> RandomState:
    """As in scikit-learn, None stands for the generator that `numpy.random.seed` sets."""
    source: RandomState = check_random_state(None) if random_state is None else random_state
    return source


def legacy_generator(random_state: RandomState) -> np.random.RandomState:
    """The kind of generator that scikit-learn hands to a caller's function."""
    if isinstance(random_state := seed_source(random_state), np.random.RandomState):
        return random_state
    seed = seed_of(random_state)
    if isinstance(random_state, Integral) and int(random_state) < 2**32:
        return np.random.RandomState(int(random_state))
    return np.random.RandomState(divmod(seed, 2**32))


def verbosity(verbose: object) -> int:
    return (
        int(verbose)
        if isinstance(verbose, bool | np.bool_)
        else integer(verbose, "verbose", least=0)
    )


def rows_at(X: Any, indices: Any) -> Any:
    """These rows of X, as an array that is sparse if X is."""
    return X.tocsr()[indices] if is_sparse(X) else any_array(X, "X")[indices]


class Estimator(BaseEstimator):
    # An estimator that changes its attributes raises this, and upgrades older states.
    _format: ClassVar[int] = 1
    _takes_sparse: ClassVar[bool] = True

    def __getstate__(self) -> dict[str, Any]:
        return {"format": self._format, "fields": dict(super().__getstate__())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_readable(type(self), state["format"], self._format)
        super().__setstate__(state["fields"])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self._metric_is("precomputed")
        tags.input_tags.allow_nan = self._metric_is("nan_euclidean") or self._metric_is("gower")
        tags.input_tags.sparse = self._takes_sparse
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        """By default any attribute would do, and `n_features_in_` is set before a fit can fail."""
        return hasattr(self, "result_")

    def _metric_is(self, name: str) -> bool:
        metric = getattr(self, "metric", None)
        return isinstance(metric, str) and NAMES.get(metric.lower(), metric.lower()) == name

    def _to_fit(self, X: Any, least_rows: int = 1) -> Any:
        # These must not outlive a fit that fails, or one on strings.
        for name in ("result_", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        return self._read(X, reset=True, ensure_min_samples=least_rows)

    def _to_predict(self, X: Any) -> Any:
        check_is_fitted(self)
        X = self._read(X, reset=False)
        # scikit-learn compares only names that are text.
        if hasattr(self, "result_") and not isinstance(self.result_, np.ndarray):
            require_columns(self.result_, X)
        return X

    def _read(self, X: Any, **options: Any) -> Any:
        """The values are left to our own checks, whose errors give the row and the column."""
        if self._metric_is("levenshtein") or np.ma.is_masked(X):
            return X
        X, is_frame = without_row_labels(X), column_names(X) is not None
        if self._metric_is("gower"):
            # NumPy would turn the numbers of a list into text, beside its text.
            X = np.array(X, object) if isinstance(X, list | tuple) else X
            options["dtype"] = None
        options.update(accept_sparse=self._takes_sparse, ensure_all_finite=False)
        return validate_data(self, X, skip_check_array=is_frame, **options)

"""What a result of K-mH keeps of its members, and how they label a point by vote."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, clean
from fastlinkage._kmh._members import Array, Ensemble, best_matches
from fastlinkage._partition._kmeans import Labels
from fastlinkage._partition._units import UnitTable, enter_units
from fastlinkage._runtime._limits import Call

# Values and votes that are held at once.
_CHUNK_VALUES = 2**20


def _nearest(call: Call, points: Array, centers: Array) -> Labels:
    call.poll()
    return _core.kmeans_predict(call, points, clean(centers, call), "euclidean")


class Model(NamedTuple):
    """The members, the leader first, with their centres in the units of a `UnitTable`.

    It is stored as a plain tuple, so that a pickle names no private class.
    """

    origin: Array
    exponent: int
    centers: list[Array]
    groups: list[Labels]  # for each cell, its group in its own member
    matches: Labels  # (member, its group): the result's group that it overlaps most
    homes: Labels | None  # (member, the result's group): the reverse. None if the leader decides.
    scatter: tuple[Array, NDArray[np.bool_]] | None

    def chunks(self, call: Call, X: Floats, start: float) -> Iterator[tuple[slice, Array]]:
        """The rows in our units. They fill the progress from `start`."""
        width = X.shape[1] + len(self.centers)
        step = max(_CHUNK_VALUES // width, 256)
        call.hold(min(step, len(X)) * (16 * X.shape[1] + 48 * len(self.centers)))
        for first in range(0, len(X), step):
            call.stage(*[start + (1 - start) * first / len(X)] * 2)
            rows = slice(first, first + step)
            yield rows, enter_units(X[rows], self.origin, self.exponent)

    def votes(self, call: Call, points: Array) -> Labels:
        """A row for each member, with the group of the nearest cell of each point."""
        votes = np.empty((len(self.centers), len(points)), np.int64)
        for centers, groups, row in zip(self.centers, self.groups, votes, strict=True):
            groups.take(_nearest(call, points, centers), out=row, mode="clip")
        return votes

    def elect(self, votes: Labels) -> tuple[Labels, Array]:
        """The label that the most members support, and the share that have it as their match.

        A member that joins two of the result's groups supports both. A tie goes to the leader.
        """
        labels, agreeing = self.matches[0].take(votes[0]), np.zeros(votes.shape[1], np.uint8)
        for matches, row in zip(self.matches, votes, strict=True):
            agreeing += matches.take(row) == labels
        if self.homes is not None:
            disputed = np.flatnonzero(agreeing < len(votes))
            cast = votes[:, disputed]
            named = np.take_along_axis(self.matches, cast, axis=1)
            support = [
                ((named == label) | (self.homes.take(label, axis=1) == cast)).sum(axis=0)
                for label in named
            ]
            labels[disputed] = named[np.argmax(support, axis=0), np.arange(len(disputed))]
            agreeing[disputed] = (named == labels[disputed]).sum(axis=0)
        return labels, agreeing / len(votes)

    def label(self, call: Call, points: Array) -> tuple[Labels, Array]:
        """The label and the confidence of each point."""
        labels, confidence = self.elect(self.votes(call, points))
        if self.scatter is not None:
            centers, is_scatter = self.scatter
            scattered = is_scatter[_nearest(call, points, centers)]
            labels[scattered], confidence[scattered] = -1, 0
        return labels, confidence


def settle(call: Call, ensemble: Ensemble, sample: UnitTable, *, is_fitted: bool) -> Model | None:
    """The model, unless some group would get none of the sample, which `is_fitted` as it is or not.

    The leader decides alone if the vote would leave a group empty.
    """
    members, k = ensemble.members, ensemble.k
    partitions = np.array([member.partition(k) for member in members])
    matches = np.array([best_matches(own, partitions[0], k) for own in partitions])
    homes = np.array([best_matches(partitions[0], own, k) for own in partitions])
    centers, groups = [one.centers for one in members], [one.groups(k) for one in members]
    model = Model(sample.origin, sample.exponent, centers, groups, matches, None, ensemble.scatter)
    votes = partitions if is_fitted else model.votes(call, sample.values)
    for reverse in (homes, None) if ensemble.by_vote else (None,):
        sizes = np.bincount(model._replace(homes=reverse).elect(votes)[0], minlength=k)
        if sizes.all():
            by_size = np.argsort(-sizes, kind="stable")
            renumbered = None if reverse is None else reverse[:, by_size]
            return model._replace(matches=np.argsort(by_size)[matches], homes=renumbered)
    return None

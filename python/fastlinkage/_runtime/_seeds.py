"""From `random_state` to the seed that the core takes."""

from __future__ import annotations

import functools
import os
from typing import TypeAlias

import numpy as np

from fastlinkage._runtime._options import integer

# In quotes, because importing numpy.random takes time.
RandomState: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"


class Seed(int):
    """What has been drawn from a generator, and stands for it."""


def seed_of(random_state: RandomState) -> int:
    """A seed of 64 bits. A generator is advanced, so that the next call draws another."""
    if type(random_state) is Seed:
        return int(random_state)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is None:
        return int.from_bytes(os.urandom(8), "little")
    integer(random_state, "random_state", least=0, hint="A NumPy generator will do too.")
    return _mixed(int(random_state))


@functools.lru_cache(maxsize=16)  # it takes a fifth of a small call, and a batch repeats one value
def _mixed(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])

"""What a topic declares: rows, each with an input, our call, a peer, a check and a target."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

MB = 10**6
GB = 10**9


@dataclass(frozen=True)
class Input:
    """Data made on demand. Inputs of one name are the same, and are made once for all rows."""

    name: str
    make: Callable[[], Any] = field(compare=False)


@dataclass(frozen=True)
class Peer:
    """What a row is compared with. Rows that hold the same `call` share one run on each input."""

    name: str
    call: Callable[[Any], Any]
    # Imported before the clock starts. Without it the row is skipped, so `call` imports it too.
    module: str | None = None
    # Another input than the row's, to measure growth.
    input: Input | None = None
    # Roughly the bytes that the call allocates. They are warmed first: see `measure`.
    workspace: int = 0
    # A serial peer is not run again for another number of threads.
    serial: bool = False


@dataclass(frozen=True)
class Target:
    """Every limit that is set must hold."""

    speedup: float | None = None  # the peer's time over ours, at least
    slowdown: float | None = None  # our time over the peer's, at most
    products: float | None = None  # our time in products, at most; it implies `Row.in_products`
    extra_bytes: float | None = None  # our peak beyond the input, at most
    memory_share: float | None = None  # that peak over the peer's, at most
    process_bytes: float | None = None  # the peak of a new process, input included, at most


@dataclass(frozen=True)
class Group:
    """Rows that are summed up by the geometric mean of their speedups."""

    name: str
    speedup: float | None = None


@dataclass(frozen=True)
class Row:
    """One line of the table.

    `check(data, ours, theirs)` raises AssertionError on a wrong answer. `theirs` is None when no
    peer ran on the same input. Names are lower-case words joined by slashes, the topic first.
    """

    name: str
    input: Input
    call: Callable[[Any], Any]
    peer: Peer | None
    check: Callable[[Any, Any, Any], None]
    target: Target = Target()
    group: Group | None = None
    # Further peers, which are timed and checked like the first. The target is not about them.
    other_peers: tuple[Peer, ...] = ()
    # The time is also given in units of `benches.product.one_product` of the input.
    in_products: bool = False
    # As for a peer.
    workspace: int = 0
    # The call overwrites its input, so each run gets a new one, and `check` gets None.
    overwrites: bool = False
    # `--variants` repeats the row on one thread, and with AVX2 forced.
    headline: bool = False
    # These fix the threads of both sides, the peer's threads alone, and our SIMD level.
    threads: int | None = None
    peer_threads: int | None = None
    simd: str | None = None

"""The headline rows again: on one thread, on two against one, and with AVX2 forced."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from benches.rows import Peer, Row, Target
from fastlinkage import _core

AHEAD = Target(speedup=1)
SECOND_THREAD = Target(speedup=1.6)


def with_variants(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        yield row
        if not row.headline:
            continue
        variant = replace(row, group=None, headline=False, target=AHEAD)
        yield replace(variant, name=f"{row.name}/one-thread", threads=1)
        if "avx2" in _core.simd_levels():
            yield replace(variant, name=f"{row.name}/avx2", simd="avx2")
        yield replace(
            variant,
            name=f"{row.name}/two-threads",
            peer=Peer("one thread", row.call, workspace=row.workspace),
            target=SECOND_THREAD,
            threads=2,
            peer_threads=1,
        )

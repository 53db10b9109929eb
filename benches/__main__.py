"""Run fastlinkage beside its peers, check the answers, and print a Markdown table.

Memory is the peak beyond the input. A ratio is the peer's time over ours, unless it says "the
time". Targets are for two cores. FASTLINKAGE_DATA names the folder of public data, and
FASTLINKAGE_SIMD=avx2 caps our SIMD level. The exit status is 1 if a row is wrong or fails.
"""

import argparse
import os
import sys
from fnmatch import fnmatchcase

# Before NumPy loads: these can hold OpenBLAS to an older CPU's kernels, and so slow the peers.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

from benches import records, report, tables
from benches.measure import lend_numpys_kernels
from benches.rows import Row
from benches.runner import Runner
from benches.topics import all_rows
from benches.variants import with_variants


def _count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benches", description=__doc__)
    add = parser.add_argument
    add("patterns", nargs="*", help="run the rows whose names hold any of these texts or globs")
    add("--exclude", action="append", default=[], metavar="PATTERN", help="leave these rows out")
    add("--list", action="store_true", help="print the rows and their targets, and run nothing")
    add("--ours-only", action="store_true", help="skip the peers and the checks, for tuning")
    add("--variants", action="store_true", help="repeat headline rows on one thread and on AVX2")
    add("--threads", type=_count, metavar="N", help="threads for both sides (default: all)")
    add(
        "--repeat",
        type=_count,
        default=5,
        metavar="N",
        help="best of N; fewer on all sides of a slow row",
    )
    add("--record", action="store_true", help="store the figures, and rewrite the manual's tables")
    return parser


def _matches(row: Row, patterns: list[str]) -> bool:
    return any(fnmatchcase(row.name, f"*{pattern}*") for pattern in patterns)


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    lend_numpys_kernels()
    if options.record and (options.ours_only or options.threads):
        parser.error("--record stores whole rows on all cores: drop --ours-only and --threads")
    declared = list(with_variants(all_rows())) if options.variants else all_rows()
    for pattern in options.patterns:
        if not any(_matches(row, [pattern]) for row in declared):
            parser.error(f"no row matches {pattern!r}; --list names them")
    rows = [
        row
        for row in declared
        if _matches(row, options.patterns or [""]) and not _matches(row, options.exclude)
    ]
    if options.list:
        print(report.table_head(("row", "peer", "target")))
        for row in rows:
            peer = row.peer.name if row.peer else ""
            print(report.table_line((row.name, peer, report.describe(row.target))))
        return 0

    print(report.header(options.threads))
    print(report.table_head(report.COLUMNS), flush=True)
    runner = Runner(threads=options.threads, repeat=options.repeat, ours_only=options.ours_only)
    outcomes = []
    for outcome in runner.run(rows):
        outcomes.append(outcome)
        print(report.outcome_line(outcome), flush=True)
        if options.record and outcome.status == "ok":
            records.store(outcome, report.setting(None))
    for line in report.group_lines(outcomes, declared):
        print(line)
    if options.record:
        tables.main()
    return int(any(outcome.status in ("wrong", "failed") for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())

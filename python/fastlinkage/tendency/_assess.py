"""One verdict from three tests."""

from __future__ import annotations

import textwrap

import numpy as np
from numpy.typing import ArrayLike

from fastlinkage._results._base import Result
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.tendency._dip import LEAST_POINTS, run_dip
from fastlinkage.tendency._engine import (
    MAX_POINTS,
    TendencyResult,
    Trial,
    is_far_above,
    read_level,
    require_reachable,
    share_at_least,
)
from fastlinkage.tendency._nearest import run_hopkins
from fastlinkage.tendency._trees import run_mst
from fastlinkage.tendency._windows import Window, WindowLike, window_name

# Above this size of the sample, all the default simulations would take over ten seconds.
_MANY_VALUES = 100_000

_QUESTIONS = {
    "mst_test": "Is the density uneven?",
    "dip_test": "Is there a gap between groups?",
    "hopkins": "Do the points keep apart?",
}
_ADVICE = {
    "clustered": "The points form groups with gaps between them, so it is worth clustering them.",
    "uneven": (
        "The points are denser in some places than in others, but no gap was found. They may be "
        "one cloud, so treat any clusters as convenient slices and not as natural groups."
    ),
    "regular": (
        "The points are spaced more evenly than chance would place them. That is the opposite of "
        "clustering, so expect no natural groups."
    ),
    "random": (
        "The points cannot be told from uniform noise. Any clusters found in them may be chance, "
        "so look for better columns or more rows first."
    ),
}
_GAP_CONFIRMED = (
    " The MST test did not find the density uneven, but it is weak on few points. Hopkins' "
    "statistic confirms the gap: the points lie closer together than chance would place them."
)
_GAP_DEEP = (
    " The MST test did not find the density uneven, but it is weak on few points and in many "
    "columns. The gap is far deeper than any that chance made."
)
_GAP_ALL_THE_SAME = (
    " The dip test did find a gap, though. That can be chance, or a narrow gap between evenly "
    "filled groups, so look at a plot before you decide."
)
_CLOSE_ALL_THE_SAME = (
    " Hopkins' statistic does find the points closer together than chance would place them, "
    "though. That can be chance, or an empty part of the window, so look at a plot."
)


class Assessment(Result, module="fastlinkage.tendency"):
    """The verdict of :func:`assess`. It prints as a table.

    Attributes
    ----------
    verdict : {"clustered", "uneven", "regular", "random"}
    advice : str
        What the verdict means for clustering.
    tests : dict of TendencyResult
        Under ``"mst_test"``, ``"dip_test"`` and ``"hopkins"``.
    alpha : float
        The level at which each test was read.
    notes : tuple of str
        What was done to the data.
    """

    verdict: str
    advice: str
    tests: dict[str, TendencyResult]
    alpha: float
    notes: tuple[str, ...]

    def __str__(self) -> str:
        lines = [f"Verdict: {self.verdict}", "", f"{'':32}answer  p-value  test"]
        for name, test in self.tests.items():
            answer = "yes" if test.pvalue <= self.alpha else "no"
            lines.append(f"{_QUESTIONS[name]:32}{answer:8}{test.pvalue:<9.3g}{name}")
        paragraphs = [self.advice, *(f"Note: {note}" for note in self.notes)]
        return "\n".join([*lines, "", *(textwrap.fill(text, 80) for text in paragraphs)])


@takes_turns
def assess(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    alpha: float = 0.05,
    n_simulations: int = 199,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> Assessment:
    """Say whether points are clustered, uneven, regular or random.

    The points are "clustered" if :func:`dip_test` finds a gap, and :func:`mst_test` or
    :func:`hopkins` also rejects toward clustering. For a gap far deeper than any simulated one,
    Hopkins' statistic need only lean that way. Otherwise they are "uneven" if the MST test
    rejects, "regular" if Hopkins' finds that they keep apart, and "random" if neither does.

    Parameters
    ----------
    X, window, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. A verdict needs fewer simulations than a precise p-value does. On a
        sample of over 100,000 values, each test stops once its answer is plain.
    alpha : float
        The level of each test.

    Returns
    -------
    Assessment

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.neyman_scott(200, mean_size=50, spread=0.03, random_state=0)
    >>> fl.tendency.assess(X, random_state=0).verdict
    'clustered'
    """
    with Call(n_threads, progress) as call:
        alpha, name = read_level(alpha), window_name(window)
        first = Trial(
            "mst_test", call, "clustered", "auto", n_simulations, random_state, span=(0, 0.45)
        )
        require_reachable(alpha, first.n_simulations)

        def then(test: str, alternative: str, span: tuple[float, float]) -> Trial:
            trial = Trial(test, call, alternative, "auto", n_simulations, first.rng, span=span)
            trial.verdict_level = first.verdict_level
            return trial

        view = first.window(X, window, max_points, least=LEAST_POINTS)
        sample = view.sample
        first.verdict_level = alpha if sample.points.size > _MANY_VALUES else None
        uneven = run_mst(first, view)
        gap = run_dip(then("dip_test", "clustered", (0.45, 0.8)), sample)
        view = Window(name, sample, neighbors=True) if name == "frame" else view
        last = then("hopkins", "regular", (0.8, 1))
        is_settled = uneven.pvalue <= alpha or _is_deep(gap, alpha)
        last.verdict_tails = (-1,) if is_settled else (1, -1)
        apart = run_hopkins(last, view)
        tests = {result.test: result for result in (uneven, gap, apart)}
        verdict, remark = _verdict(uneven, gap, apart, alpha)
        return Assessment(verdict, _ADVICE[verdict] + remark, tests, alpha, sample.notes)


def _is_deep(gap: TendencyResult, alpha: float) -> bool:
    return gap.pvalue <= alpha and is_far_above(gap.statistic, gap.simulated)


def _verdict(
    uneven: TendencyResult, gap: TendencyResult, apart: TendencyResult, alpha: float
) -> tuple[str, str]:
    """The verdict, and a remark where the tests disagree.

    "clustered" always takes a gap, so it is a false alarm no more often than the dip test is. The
    gap needs a second test because the rows of a lattice have gaps between them too.
    """
    has_gap = gap.pvalue <= alpha
    if uneven.pvalue <= alpha:
        return "clustered" if has_gap else "uneven", ""
    if _is_deep(gap, alpha) and apart.statistic > np.median(apart.simulated):
        return "clustered", _GAP_DEEP
    if share_at_least(apart.statistic, apart.simulated, len(apart.simulated)) <= alpha:
        return ("clustered", _GAP_CONFIRMED) if has_gap else ("random", _CLOSE_ALL_THE_SAME)
    return "regular" if apart.pvalue <= alpha else "random", _GAP_ALL_THE_SAME * has_gap

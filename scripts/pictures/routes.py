"""The questions by which `linkage` chooses its route, as src/linkage/plan.rs asks them."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Each question, the route that a yes takes, and where that route keeps the distances.
QUESTIONS = [
    ("Are there sparse distances, or connectivity?", "sparse, connectivity", "graph"),
    ("Are only few pairs within max_height?", "within a height", "graph"),
    ("Must SciPy's ties, scores or infinities be followed?", "ScipysSteps", "matrix"),
    ("Is it single linkage?", "SpanningTree", "index"),
    ("Are the distances given, or the rows at most 1,000?", "Matrix", "matrix"),
    ("Is it complete linkage of many rows in few columns?", "Clouds", "index"),
    ("Is it complete linkage of many rows in many columns?", "Floors", "mixed"),
    ("Do centroids give the distance, and beat the matrix?", "Centroids", "index"),
    ("Is it average or weighted linkage of many wide rows?", "Means", "mixed"),
    ("Are the columns few, or is the matrix over the budget?", "Points, Components", "mixed"),
    ("Otherwise", "DistinctMatrix", "matrix"),
]
KINDS = {
    "graph": ("#F5D9E9", "a sparse graph"),
    "index": ("#CFE8F7", "the rows alone"),
    "mixed": ("#CDEFE3", "the rows, then a smaller matrix"),
    "matrix": ("#FBE6B8", "the whole matrix"),
}
QUESTION_X, ROUTE_X = 0.31, 0.84


def _box(ax: Axes, x: float, y: float, width: float, text: str, color: str) -> None:
    ax.barh(y, width, 0.6, left=x - width / 2, color=color, edgecolor="#333333", linewidth=0.8)
    ax.text(x, y, text, ha="center", va="center")


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0})


def draw() -> None:
    figure = Figure((7.4, 6.5), layout="constrained")
    ax = figure.add_subplot(xlim=(0, 1), ylim=(len(QUESTIONS) - 0.6, -0.4))
    ax.set_axis_off()
    for y, (question, route, kind) in enumerate(QUESTIONS):
        _box(ax, QUESTION_X, y, 0.6, question, "white")
        _box(ax, ROUTE_X, y, 0.3, route, KINDS[kind][0])
        _arrow(ax, (QUESTION_X + 0.3, y), (ROUTE_X - 0.15, y))
        if y + 1 < len(QUESTIONS):
            ax.text(QUESTION_X + 0.34, y - 0.08, "yes", ha="center", size="small")
            _arrow(ax, (QUESTION_X, y + 0.3), (QUESTION_X, y + 0.7))
            ax.text(QUESTION_X + 0.015, y + 0.5, "no", va="center", size="small")
    keys = [ax.barh(0, 0, color=color, label=label) for color, label in KINDS.values()]
    options = {"ncols": len(KINDS), "frameon": False, "fontsize": "small"}
    figure.legend(handles=keys, title="The route works on", loc="outside lower center", **options)
    figure.savefig("routes.png")

"""The tables of linkage routes, in the source and in the manual, list those of the planner."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["src/linkage/mod.rs", "docs/architecture.md"])
def test_a_table_has_every_route_and_no_other(page):
    plan = (ROOT / "src/linkage/plan.rs").read_text(encoding="utf-8")
    variants = plan.partition("pub enum Route {")[2].partition("}")[0]
    routes = set(re.findall(r"^    (\w+)", variants, re.M))
    listed = re.findall(r"^(?://! )?\| `([A-Z]\w+)` \|", (ROOT / page).read_text("utf-8"), re.M)
    assert "Centroids" in routes
    assert set(listed) == routes

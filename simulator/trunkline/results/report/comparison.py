"""The report of a study: how its cases compare, and what they build."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trunkline.arrays import Ints
from trunkline.results.report.assumptions import list_assumptions
from trunkline.results.report.page import write_page
from trunkline.roads.streets import Streets


@dataclass(frozen=True)
class BuildMap:
    """In how many of a case's finished runs each site and each street was built."""

    case: str
    streets: Streets
    runs: int
    site_node: Ints  # nodes of `streets.graph`
    site_count: Ints
    edge: Ints  # edges of `streets.graph` on which backbone was laid
    edge_count: Ints


@dataclass(frozen=True)
class Comparison:
    """A finished study."""

    name: str
    currency: str
    replications: int
    baseline: str  # a case's label
    varied: list[str]  # dotted scenario keys
    cases: list[dict[str, Any]]  # the rows of compare.csv; any figure may be None
    failures: list[str]
    maps: list[BuildMap]
    study: dict[str, Any]  # the resolved study and its base scenario


def write_comparison(comparison: Comparison, path: Path) -> None:
    assumptions = list_assumptions(comparison.study)
    write_page(
        path, "base.html", [], {}, name=comparison.name, assumptions=assumptions, from_osm=False
    )

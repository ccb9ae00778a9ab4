"""The report of one run."""

from pathlib import Path
from typing import Any

from trunkline.results.report.assumptions import list_assumptions
from trunkline.results.report.page import write_page
from trunkline.results.tables import Tables


def write_report(tables: Tables, summary: dict[str, Any], warnings: list[str], path: Path) -> None:
    scenario = tables.outcome.scenario
    assumptions = list_assumptions({"summary": summary} | scenario.model_dump(by_alias=True))
    write_page(path, "base.html", [], {}, name=scenario.name, assumptions=assumptions)

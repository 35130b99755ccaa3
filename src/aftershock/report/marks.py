"""The sense checks that a forecast fails, set beside its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from aftershock.report.page import Section, Table
from aftershock.report.results import Run
from aftershock.scenarios.sense import Finding

COLUMN = "fails"
SEX_CHECKS = ("sexes cross", "sexes cross on paths")


def marked(sections: Sequence[Section], runs: Sequence[Run]) -> list[Section]:
    """The sections with a last column in each shown table of forecasts, where any of its rows fails a check."""
    found = {run.name: run.findings for run in runs}
    return [
        replace(
            section, blocks=[_marked(block, found) if isinstance(block, Table) else block for block in section.blocks]
        )
        for section in sections
    ]


def _marked(table: Table, found: Mapping[str, Sequence[Finding]]) -> Table:
    frame = table.frame
    whose = next((name for name in ("model", "set_under") if name in frame), None)
    if whose is None or table.caption is None or table.name.startswith("backtest"):
        return table
    marks = [
        "; ".join(dict.fromkeys(each.check for each in found.get(row[whose], ()) if _bears_on(each, row)))
        for row in frame.to_dict("records")
    ]
    return replace(table, frame=frame.assign(**{COLUMN: marks})) if any(marks) else table


def _bears_on(finding: Finding, row: Mapping[str, Any]) -> bool:
    """Whether the row is of that series, and for a life that meets those ages in those years.

    A row that names no age may be of any life, and one of the period kind meets a single year.
    """
    if any(pd.notna(row.get(dim)) and row[dim] != label for dim, label in finding.key.items()):
        return False
    if pd.isna(age := float(row.get("age", "nan"))):
        return True
    if finding.check in SEX_CHECKS:
        return row.get("kind") != "period" and age <= finding.ages[0]
    if row.get("kind") == "period":
        return finding.ages[-1] >= age and finding.years[0] <= row["year"]
    return finding.ages[-1] >= age and (finding.oldest_cohort is None or age <= finding.oldest_cohort)

"""The sense checks that a forecast fails, set beside its numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from aftershock.scenarios.sense import Finding
from aftershock.study.results.runs import Valued

COLUMN = "fails"
SEX_CHECKS = ("sexes cross", "sexes cross on paths")


def marked(table: pd.DataFrame, runs: Sequence[Valued], whose: str = "model") -> pd.DataFrame:
    """A table of forecasts with a last column, if any row fails a check. The column `whose` names each row's run."""
    found = {run.name: run.findings for run in runs}
    marks = [
        "; ".join(dict.fromkeys(each.check for each in found[row[whose]] if _bears_on(each, row)))
        for row in table.to_dict("records")
    ]
    return table.assign(**{COLUMN: marks}) if any(marks) else table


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

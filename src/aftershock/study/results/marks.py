"""Marks each row of a results table with the sense checks (plausibility checks) that its forecast fails."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from aftershock.scenarios.sense import Finding
from aftershock.study.results.runs import Valued

COLUMN = "fails"
SEX_CHECKS = ("sexes cross", "sexes cross on paths")


def marked(table: pd.DataFrame, runs: Sequence[Valued], whose: str = "model") -> pd.DataFrame:
    """Add the column `fails` to a table, if any row fails a sense check. The column `whose` names each row's run."""
    findings = {run.name: run.findings for run in runs}
    marks = [
        "; ".join(dict.fromkeys(each.check for each in findings[row[whose]] if _affects_row(each, row)))
        for row in table.to_dict("records")
    ]
    return table.assign(**{COLUMN: marks}) if any(marks) else table


def _affects_row(finding: Finding, row: Mapping[str, Any]) -> bool:
    """Return whether the row is for the finding's population and sex, and a life that reaches its ages and years.

    A row with no age may be for any life. A period life expectancy depends on a single calendar year.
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

"""Information criteria, for those of a run's fits that can be compared."""

from collections.abc import Sequence

from aftershock.evaluation.criteria import comparable, compare
from aftershock.report.page import Section, Table
from aftershock.report.results import Run


def comparison(runs: Sequence[Run]) -> Section:
    """A table for each set of fits to the same observations."""
    groups: list[list[Run]] = []
    for run in runs:
        group = next((group for group in groups if comparable(group[0].fit, run.fit)), None)
        if group is None:
            groups.append([run])
        else:
            group.append(run)
    caption = "Criteria on the deviance scale, best first: lower is better. They judge the fit, not the forecast."
    unreliable = " Unreliable counts the observations for which LOO cannot be trusted."
    tables = [compare({run.label: run.fit for run in group}).reset_index() for group in groups if len(group) > 1]
    return Section(
        "Comparison",
        [
            Table(f"criteria-{i}", table, caption + unreliable if "unreliable" in table else caption, 5)
            for i, table in enumerate(tables, 1)
        ],
    )

"""The report's section on information criteria, for the fits that can be compared."""

from aftershock.extend.exhibits import Table
from aftershock.report.page import Section
from aftershock.study.results.runs import Tables


def comparison_section(criteria: Tables) -> Section:
    """Build the section with one table for each set of fits to the same observations."""
    caption = "Criteria on the deviance scale, best first: lower is better. They judge the fit, not the forecast."
    unreliable = " Unreliable counts the observations for which LOO cannot be trusted."
    return Section(
        "Information criteria",
        [
            Table(name, table, caption + unreliable if "unreliable" in table else caption, 5)
            for name, table in criteria.items()
        ],
        folded=True,
    )

"""The report's section that sets published tables of q beside the models."""

from aftershock.extend.exhibits import Table
from aftershock.report.page import Block, Section, Text
from aftershock.study.results.published import PublishedResults


def published_section(results: PublishedResults, interval: float, *, on_basis: bool) -> Section:
    """Build the section with the published values, and the reason for any that could not be computed."""
    blocks: list[Block] = [Text(text, warning=True) for text in results.not_computed]
    if results.table is not None:
        caption = (
            f"Each published table's value, beside each model's best estimate and the interval that holds {100 * interval:g}% "
            "of its paths. The last column is the share of paths below the published value. After a table's last year, its "
            "rates stay as they are."
        )
        caption += " These are the population's values, and not those on the basis." if on_basis else ""
        blocks.append(Table("published", results.table, caption))
    return Section("Beside published tables", blocks)

"""The report's section on the blend (weighted mixture) of the models."""

from aftershock.extend.exhibits import Table
from aftershock.report.page import Section, Text
from aftershock.study.results.blend import BlendResults


def blend_section(results: BlendResults) -> Section:
    """Build the section with the blend's table, or with the reason why the table was not computed."""
    if results.run is None or isinstance(results.table, str):
        return Section("Blend", [Text(results.table, warning=True)])
    return Section(
        "Blend", [Table("blend", results.table, f"Each path is from one model: a {results.run.scenarios.name}.")]
    )

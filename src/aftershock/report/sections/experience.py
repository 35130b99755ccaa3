"""The report's section on the experience analysis: a scheme's actual against expected deaths."""

from functools import partial

from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Section, Text
from aftershock.risk.basis.multiples import describe_multiple
from aftershock.study.results.experience import ExperienceResults

AGE_STEP = 10
"""The report shows a smooth multiple at ages this far apart. The CSV file has every age."""


def experience_section(results: ExperienceResults) -> Section:
    """Build the section: the overall actual-to-expected ratio, the posterior multiple, then ratios by group."""
    found, asked, tables = results.found, results.asked, results.tables()
    total, interval = tables["experience"].iloc[0], f"{100 * found.interval:g}%"
    text = (
        f"By {found.weight}, deaths were {total['ratio']:.1%} of those expected on "
        f"{describe_multiple(found.against.multiple)} of {found.against.table.name} ({interval} interval "
        f"{total['lower']:.1%} to {total['upper']:.1%}). The study has {found.members.describe()}."
    )
    if asked.shock:
        text += " Expected deaths hold the population's own shocks, which takes them out of the ratio."
    used = " The basis below has it, and its uncertainty is the source of risk called multiple." if asked.apply else ""
    multiple = results.multiple[results.multiple["age"] % AGE_STEP == 0] if asked.smooth else results.multiple
    blocks: list[Block] = [
        Text(text),
        *(Text(note, warning=True) for note in found.notes),
        Picture(
            partial(plot.actual_to_expected, found, smooth=asked.smooth),
            f"Ratios with their {interval} intervals. The line is the posterior multiple.",
        ),
        Table("experience-multiple", multiple, f"The posterior of the factor on the basis's q.{used}", 3),
        Table("experience-credibility", tables["experience-credibility"], "Limited fluctuation, for 90% within 5%.", 3),
    ]
    for name, table in tables.items():
        if name.startswith("experience-by-"):
            blocks.append(
                Table(name, table, f"Actual against expected by {name.rpartition('-')[2]}. Exposure is in years.", 3)
            )
    return Section("Experience", blocks)

"""A catastrophe mortality bond under every model."""

from collections.abc import Sequence

from aftershock.report import plot
from aftershock.report.page import Picture, Section, Table
from aftershock.report.results import Run, stacked
from aftershock.risk.bond import MortalityBond


def bond_section(runs: Sequence[Run], bond: MortalityBond) -> Section:
    """The base is observed if it lies before the jump-off year."""
    past = bond.base_year is not None and bond.base_year < runs[0].best.jump_off_year
    found = {run.name: bond.assess(run.scenarios, run.fit.data if past else None) for run in runs}
    table = stacked([each.summary().reset_index().assign(model=name) for name, each in found.items()])
    figure = plot.bond_losses({name: each.losses for name, each in found.items()}, synthetic=runs[0].fit.data.synthetic)
    caption = f"Over {bond.term} years, attaching at {bond.attachment:.0%} of the base and exhausted at {bond.exhaustion:.0%}."
    caption += " The chances of each and the expected share lost, as fractions, with their Monte Carlo errors."
    return Section(
        "Mortality bond",
        [
            Table("bond", table, caption, 3),
            Picture(
                figure,
                "Each curve starts at the probability of attachment, and the area under it is the expected loss.",
            ),
        ],
    )

"""The report's section on a catastrophe mortality bond under every model."""

from functools import partial

from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Section
from aftershock.report.words import Titles
from aftershock.risk.bond import MortalityBond
from aftershock.study.results.bond import BondResults


def bond_section(bond: MortalityBond, results: BondResults, synthetic: bool, titles: Titles) -> Section:
    """Build the section with the bond's terms, loss probabilities and loss exceedance curves."""
    caption = (
        f"Over {bond.term} years, attaching at {bond.attachment:.0%} of the base and exhausted at {bond.exhaustion:.0%}. "
        "The chances of each and the expected share lost, as fractions, with their Monte Carlo errors."
    )
    figure_caption = "Each curve starts at the probability of attachment, and the area under it is the expected loss."
    picture = Picture(partial(plot.bond_losses, titles.keys(results.losses), synthetic=synthetic), figure_caption)
    return Section("Mortality bond", [Table("bond", results.table, caption, 3), picture])

"""The assumptions of a run as one table, for the workbook and for whoever signs its numbers."""

import datetime
from collections.abc import Iterator

from aftershock.core.errors import listing
from aftershock.core.version import __version__
from aftershock.data.dataset import MortalityData
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.multiples import describe_multiple
from aftershock.risk.curves import Curve
from aftershock.study.results.basis import BasisResults
from aftershock.study.results.experience import ExperienceResults
from aftershock.study.results.portfolio import PortfolioResults
from aftershock.study.study import Study

RULES = {
    "constant-force": "The force of mortality is constant within each year of age.",
    "uniform": "Deaths are uniform within each year of age.",
    "woolhouse": "Deaths are uniform within each year of age, and monthly annuities follow Woolhouse's rule.",
}


def assumptions(
    study: Study,
    date: datetime.date,
    data: MortalityData | None,
    on_basis: BasisResults | None,
    experience: ExperienceResults | None,
    portfolio: PortfolioResults | None,
) -> Iterator[tuple[str, str]]:
    """Yield each item and its assumption. An item that takes several sentences comes once for each."""
    book = portfolio.book if portfolio else None
    yield "valuation date", str(date)
    yield "interest", describe_interest(book.interest if book else study.report.interest)
    if book and book.given_curve:
        yield "interest", repr(book.given_curve).strip("<>")
    if on_basis:
        basis, asked = on_basis.on.basis, on_basis.on.asked
        yield from (("base tables", sentence) for sentence in describe_base_tables(basis))
        yield "improvement scale", basis.scale.name if basis.scale else "none"
        if asked.long_term_rate:
            yield "long-term rate", repr(asked.long_term_rate)
        yield "within a year", RULES[basis.within_year]
        yield from (("note on the basis", str(note)) for run in on_basis.runs for note in run.best.notes)
    if experience:
        used = "applied to the basis" if experience.asked.apply else "not applied"
        yield "experience", f"{experience.found.members.describe()}; its multiple is {used}"
    if portfolio and book:
        yield "policies", book.policies.describe()
        yield "multiple on all policies", describe_multiple(book.asked.multiple)  # type: ignore[arg-type]
        yield "values by member", f"best estimates on {portfolio.members.booked.best.name}"
        yield "idiosyncratic risk", "included" if book.asked.lives else "left out"
        yield "not valued", "salaries, withdrawal, lapses and expenses"
        yield from (("note on the policies", str(note)) for note in book.policies.notes)
    if data is not None:
        yield "population data", data.describe()
        yield from ((f"model {label}", repr(model)) for label, model in study.models.items())
        yield "paths", f"{study.paths:,} from seed {study.seed}"
    yield from ((f"view {name}", listing(views)) for name, views in study.views.items())
    yield "made with", f"aftershock {__version__}"


def describe_interest(interest: float | Curve) -> str:
    """Describe the discounting in words, such as "3% interest"."""
    return "the spot curve" if isinstance(interest, Curve) else f"{100 * interest:g}% interest"


def describe_base_tables(basis: Basis) -> list[str]:
    year = f", for {basis.table.base_year}" if basis.table.base_year else ""
    points = [f"Mortality is {describe_multiple(basis.multiple)} of {basis.table.name}{year}."]
    if basis.before_payment:
        points.append(f"Before payment, it is that multiple of {basis.before_payment.name}.")
    if basis.younger:
        points.append(f"Ages that are too young for the other tables are on {basis.younger.name}.")
    if basis.survivor:
        when = "throughout" if basis.survivor_from == "start" else "after the year of the member's death"
        points.append(f"Spouses are on {basis.survivor.name} {when}.")
    return points + [f"Policies whose table is {name} are on {table.name}." for name, table in basis.tables.items()]

"""The assumptions of a run as one table, for the workbook and for whoever signs its numbers."""

from collections.abc import Iterator

import pandas as pd

from aftershock.core.errors import listing
from aftershock.core.version import __version__
from aftershock.report.sections.basis import RULES, describe_base_tables
from aftershock.report.sections.portfolio import describe_interest
from aftershock.risk.basis.multiples import describe_multiple
from aftershock.study.compute import ComputedStudy


def assumptions_table(results: ComputedStudy) -> pd.DataFrame:
    """Return a row for each assumption. An item that takes several sentences has a row for each."""
    return pd.DataFrame(dict.fromkeys(_assumptions(results)).keys(), columns=["item", "assumption"])


def _assumptions(results: ComputedStudy) -> Iterator[tuple[str, str]]:
    study, book = results.study, results.portfolio.book if results.portfolio else None
    yield "valuation date", str(results.valuation_date)
    yield "interest", describe_interest(book.interest if book else study.report.interest)
    if book and book.asked.curve:
        yield "interest", repr(book.interest).strip("<>")
    if results.basis:
        basis, asked = results.basis.on.basis, results.basis.on.asked
        yield from (("base tables", sentence) for sentence in describe_base_tables(basis))
        yield "improvement scale", basis.scale.name if basis.scale else "none"
        if asked.long_term_rate:
            yield "long-term rate", repr(asked.long_term_rate)
        yield "within a year", RULES[basis.within_year]
        yield from (("note on the basis", str(note)) for run in results.basis.runs for note in run.best.notes)
    if results.experience:
        used = "applied to the basis" if results.experience.asked.apply else "not applied"
        yield "experience", f"{results.experience.found.members.describe()}; its multiple is {used}"
    if results.portfolio and book:
        yield "policies", book.policies.describe()
        yield "multiple on all policies", describe_multiple(book.asked.multiple)  # type: ignore[arg-type]
        yield "values by member", f"best estimates on {results.portfolio.members.booked.best.name}"
        yield "idiosyncratic risk", "included" if book.asked.lives else "left out"
        yield "not valued", "salaries, withdrawal, lapses and expenses"
        yield from (("note on the policies", str(note)) for note in book.policies.notes)
    if results.data is not None:
        yield "population data", results.data.describe()
        yield from ((f"model {label}", repr(model)) for label, model in study.models.items())
        yield "paths", f"{study.paths:,} from seed {study.seed}"
    yield from ((f"view {name}", listing(views)) for name, views in study.views.items())
    yield "made with", f"aftershock {__version__}"

"""The report's section on the valuation basis: its assumptions, annuity factors and sensitivities."""

from aftershock.core.errors import Caution
from aftershock.extend.exhibits import Table
from aftershock.report.page import Block, Points, Section, Text
from aftershock.study.results.assumptions import RULES, describe_base_tables
from aftershock.study.results.basis import PENSION_AGE, SCALE, BasisResults


def basis_section(results: BasisResults, interest: str, *, has_portfolio: bool) -> Section:
    """Build the basis section. `interest` describes the interest rate or curve in words."""
    basis, asked, year = results.on.basis, results.on.asked, results.runs[0].best.jump_off_year + 1
    points = [*describe_base_tables(basis), RULES[basis.within_year]]
    if basis.scale:
        points.append(f"The rows called {SCALE} take their improvements from {basis.scale.name}.")
    if asked.long_term_rate:
        points.append(f"All improvements converge: {asked.long_term_rate!r}.")
    notes = [note for run in results.runs for note in run.best.notes]
    blocks: list[Block] = [Text(note, warning=True) for note in dict.fromkeys(notes) if isinstance(note, Caution)]
    blocks.append(Points([*points, *(note for note in dict.fromkeys(notes) if not isinstance(note, Caution))]))
    if results.factors is not None:
        caption = (
            f"Best estimates. The annuity is 1 a year, monthly in advance, on {asked.valuation_date} at {interest}. Life "
            f"expectancy is in years, at the start of {year}."
        )
        blocks.append(Table("basis-factors", results.factors, caption))
    if results.sensitivity is not None:
        what = "the portfolio" if has_portfolio else f"that annuity at {PENSION_AGE}, as a mean over the sexes"
        converging = "" if asked.long_term_rate else f" Improvements converge to a long-term rate from {year} on."
        blocks.append(
            Table(
                "basis-sensitivity",
                results.sensitivity,
                f"The best estimate of {what}, with one thing changed.{converging}",
            )
        )
    return Section("Basis", blocks)

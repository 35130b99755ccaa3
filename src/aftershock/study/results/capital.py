"""A portfolio's capital: the standard formula beside the one-year view."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import pandas as pd

from aftershock.core.errors import AftershockError
from aftershock.risk.curves import Curve
from aftershock.risk.one_year import one_year_view, too_few
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.standard_formula import standard_formula
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import Run, Valued

QUICK_REFITS = 2000


@dataclass(frozen=True)
class Capital:
    """A row for each run, notes on the one-year views, and whether all their refits converged."""

    table: pd.DataFrame
    notes: list[str]
    converged: bool


def compute_capital(runs: Sequence[Valued], book: Portfolio, interest: float | Curve, refits: int | None) -> Capital:
    """Without `refits`, only models that refit in milliseconds get a one-year view."""
    table, notes, converged = [], [], True
    for run in runs:
        row = {"model": run.name, **asdict(standard_formula(book, run.best, interest))}
        row["standard_formula"] = row.pop("total")
        table.append(row)
        if not isinstance(run, Run):
            notes.append(f"{run.name} has no one-year view, as no new data moves it.")
        elif refits is None and not run.fit._refits_quickly:
            notes.append(f"{run.name} is fitted in full for each path of a one-year view. Ask for one with --refits.")
        elif count := QUICK_REFITS if refits is None else refits:
            try:
                today = run.best if run.best._projection.frame.terms else run.fit
                view = one_year_view(
                    book, today, interest, refits=count, seed=run.scenarios.seed, closing=run.best.closing
                )
            except AftershockError as error:
                notes.append(f"{run.name} has no one-year view. {error}")
                continue
            row |= {"one_year": view.capital, "one_year_error": view.error}
            failed = f", of which {view.failed} DID NOT CONVERGE" if view.failed else ""
            notes.append(f"{run.name}: {count:,} refits{failed}. {too_few(count) or ''}".strip())
            converged &= not view.failed
    return Capital(marked(pd.DataFrame(table), runs), notes, converged)

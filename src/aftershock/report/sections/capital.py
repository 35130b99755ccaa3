"""A portfolio's capital: the standard formula beside the one-year view."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from aftershock.errors import AftershockError
from aftershock.report.page import Block, Points, Table
from aftershock.report.results import Run
from aftershock.risk.curves import Curve
from aftershock.risk.one_year import one_year_view, too_few
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.standard_formula import standard_formula

QUICK_REFITS = 2000


def capital(
    runs: Sequence[Run], book: Portfolio, interest: float | Curve, refits: int | None
) -> tuple[list[Block], bool]:
    """The table with its notes, and whether every refit converged."""
    table, notes, converged = [], [], True
    for run in runs:
        row = {"model": run.name, **asdict(standard_formula(book, run.best, interest))}
        row["standard_formula"] = row.pop("total")
        table.append(row)
        if refits is None and not run.fit._refits_quickly:
            notes.append(f"{run.name} is fitted in full for each path of a one-year view. Ask for one with --refits.")
        elif count := QUICK_REFITS if refits is None else refits:
            try:
                view = one_year_view(
                    book, run.fit, interest, refits=count, seed=run.scenarios.seed, closing=run.best.closing
                )
            except AftershockError as error:
                notes.append(f"{run.name} has no one-year view. {error}")
                continue
            row |= {"one_year": view.capital, "one_year_error": view.error}
            failed = f", of which {view.failed} DID NOT CONVERGE" if view.failed else ""
            notes.append(f"{run.name}: {count:,} refits{failed}. {too_few(count) or ''}".strip())
            converged &= not view.failed
    caption = (
        "Capital by the Solvency II standard formula, whose three stresses diversify, and the 99.5% rise in the provision "
        "after one more year of data. Neither has the randomness of single lives."
    )
    return [Table("capital", pd.DataFrame(table), caption), Points(notes)], converged

"""A portfolio's capital: the standard formula beside the one-year view."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from aftershock.report.page import Block, Points, Table
from aftershock.report.results import Run
from aftershock.risk.curves import Curve
from aftershock.risk.one_year import one_year_view
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.standard_formula import standard_formula

QUICK_REFITS = 2000


def capital(
    runs: Sequence[Run], book: Portfolio, interest: float | Curve, refits: int | None
) -> tuple[list[Block], bool]:
    table, notes, converged = [], [], True
    for run in runs:
        row = {"model": run.name, **asdict(standard_formula(book, run.best, interest))}
        if count := QUICK_REFITS * run.fit._refits_quickly if refits is None else refits:
            view = one_year_view(
                book, run.fit, interest, paths=count, seed=run.scenarios.seed, closing=run.best.closing
            )
            row |= {"one_year": view.capital, "one_year_error": view.error}
            notes.append(
                f"{run.name}: {count:,} refits"
                + (f", of which {view.failed} DID NOT CONVERGE." if view.failed else ".")
            )
            converged &= not view.failed
        elif refits is None:
            notes.append(f"{run.name} is fitted in full for each path of a one-year view. Ask for one with --refits.")
        table.append(row)
    caption = (
        "Capital by the Solvency II standard formula, and the 99.5% rise in the provision after one more year of data."
    )
    return [Table("capital", pd.DataFrame(table), caption), Points(notes)], converged

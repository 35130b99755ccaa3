"""A portfolio's capital: the Solvency II standard formula beside the one-year view (one-year value at risk)."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import pandas as pd

from aftershock.core.errors import AftershockError
from aftershock.risk.curves import Curve
from aftershock.risk.one_year import OneYearView, capital_of, one_year_view, too_few
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.standard_formula import standard_formula
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import Run, Valued

QUICK_REFITS = 2000
"""The default number of simulated years in the one-year view of a model that needs no full refits."""


@dataclass(frozen=True)
class Capital:
    """A table of capital by model, notes on the one-year views, and whether all their refits converged.

    If the portfolio has both annuities and insurance, `by_book` gives the stand-alone capital of each.
    """

    table: pd.DataFrame
    notes: list[str]
    converged: bool
    by_book: pd.DataFrame | None = None


def compute_capital(runs: Sequence[Valued], book: Portfolio, interest: float | Curve, refits: int | None) -> Capital:
    """Compute capital under each model. Without `refits`, only models that need no full refit get a one-year view."""
    table, by_book, notes, converged = [], [], list[str](), True
    rows = book.rows
    sub_books = dict(list(rows.groupby((rows["product"] == "annuity").map({True: "annuities", False: "insurance"}))))
    for run in runs:
        view = _try_one_year_view(run, book, interest, refits, notes)
        converged &= view is None or not view.failed
        table.append({"model": run.name, **_capital_row(book, run, interest, view)})
        if len(sub_books) > 1:
            for name, policies in sub_books.items():
                by_book.append(
                    {"model": run.name, "book": name, **_capital_row(Portfolio(policies), run, interest, view)}
                )
    return Capital(
        marked(pd.DataFrame(table), runs), notes, converged, marked(pd.DataFrame(by_book), runs) if by_book else None
    )


def _capital_row(book: Portfolio, run: Valued, interest: float | Curve, view: OneYearView | None) -> dict[str, float]:
    row = asdict(standard_formula(book, run.best, interest))
    row["standard_formula"] = row.pop("total")
    if view is not None and view.by_product is not None:
        losses = view.by_product.sel(product=list(book.rows["product"].unique())).sum("product")
        row["one_year"], row["one_year_error"] = capital_of(losses.values)
    return row


def _try_one_year_view(
    run: Valued, book: Portfolio, interest: float | Curve, refits: int | None, notes: list[str]
) -> OneYearView | None:
    """Return the run's one-year view, or `None` if it has none. Append what the reader should know to `notes`."""
    if not isinstance(run, Run):
        notes.append(f"{run.name} has no one-year view, as no new data moves it.")
    elif refits is None and not run.fit.refits_quickly:
        notes.append(f"{run.name} is fitted in full for each path of a one-year view. Ask for one with --refits.")
    elif count := QUICK_REFITS if refits is None else refits:
        today = run.best if run.best.projection.frame.terms or run.best.chosen_date else run.fit
        try:
            view = one_year_view(book, today, interest, refits=count, seed=run.scenarios.seed, closing=run.best.closing)
        except AftershockError as error:
            notes.append(f"{run.name} has no one-year view. {error}")
            return None
        failed = f", of which {view.failed} DID NOT CONVERGE" if view.failed else ""
        notes.append(f"{run.name}: {count:,} simulated years{failed}. {too_few(count) or ''}".strip())
        return view
    return None

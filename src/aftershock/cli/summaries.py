"""The results that a command prints."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from aftershock.extend.fit import Fit
    from aftershock.report.run import StudyResult
    from aftershock.study.results.backtest import BacktestResults


MOST_SERIES = 4
MOST_GROUPS = 12


def run_summary(result: StudyResult, interval: float) -> str:
    """Each fit's verdict and first finding, the headline numbers, and where the report is."""
    from aftershock.report.words import Titles
    from aftershock.study.results.headline import shown_first

    titles = Titles({label: fit.model for label, fit in result.fits.items()})
    lines = [f"Data: {fit.data.describe()}" for fit in list(result.fits.values())[:1]]
    for label, fit in result.fits.items():
        verdict = "converged" if fit.converged else "DID NOT CONVERGE"
        lines.append(" ".join([f"{titles(label)}: {verdict}.", *result.headlines[label][:1]]))
    lines += [f"{label}: COULD NOT BE FITTED. {reason}" for label, reason in result.refused.items()]
    if not result.converged and not result.refused and all(fit.converged for fit in result.fits.values()):
        lines.append("Some refits FAILED OR DID NOT CONVERGE. The report says which.")
    if (table := result.tables.get("experience-by-sex")) is not None:
        lines.append(f"Actual against expected deaths, with the {100 * interval:g}% interval of their ratio:")
        ratios = dict.fromkeys(("ratio", "lower", "upper"), "{:.1%}".format)
        lines.append(table.to_string(index=False, float_format="{:,.0f}".format, formatters=ratios))
    lines.append(
        f"Values are taken on {result.tables['assumptions'].set_index('item')['assumption']['valuation date']}."
    )
    for measure, rows in shown_first(result.tables["headline"]).groupby("measure", sort=False):
        lines += _measure(measure, rows.assign(model=rows["model"].map(titles)), interval)
    if not result.tables["headline"]["measure"].str.contains("expectancy").any():
        lines.append("\nThere is no life expectancy: the ages are too young or too few to close the table.")
    for name, title in (("members", "Members"), ("values-by-group", "Values by group")):
        if (table := result.tables.get(name)) is not None:
            lines += [f"\n{title}:", *_members(table)]
    if (table := result.tables.get("capital")) is not None:
        lines.append("\nCapital:")
        lines += _aligned([_capital(titles(row["model"]), row) for row in table.to_dict("records")])
    if (table := result.tables.get("analysis-of-change")) is not None:
        lines.append("\nThe provision since the earlier run:")
        lines += _aligned(
            [_change(titles(model), own.dropna(subset="change")) for model, own in table.groupby("model", sort=False)]
        )
    return "\n".join([*lines, f"\nReport: {result.folder / 'report.html'}"])


def first_answer(label: str, fit: Fit[Any], headline: pd.DataFrame, interval: float, date: str | None) -> str:
    """The first model's verdict and headline numbers, for showing while the rest of the run goes on."""
    from aftershock.report.words import Titles

    titles = Titles({label: fit.model})
    lines = [f"\nFirst answer. {titles(label)}: {'converged' if fit.converged else 'DID NOT CONVERGE'}."]
    lines.append(f"Values are taken on {date or f'{fit.fitted_projection.frame.year}-12-31'}.")
    for measure, rows in headline.groupby("measure", sort=False):
        lines += _measure(measure, rows.assign(model=rows["model"].map(titles)), interval)
    return "\n".join([*lines, ""])


def _measure(measure: str, rows: pd.DataFrame, interval: float) -> list[str]:
    """A line for each model, and a column for each of the first few series."""
    from aftershock.report.words import with_interval

    models = rows.groupby("series", sort=False).size()
    series = list(models.sort_values(ascending=False, kind="stable").index)  # Those that every model has come first.
    shown, table = series[:MOST_SERIES], []
    for model, own in rows.groupby("model", sort=False):
        found = {row.series: with_interval(row.best_estimate, row.lower, row.upper) for row in own.itertuples()}
        cells = [f"{best} ({ends})" if ends else best for best, ends in (found.get(each, ("", "")) for each in shown)]
        fails = "; ".join(dict.fromkeys(check for each in own["fails"] if each for check in each.split("; ")))
        table.append([model, *cells, f"FAILS: {fails}" if fails else ""])
    title = f"\n{measure}{', for the cohort' if 'expectancy' in measure else ''}: best estimate"
    if rows["lower"].notna().any():
        title += f" ({100 * interval:g}% interval)"
    if len(series) > MOST_SERIES:
        title += f"; the first {MOST_SERIES} of {len(series)}"
    return [title, *_aligned([["", *shown, ""], *table] if any(shown) else table)]


def _members(table: pd.DataFrame) -> list[str]:
    """The first rows of a table of members, without the split of their value."""
    shown = table.drop(columns=["member_value", "spouse_value"]).head(MOST_GROUPS)
    years = dict.fromkeys(("mean_age", "duration"), "{:.1f}".format)
    text = shown.to_string(index=False, float_format="{:,.0f}".format, formatters=years, na_rep="")
    rest = [f"and {len(table) - MOST_GROUPS:,} more"] if len(table) > MOST_GROUPS else []
    return [f"  {line}" for line in (*text.splitlines(), *rest)]


def _capital(model: str, row: dict[str, Any]) -> list[str]:
    from aftershock.report.words import with_interval

    ways = {"standard_formula": "by the standard formula", "one_year": "by the one-year view"}
    amounts = {words: row.get(column, math.nan) for column, words in ways.items()}
    return [
        model,
        *(
            "" if math.isnan(x) else f"{with_interval(x, math.nan, math.nan)[0]} {words}"
            for words, x in amounts.items()
        ),
    ]


def _change(model: str, steps: pd.DataFrame) -> list[str]:
    largest = steps.iloc[steps["change"].abs().argmax()]
    return [model, f"{steps['percent'].sum():+.2f}%", f"most of all {largest['step']}, {largest['percent']:+.2f}%"]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def backtest_summary(result: BacktestResults, out: Path) -> str:
    """The mean scores, and where the report is."""
    table = result.log_rates.to_string(index=False, float_format="%.4f")
    return f"Forecasts of log death rates:\n{table}\n\nReport: {out / 'report.html'}"

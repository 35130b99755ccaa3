"""What a command prints when it has finished."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aftershock.report.run import StudyResult
    from aftershock.study.results.backtest import BacktestResults


def run_summary(result: StudyResult, interval: float) -> str:
    """Each fit's verdict and findings, the headline numbers, and where the report is."""
    lines = [f"Data: {fit.data.describe()}" for fit in list(result.fits.values())[:1]]
    for label, fit in result.fits.items():
        lines.append(
            " ".join([f"{label}: {'converged' if fit.converged else 'DID NOT CONVERGE'}.", *result.headlines[label]])
        )
    lines += [f"{label}: COULD NOT BE FITTED. {reason}" for label, reason in result.refused.items()]
    if not result.converged and not result.refused and all(fit.converged for fit in result.fits.values()):
        lines.append("Some refits FAILED OR DID NOT CONVERGE. The report says which.")
    if (table := result.tables.get("experience-by-sex")) is not None:
        lines.append(f"Actual against expected deaths, with the {100 * interval:g}% interval of their ratio:")
        lines.append(
            table.to_string(
                index=False,
                float_format="{:,.0f}".format,
                formatters=dict.fromkeys(("ratio", "lower", "upper"), "{:.1%}".format),
            )
        )
    if (table := result.tables.get("basis-factors")) is not None:
        lines.append("\nOn the basis, with annuities monthly in advance:")
        table = table[table["age"] == min(table["age"], key=lambda age: abs(age - 65))]
        lines.append(table.to_string(index=False, na_rep="", float_format="%.2f", max_rows=24))
    elif (table := result.tables.get("life-expectancy")) is not None:
        table = table[(table["kind"] == "cohort") & (table["age"] == table["age"].max())]
        lines.append(f"\nCohort life expectancy, with its {100 * interval:g}% interval:")
        lines.append(
            table.drop(columns=["kind", "mean", "median"]).to_string(
                index=False, na_rep="", float_format="%.2f", max_rows=24
            )
        )
    else:
        lines.append("\nThere is no life expectancy: the ages are too young or too few to close the table.")
    if (table := result.tables.get("capital")) is not None:
        lines.append("\nThe portfolio and its capital:")
        lines.append(table.to_string(index=False, na_rep="", float_format="{:,.2f}".format))
    return "\n".join([*lines, f"\nReport: {result.folder / 'report.html'}"])


def backtest_summary(result: BacktestResults, out: Path) -> str:
    """The mean scores, and where the report is."""
    table = result.log_rates.to_string(index=False, float_format="%.4f")
    return f"Forecasts of log death rates:\n{table}\n\nReport: {out / 'report.html'}"

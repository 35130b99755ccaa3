"""Commands that fit and report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aftershock.cli.console import NOT_CONVERGED, reporting
from aftershock.cli.options import (
    Ages,
    Cause,
    Column,
    Decimal,
    Encoding,
    Label,
    Models,
    Paths,
    Population,
    Scheduler,
    Seed,
    Sex,
    Years,
    given,
    reading,
    selection,
    span,
)
from aftershock.errors import OptionError

if TYPE_CHECKING:
    from aftershock.study.study import Study

Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")]


def demo(out: Out = Path("aftershock-demo"), paths: Paths = None, seed: Seed = None) -> None:
    """Run the main job on a built-in synthetic population, with no files and no network."""
    with reporting(progress=True):
        from aftershock.study.study import Study

        study = Study.from_dict({"data": {"synthetic": True}, **given(paths=paths, seed=seed)})
        summary, converged = _run(study, out)
    _finish(summary, converged)


def run(
    files: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Data files or folders, or one study file.")],
    out: Out,
    model: Models = None,
    population: Population = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Years = None,
    paths: Paths = None,
    seed: Seed = None,
    portfolio: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Value these policies, with their capital.")
    ] = None,
    curve: Annotated[Path | None, typer.Option(metavar="FILE", help="Spot rates for the portfolio.")] = None,
    interest: Annotated[float | None, typer.Option(metavar="RATE", help="A flat rate.  [default: 0.03]")] = None,
    refits: Annotated[
        int | None, typer.Option(metavar="N", help="Refits of every model for the one-year view.")
    ] = None,
    exports: Annotated[bool, typer.Option("--exports", help="Write tables of q as CSV and XTbML.")] = False,
    column: Column = None,
    label: Label = None,
    cause_group: Cause = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit models, simulate, and write a report with its tables.

    Flags given with a study file override it.
    """
    with reporting(progress=True, scheduler=scheduler):
        keys = selection(population, sex, ages, years) | reading(column, label, cause_group, decimal, encoding)
        study = _study(files, keys, given(models=model or None, paths=paths, seed=seed))
        if book := given(file=portfolio and str(portfolio), curve=curve and str(curve), refits=refits):
            if not portfolio and not study.portfolio:
                raise OptionError("--curve and --refits are for a portfolio. Name one with --portfolio.")
            table = study.portfolio.to_dict() if study.portfolio else given(decimal=decimal, encoding=encoding)
            study = replace(study, **given(portfolio=table | book))
        if exports and not study.exports:
            study = replace(study, **given(exports={"quantiles": [0.05, 0.95]}))
        study = replace(study, report=replace(study.report, **given(interest=interest)))
        summary, converged = _run(study, out)
    _finish(summary, converged)


def backtest(
    files: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Data files or folders, or one study file.")],
    out: Out = Path("aftershock-backtest"),
    model: Models = None,
    origin: Annotated[
        list[int] | None, typer.Option(metavar="YEAR", help="A last fitted year. May be repeated.")
    ] = None,
    horizon: Annotated[int | None, typer.Option(metavar="N", help="Years ahead.  [default: 10]")] = None,
    history: Annotated[int | None, typer.Option(metavar="N", help="Years that each fit sees.  [default: 30]")] = None,
    score_years: Annotated[str | None, typer.Option(metavar="2022-2023", help="Score only these years.")] = None,
    population: Population = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Years = None,
    paths: Annotated[int | None, typer.Option(metavar="N", help="Paths for each forecast.  [default: 1000]")] = None,
    seed: Seed = None,
    column: Column = None,
    label: Label = None,
    cause_group: Cause = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scheduler: Scheduler = None,
) -> None:
    """Score forecasts from past years against what happened.

    The first model is the baseline. If it is interrupted, the same command goes on from its finished fits.
    """
    with reporting(progress=True, scheduler=scheduler):
        from aftershock.study.backtesting import run_backtest

        keys = selection(population, sex, ages, years) | reading(column, label, cause_group, decimal, encoding)
        usual = None if files[0].suffix.lower() == ".toml" else ["lee-carter", "shocks-and-trends"]
        study = _study(files, keys, given(models=model or usual))
        plan = given(
            origins=origin or None,
            horizon=horizon,
            history=history,
            years=span("--score-years", score_years),
            paths=paths,
            seed=seed,
        )
        result = run_backtest(
            replace(study, **given(backtest=(study.backtest.to_dict() if study.backtest else {}) | plan)), out
        )
    table = result.summary().to_string(index=False, float_format="%.4f")
    _finish(
        ["Forecasts of log death rates:", table, f"\nReport: {out / 'report.html'}"],
        bool((result.fits["status"] == "converged").all()),
    )


def init(file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("study.toml")) -> None:
    """Write a commented study file to start from."""
    from importlib.resources import files

    from aftershock.files import replacing

    with reporting():
        if file.exists():
            raise OptionError(f"{file} exists already. Name another file.")
        with replacing(file) as temporary:
            temporary.write_bytes(files("aftershock.study").joinpath("template.toml").read_bytes())
    typer.echo(f"Wrote {file}. Run it with: aftershock run {file} --out results")


def _study(files: list[Path], data: dict[str, Any], options: dict[str, Any]) -> Study:
    from aftershock.study.study import Study

    if not any(file.suffix.lower() == ".toml" for file in files):
        study = Study.from_dict({"data": {"files": [str(file) for file in files]}})
    elif len(files) == 1:
        study = Study.read(files[0])
    else:
        raise OptionError("Give one study file or data files, not both: the study file names its data.")
    return replace(study, data=replace(study.data, **data), **options)


def _run(study: Study, out: Path) -> tuple[list[str], bool]:
    from aftershock.report.sections.models import findings
    from aftershock.study.run import run_study

    outcome = run_study(study, out)
    lines = [f"Data: {next(iter(outcome.fits.values())).data.describe()}"]
    for label, fit in outcome.fits.items():
        lines.append(" ".join([f"{label}: {'converged' if fit.converged else 'DID NOT CONVERGE'}.", *findings(fit)]))
    if (table := outcome.tables.get("life-expectancy")) is not None:
        table = table[(table["kind"] == "cohort") & (table["age"] == table["age"].max())]
        lines.append(f"\nCohort life expectancy, with its {100 * study.report.interval:g}% interval:")
        lines.append(
            table.drop(columns=["kind", "mean", "median"]).head(12).to_string(index=False, float_format="%.2f")
        )
    if (table := outcome.tables.get("capital")) is not None:
        lines += [
            "\nThe portfolio and its capital:",
            table.to_string(index=False, na_rep="", float_format="{:,.2f}".format),
        ]
    return [*lines, f"\nReport: {out / 'report.html'}"], outcome.converged


def _finish(summary: list[str], converged: bool) -> None:
    typer.echo("\n".join(summary))
    if not converged:
        raise typer.Exit(NOT_CONVERGED)

"""Commands that fit and report."""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aftershock.cli.console import NOT_CONVERGED, reporting
from aftershock.cli.options import Models, Paths, Scheduler, Seed, given, span, with_flags
from aftershock.cli.process import leave_now
from aftershock.cli.summaries import backtest_summary, first_answer, run_summary
from aftershock.core.advice import RATE_FILES, flag_of
from aftershock.core.errors import DataWarning, OptionError

if TYPE_CHECKING:
    import pandas as pd

    from aftershock.extend.fit import Fit
    from aftershock.report.run import StudyResult
    from aftershock.study.study import Study

FilesOrStudy = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Data files or folders, or one study file.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")]


def demo(out: Out = Path("aftershock-demo"), paths: Paths = None, seed: Seed = None) -> None:
    """Run the main job on a built-in synthetic population, with no files and no network."""
    with reporting(progress=True):
        from aftershock.study.study import Study

        study = Study.from_dict({"data": {"synthetic": True}, **given(paths=paths, seed=seed)})
        result = _run(study, out)
    _finish(run_summary(result, study.report.interval), result.converged)


@with_flags
def run(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DATA]...", help="Data files or folders, or one study file. --table needs none."),
    ] = None,
    *,
    out: Out,
    model: Models = None,
    data: dict[str, Any],
    paths: Paths = None,
    seed: Seed = None,
    book: dict[str, Any],
    basis: dict[str, Any],
    interest: Annotated[float | None, typer.Option(metavar="RATE", help="A flat rate.  [default: 0.03]")] = None,
    earlier: Annotated[
        Path | None, typer.Option(metavar="DIR", help="An earlier run's output folder: explain the move since.")
    ] = None,
    excess: Annotated[
        str | None, typer.Option(metavar="2020-2023", help="Give the excess deaths of these years.")
    ] = None,
    exports: Annotated[bool, typer.Option("--exports", help="Write tables of q as CSV and XTbML.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Fit models, simulate, and write a report with its tables.

    Flags given with a study file override it.
    """
    with reporting(progress=True, scheduler=scheduler):
        study = _study(files or [], data, given(models=model or None, paths=paths, seed=seed), basis)
        if book:
            if "file" not in book and not study.portfolio:
                raise OptionError("--curve, --refits and the like are for a portfolio. Name one with --portfolio.")
            text = given(decimal=data.get("decimal"), encoding=data.get("encoding"))
            study = replace(study, **given(portfolio=(study.portfolio.to_dict() if study.portfolio else text) | book))
        if interest is not None and study.portfolio and study.portfolio.curve:
            warnings.warn("--interest does not reach the portfolio, which has a curve.", DataWarning, stacklevel=1)
        if exports and not study.exports:
            study = replace(study, **given(exports={"quantiles": [0.05, 0.95]}))
        if years := span("--excess", excess):
            study = replace(study, **given(excess=(study.excess.to_dict() if study.excess else {}) | {"years": years}))
        study = replace(study, **given(earlier=earlier and str(earlier)))
        study = replace(study, report=replace(study.report, **given(interest=interest)))
        result = _run(study, out)
    _finish(run_summary(result, study.report.interval), result.converged)


@with_flags
def backtest(
    files: FilesOrStudy,
    *,
    out: Out = Path("aftershock-backtest"),
    model: Models = None,
    data: dict[str, Any],
    origin: Annotated[
        list[int] | None, typer.Option(metavar="YEAR", help="A last fitted year. May be repeated.")
    ] = None,
    horizon: Annotated[int | None, typer.Option(metavar="N", help="Years ahead.  [default: 10]")] = None,
    history: Annotated[int | None, typer.Option(metavar="N", help="Years that each fit sees.  [default: 30]")] = None,
    score_years: Annotated[str | None, typer.Option(metavar="2022-2023", help="Score only these years.")] = None,
    paths: Annotated[int | None, typer.Option(metavar="N", help="Paths for each forecast.  [default: 1000]")] = None,
    view: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Also score under this view: a study's, or such as tapering-excess. May be repeated."
        ),
    ] = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
) -> None:
    """Score forecasts from past years against what happened.

    The first model is the baseline. If it is interrupted, the same command goes on from its finished fits.
    """
    with reporting(progress=True, scheduler=scheduler):
        from aftershock.report.run import run_backtest

        default_models = None if files[0].suffix.lower() == ".toml" else ["lee-carter", "shocks-and-trends"]
        study = _study(files, data, given(models=model or default_models), {})
        plan = given(
            origins=origin or None,
            views={name: study.views.get(name, name) for name in view} if view else None,
            horizon=horizon,
            history=history,
            score_years=span("--score-years", score_years),
            paths=paths,
            seed=seed,
        )
        result = run_backtest(
            replace(study, **given(backtest=(study.backtest.to_dict() if study.backtest else {}) | plan)), out
        )
    _finish(backtest_summary(result, out), result.backtest.converged)


@with_flags
def experience(
    members: Annotated[
        Path, typer.Argument(metavar="MEMBERS", help="Members' records, or summed deaths and exposures.")
    ],
    *,
    out: Out = Path("aftershock-experience"),
    basis: dict[str, Any],
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first day of the study period.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Its last.")] = None,
    amounts: Annotated[bool, typer.Option("--amounts", help="Weigh by amounts, not by lives.")] = False,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER", help="Also group by this column, or by policy_year. May be repeated."),
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Let the multiple vary with age.")] = False,
    shock: Annotated[Path | None, typer.Option(metavar="FIT", help="Take out the shock of this saved fit.")] = None,
    records: dict[str, Any],
) -> None:
    """Set a scheme's own deaths against a base table, and find its multiple."""
    with reporting(progress=True):
        from aftershock.study.study import Study

        if "table" not in basis:
            raise OptionError("Name the base table with --table.")
        asked = given(
            file=str(members), start=start, end=end, by=by, smooth=smooth, shock=shock and str(shock), **records
        )
        asked |= given(weight="amounts" if amounts else None)
        study = Study.from_dict({"basis": _with_files(basis, {}), "experience": asked})
        result = _run(study, out)
    _finish(run_summary(result, study.report.interval), result.converged)


def init(file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("study.toml")) -> None:
    """Write a commented study file to start from."""
    from importlib.resources import files

    from aftershock.core.files import replacing

    with reporting():
        if file.exists():
            raise OptionError(f"{file} exists already. Name another file.")
        with replacing(file) as temporary:
            temporary.write_bytes(files("aftershock.study").joinpath("template.toml").read_bytes())
    typer.echo(f"Wrote {file}. Run it with: aftershock run {file} --out results")


def _study(files: list[Path], data: dict[str, Any], options: dict[str, Any], basis: dict[str, Any]) -> "Study":
    from aftershock.study.study import Study, read_study

    study = read_study(files[0]) if len(files) == 1 and files[0].suffix.lower() == ".toml" else None
    if study is None and any(file.suffix.lower() == ".toml" for file in files):
        raise OptionError("Give one study file or data files, not both: the study file names its data.")
    if not files and "table" not in basis:
        raise OptionError("Name the data to fit, a study file, or a --table to value on.")
    basis = _with_files(basis, study.basis.to_dict() if study and study.basis else {})
    if "valuation_date" in basis and ("table" not in basis or (study and study.valuation_date)):
        options = options | {"valuation_date": basis.pop("valuation_date")}
    if basis and "table" not in basis:
        raise OptionError("--scale, --multiple and the like are for a basis. Name its table with --table.")
    if study is None:
        study = Study.from_dict(given(data={"files": list(map(str, files))} if files else None, basis=basis or None))
    if names := options.get("models"):
        options = options | {"models": study.models_named(names)}
    if study.data is None and set(data) - {"decimal", "encoding"}:
        raise OptionError(
            "There is no data for the flags that select and read it. Other files have their own, such as --table-label."
        )
    return replace(study, **given(data=study.data and replace(study.data, **data), basis=basis or None), **options)


def _with_files(flags: dict[str, Any], basis: dict[str, Any]) -> dict[str, Any]:
    """Return a study's `basis` under the flags. Flags that only say how a table is read apply to the study's files."""
    for name in (name for name in RATE_FILES if name in flags and "files" not in flags[name]):
        if name not in basis:
            flag = f"--{name.replace('_', '-')}"
            raise OptionError(
                f"{flag_of(next(iter(flags[name])), flag[2:] + '-')} is for the file of {flag}, which is not given."
            )
        flags = flags | {name: basis[name] | flags[name]}
    return basis | flags


def _run(study: "Study", out: Path) -> "StudyResult":
    """Run the study, and show the first model's answer while the other models and the report are still being made."""
    from aftershock.report.run import run_and_write
    from aftershock.study.fitting import Callbacks

    def show(label: str, fit: "Fit[Any]", headline: "pd.DataFrame") -> None:
        print(
            first_answer(label, fit, headline, study.report.interval, study.valuation_date), file=sys.stderr, flush=True
        )

    # On a basis the answer is the scheme's, and the population's would mislead.
    return run_and_write(study, out, Callbacks(on_first_answer=None if study.basis else show))


def _finish(summary: str, converged: bool) -> None:
    with reporting():
        typer.echo(summary)
    leave_now(0 if converged else NOT_CONVERGED)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)

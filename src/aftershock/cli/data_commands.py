"""Commands that look at data."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aftershock.cli.console import reporting
from aftershock.cli.options import (
    Ages,
    Cause,
    Column,
    Decimal,
    Encoding,
    Files,
    Label,
    Population,
    Sex,
    Years,
    reading,
    selection,
)
from aftershock.errors import OptionError

if TYPE_CHECKING:
    from aftershock.data.buckets import BucketedYears
    from aftershock.data.dataset import MortalityData


def check(
    files: Files,
    population: Population = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Years = None,
    column: Column = None,
    label: Label = None,
    cause_group: Cause = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Say what was read, and what in it deserves a look."""
    from aftershock.data import checks

    with reporting():
        data = _read(
            files, selection(population, sex, ages, years), reading(column, label, cause_group, decimal, encoding)
        )
        typer.echo(f"Read {data.describe()}, from:")
        for source in data.sources:
            typer.echo(f"  {source.path}")
        typer.echo("\n".join(f"- {finding}" for finding in checks.check(data)) or "Nothing deserves a look.")


def _read(files: list[Path], chosen: dict[str, Any], options: dict[str, Any]) -> "MortalityData | BucketedYears":
    from aftershock.data.assembly import WeeklyDataError
    from aftershock.data.weekly import read_weekly
    from aftershock.study.data_section import DataSection

    try:
        return DataSection(files=tuple(map(str, files)), **chosen, **options).selected()
    except WeeklyDataError:
        if chosen:
            raise OptionError(
                "These are weekly deaths, which are shown whole: leave out the flags that select."
            ) from None
        return read_weekly(*files, **options)


def convert(
    files: Files,
    population: Population = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Years = None,
    column: Column = None,
    label: Label = None,
    cause_group: Cause = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Write the data as one tidy CSV on standard output."""
    from aftershock.data.csv_output import write_csv

    with reporting():
        data = _read(
            files, selection(population, sex, ages, years), reading(column, label, cause_group, decimal, encoding)
        )
        for note in data.notes:
            typer.echo(f"Note: {note}", err=True)
        write_csv(data.to_frame(), sys.stdout)


def fetch(
    provider: Annotated[str, typer.Argument(help="eurostat")],
    country: Annotated[str, typer.Argument(help="Eurostat's code, such as BE.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder.  [default: eurostat-COUNTRY]")] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", envvar="AFTERSHOCK_EUROSTAT_URL", help="A mirror.")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="For each request.")] = 60,
    tries: Annotated[int, typer.Option(metavar="N", help="For each request.")] = 4,
) -> None:
    """Download a country's deaths and population, ready for `run`."""
    from aftershock.data.fetch import fetch_eurostat

    with reporting(progress=True):
        if provider.lower() != "eurostat":
            raise OptionError(
                f"Only eurostat can be fetched, not {provider!r}. The Human Mortality Database needs a login: download "
                "Deaths_1x1.txt and Exposures_1x1.txt from its site."
            )
        out = out or Path(f"eurostat-{country.upper()}")
        files = fetch_eurostat(country, out, base_url=base_url, timeout=timeout, tries=tries)
    typer.echo(f"Saved {' and '.join(map(str, files))}.\nNext: aftershock run {out} --out results")

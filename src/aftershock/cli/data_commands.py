"""The commands `check`, `convert` and `fetch`, which inspect, convert and download data."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aftershock.cli.console import reconfigure, reporting
from aftershock.cli.options import Files, with_flags
from aftershock.core.errors import OptionError

if TYPE_CHECKING:
    from aftershock.data.buckets import BucketedYears
    from aftershock.data.dataset import MortalityData


@with_flags
def check(
    files: Files,
    data: dict[str, Any],
    scheme: dict[str, Any],
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="data, policies, records, table, scale or curve.  [default: told from the file]"
        ),
    ] = None,
) -> None:
    """Show how files of any kind are read: their columns, units, some values, totals, and what deserves a look."""
    with reporting():
        from aftershock.cli.checking import show_files

        show_files(files, kind, data, scheme, lambda own: _read(own, data))


@with_flags
def convert(files: Files, data: dict[str, Any]) -> None:
    """Write the data as one tidy CSV on standard output."""
    from aftershock.io.csv_output import write_csv

    with reporting():
        found = _read(files, data)
        for note in found.notes:
            typer.echo(f"Note: {note}", err=True)
        reconfigure(sys.stdout, encoding="utf-8")  # CSV readers expect UTF-8, whatever the console's code page.
        write_csv(found.to_frame(), sys.stdout)


def _read(files: list[Path], keys: dict[str, Any]) -> "MortalityData | BucketedYears":
    """Read and select annual data. If the files turn out to hold weekly deaths, read them whole."""
    from aftershock.data.assembly import WeeklyDataError
    from aftershock.io.weekly import read_weekly
    from aftershock.study.data_options import DataOptions

    try:
        return DataOptions(files=tuple(map(str, files)), **keys).selected()
    except WeeklyDataError:
        if set(keys) - {"columns", "labels", "decimal", "encoding", "sheet"}:
            raise OptionError(
                "These are weekly deaths, which are shown whole: leave out the flags that select."
            ) from None
        return read_weekly(*files, **keys)


def fetch(
    provider: Annotated[str, typer.Argument(help="eurostat")],
    country: Annotated[str, typer.Argument(help="Eurostat's code, such as BE.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder.  [default: eurostat-COUNTRY]")] = None,
    base_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="AFTERSHOCK_EUROSTAT_URL", help="A mirror of Eurostat's service."),
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="The time limit of each request.")] = 60,
    tries: Annotated[int, typer.Option(metavar="N", help="How often to try each request.")] = 4,
) -> None:
    """Download a country's deaths and population, ready for `run`."""
    from aftershock.io.fetch import fetch_eurostat

    with reporting(progress=True):
        if provider.lower() != "eurostat":
            raise OptionError(
                f"Only eurostat can be fetched, not {provider!r}. The Human Mortality Database needs a login: download "
                "Deaths_1x1.txt and Exposures_1x1.txt from its site."
            )
        out = out or Path(f"eurostat-{country.upper()}")
        files = fetch_eurostat(country, out, base_url=base_url, timeout=timeout, tries=tries)
    typer.echo(f"Saved {' and '.join(map(str, files))}.\nNext: aftershock run {out} --out results")

"""Commands that look at data."""

import sys

import typer

from aftershock.cli.console import reporting
from aftershock.cli.options import Ages, Files, Population, Sex, Years, selection


def check(files: Files, population: Population = None, sex: Sex = None, ages: Ages = None, years: Years = None) -> None:
    """Say what was read, and what in it deserves a look."""
    from aftershock.data import checks
    from aftershock.study.data_section import DataSection

    with reporting():
        data = DataSection(files=tuple(map(str, files)), **selection(population, sex, ages, years)).selected()
        typer.echo(f"Read {data.describe()}.")
        typer.echo(f"{float(data.deaths.sum()):,.0f} deaths in {float(data.exposure.sum()):,.0f} person-years, from:")
        for source in data.sources:
            typer.echo(f"  {source.path}")
        typer.echo("\n".join(f"- {finding}" for finding in checks.check(data)) or "Nothing deserves a look.")


def convert(
    files: Files, population: Population = None, sex: Sex = None, ages: Ages = None, years: Years = None
) -> None:
    """Write the data as one tidy CSV on standard output."""
    from aftershock.data.csv_output import write_csv
    from aftershock.study.data_section import DataSection

    with reporting():
        data = DataSection(files=tuple(map(str, files)), **selection(population, sex, ages, years)).selected()
        for note in data.notes:
            typer.echo(f"Note: {note}", err=True)
        write_csv(data.to_frame(), sys.stdout)

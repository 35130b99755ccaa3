"""Reading base tables and improvement scales.

A `Part` is one table for one sex, as found in a file. `parts` maps each sex to the table chosen for it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from aftershock.core.choices import checked
from aftershock.core.errors import DataError, listing, spans
from aftershock.core.files import PathLike
from aftershock.core.limits import Year
from aftershock.io.rates import from_sheets, from_xtbml
from aftershock.io.rates.parts import Part, chosen_parts, notes_of, title_of
from aftershock.io.readers.columns import warn_of
from aftershock.io.readers.documents import Document
from aftershock.io.readers.options import TableOptions
from aftershock.io.xtbml.parsing import parse
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import AGES, BaseTable, completed


def read_table(
    *paths: PathLike,
    base_year: int | None = None,
    name: str | None = None,
    sex: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> BaseTable:
    """Read a base table of q, by age or select and ultimate, from XTbML, CSV or workbooks.

    A table that ends at age 95 or later is extrapolated to age 120 by Kannisto's law.

    Args:
        *paths: One file, or one for each sex.
        base_year: The calendar year to which the rates apply, and from which improvements start. From a table by age
            and year, only this year is read.
        name: For a file with several tables, some words of the wanted table's name. The error lists the names.
        sex: The sex of all the files, or one sex per file, for files that do not state it.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet or sheets of a workbook to read; by default all.

    Returns:
        The table, for a `Basis`.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> rates = {age: min(0.007 * 1.1 ** (age - 60), 1) for age in range(60, 121)}
        >>> pd.DataFrame({"age": list(rates), "q": list(rates.values())}).to_csv("table.csv", index=False)
        >>> af.read_table("table.csv", base_year=2020)
        <BaseTable: table; total; ages 60-120; base year 2020>
    """
    base_year = checked("base_year", base_year, Year | None)
    options = TableOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet
    )
    parts, inputs = chosen_parts(paths, partial(_read, from_sheets.Q, options), checked("name", name, str | None), sex)
    if (
        base_year is None
        and len(years := {year for part in parts.values() for year in part.cells.get("year", ())}) == 1
    ):
        base_year = int(years.pop())
    warn_of(notes := notes_of(parts))
    # `own` is the table's sex. `completed` checks q, and extrapolates a table that is long enough to age 120.
    q = {own: completed(_by_duration(part, base_year, notes), part.origin, notes) for own, part in parts.items()}
    return BaseTable(q, title_of(parts), base_year, tuple(dict.fromkeys(notes)), inputs)


def read_scale(
    *paths: PathLike,
    name: str | None = None,
    sex: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> ImprovementScale:
    """Read an improvement scale by age, or by age and year, from XTbML, CSV or workbooks.

    Args:
        *paths: One file, or one for each sex.
        name: For a file with several scales, some words of the wanted scale's name.
        sex: The sex of all the files, or one sex per file, for files that do not state it.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet or sheets of a workbook to read; by default all.

    Returns:
        The annual improvement rates (relative falls in q), for a `Basis`.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> pd.DataFrame({"age": range(60, 121), "improvement": 0.015}).to_csv("scale.csv", index=False)
        >>> af.read_scale("scale.csv")
        <ImprovementScale: scale; total; ages 60-120>
    """
    options = TableOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet
    )
    parts, inputs = chosen_parts(
        paths, partial(_read, from_sheets.IMPROVEMENT, options), checked("name", name, str | None), sex
    )
    arrays = []
    for part in parts.values():
        keys = [key for key in part.cells if key != "value"]
        if "duration" in keys or part.cells.duplicated(keys).any():
            raise DataError(f"{part.origin}: expected one improvement for each age, or for each age and year.")
        arrays.append(part.cells.set_index(keys)["value"].to_xarray())
    if len({array.ndim for array in arrays}) > 1:
        raise DataError(
            f"{listing(part.origin for part in parts.values())}: expected all by age, or all by age and year."
        )
    rates = xr.concat(arrays, "sex", join="outer").assign_coords(sex=list(parts))
    scale = ImprovementScale.from_rates(rates, name=title_of(parts))
    warn_of(notes := notes_of(parts))
    return replace(scale, notes=tuple(notes), inputs=inputs)


def _read(kind: from_sheets.Kind, options: TableOptions, document: Document) -> list[Part]:
    if not from_xtbml.is_xtbml(document.content):
        return from_sheets.sheet_parts(document, kind, options)
    return (from_xtbml.q_parts if kind is from_sheets.Q else from_xtbml.scale_parts)(parse(document))


def _by_duration(part: Part, base_year: int | None, notes: list[str]) -> Floats:
    """Return q as `(select durations + 1, attained ages)`. The last row holds the ultimate rates."""
    cells = part.cells[part.cells["age"] <= AGES[-1]]
    if "year" in cells:
        if base_year not in set(cells["year"]):
            raise DataError(f"{part.origin} has q for {spans(cells['year'])}. Give one of those as base_year.")
        if cells["year"].nunique() > 1:
            notes.append(f"Of {part.origin}, only the year {base_year} is used.")
        cells = cells[cells["year"] == base_year]
    durations = cells["duration"].to_numpy() if "duration" in cells else np.full(len(cells), np.nan)
    if cells.assign(duration=durations).duplicated(["age", "duration"]).any():
        raise DataError(f"{part.origin}: an age comes twice.")
    # Select duration d goes in row d. Ultimate rates have a duration of NaN, which becomes -1: the last row.
    q = np.full((int(np.nan_to_num(durations + 1).max(initial=0)) + 1, AGES.size), np.nan)
    q[np.nan_to_num(durations, nan=-1).astype(int), cells["age"]] = cells["value"]
    return q

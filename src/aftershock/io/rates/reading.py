"""Reading base tables, improvement scales and published forecasts.

A `Part` is one table for one sex, as found in a file. `parts` maps each sex to the table chosen for it.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from aftershock.core.advice import advice
from aftershock.core.choices import checked
from aftershock.core.errors import DataError, listing, spans
from aftershock.core.files import PathLike
from aftershock.core.limits import Year
from aftershock.data.inputs import InputFile
from aftershock.io import summaries
from aftershock.io.rates import from_xtbml, soa_export
from aftershock.io.rates.forecasts import forecast_of
from aftershock.io.rates.from_sheets import Kind, sheet_parts
from aftershock.io.rates.parts import Part, chosen_parts, notes_of, title_of
from aftershock.io.rates.plausibility import scale_doubts, sexes_doubts, table_doubts
from aftershock.io.readers.accounts import is_listening, tell
from aftershock.io.readers.columns import warn_of
from aftershock.io.readers.documents import Document
from aftershock.io.readers.grids import sheets_of
from aftershock.io.readers.labels import unmatched_note
from aftershock.io.readers.options import TableOptions
from aftershock.io.xtbml.parsing import parse
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import AGES, BaseTable, completed
from aftershock.scenarios.scenarios import Scenarios

AgeBasis = Literal["exact", "last-birthday"]
Positive = Literal["improves", "worsens"]
_LAST_BIRTHDAY = r"\bALB\b|(?i:age last birthday)"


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
    age_basis: AgeBasis | None = None,
) -> BaseTable:
    """Read a base table of q, by age or select and ultimate, from XTbML, CSV or workbooks.

    A table that ends at age 95 or later is extrapolated to age 120 by Kannisto's law. Values that cannot be human
    mortality are refused, and unlikely ones give a warning.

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
        age_basis: `"last-birthday"` for an insurer's table by age last birthday, which is converted to exact ages by taking
            the mean force of mortality of two ages. `"exact"`, the default, suits a table by age nearest birthday too.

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
    age_basis = checked("age_basis", age_basis, AgeBasis | None)
    parts, inputs, doubts = _chosen(paths, "q", options, name, sex)
    if (
        base_year is None
        and len(years := {year for part in parts.values() for year in part.cells.get("year", ())}) == 1
    ):
        base_year = int(years.pop())
    notes, by_sex = list[str](), {}
    for own, part in parts.items():
        q = _by_duration(part, base_year, notes)
        doubts += table_doubts(q[-1], part.origin, is_named=part.is_named)
        q = completed(q, part.origin, notes)  # This checks q, and extrapolates a table that is long enough to age 120.
        by_sex[own] = _at_exact_ages(q) if age_basis == "last-birthday" else q
        if age_basis == "last-birthday":
            notes.append(f"{part.origin} was converted from age last birthday to exact ages.")
        elif age_basis is None and re.search(_LAST_BIRTHDAY, part.words):
            notes.append(
                f"{part.origin} says that it is by age last birthday. It was used at exact ages, which makes lives half a "
                f"year too old. To convert it, give {advice('age_basis', 'last-birthday')}."
            )
    doubts += sexes_doubts({own: q[-1] for own, q in by_sex.items()}, title_of(parts))
    warn_of(doubts := list(dict.fromkeys(doubts)))
    table = BaseTable(by_sex, title_of(parts), base_year, tuple(dict.fromkeys([*doubts, *notes])), inputs)
    tell(*notes, doubts=True)
    tell(*summaries.of_table(table) if is_listening() else ())
    return table


def read_scale(
    *paths: PathLike,
    name: str | None = None,
    sex: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    positive: Positive | None = None,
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
        positive: What a positive value does to mortality: it `"improves"`, as by default, or `"worsens"`. A scale whose
            values are all negative is refused until this is given.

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
    positive = checked("positive", positive, Positive | None)
    parts, inputs, doubts = _chosen(paths, "improvement", options, name, sex)
    arrays = []
    for part in parts.values():
        keys = [key for key in part.cells if key != "value"]
        if "duration" in keys or part.cells.duplicated(keys).any():
            raise DataError(f"{part.origin}: expected one improvement for each age, or for each age and year.")
        array = part.cells.set_index(keys)["value"].to_xarray() * (-1 if positive == "worsens" else 1)
        by_year = array.reindex(age=AGES).transpose(..., "age").values.reshape(-1, AGES.size)
        doubts += scale_doubts(by_year, part.origin, is_sign_given=positive is not None or part.is_ours)
        arrays.append(array)
    if len({array.ndim for array in arrays}) > 1:
        raise DataError(
            f"{listing(part.origin for part in parts.values())}: expected all by age, or all by age and year."
        )
    rates = xr.concat(arrays, "sex", join="outer").assign_coords(sex=list(parts))
    scale = ImprovementScale.from_rates(rates, name=title_of(parts))
    warn_of(doubts := list(dict.fromkeys(doubts)))
    tell(*summaries.of_scale(scale) if is_listening() else ())
    return replace(scale, notes=tuple(doubts), inputs=inputs)


def read_forecast(
    *paths: PathLike,
    name: str | None = None,
    sex: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> Scenarios:
    """Read a published table of q by exact age and calendar year, such as an official projection, as one path.

    Values are taken at the start of the table's first year; `as_of` gives another date. The last year's rates hold for all
    later years, and a table that ends at age 95 or later is extrapolated to age 120 by Kannisto's law.

    Args:
        *paths: One file, or one for each sex.
        name: For a file with several tables, some words of the wanted table's name.
        sex: The sex of all the files, or one sex per file, for files that do not state it.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet or sheets of a workbook to read; by default all.

    Returns:
        Scenarios with one path, for life expectancies and values.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> af.write_q_table(af.q_table(af.LeeCarter().fit(data).best_estimate()), "q.csv")
        >>> round(af.read_forecast("q.csv").as_of("2019-12-31").life_expectancy(65, kind="cohort").item())
        20
    """
    options = TableOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet
    )
    parts, _, doubts = _chosen(paths, "q", options, name, sex)
    forecast, found, notes = forecast_of(parts)
    warn_of([*doubts, *found])
    tell(*notes, doubts=True)
    return replace(forecast, name=title_of(parts))


def _chosen(
    paths: Sequence[PathLike], kind: Kind, options: TableOptions, name: str | None, sex: str | Sequence[str] | None
) -> tuple[dict[str, Part], tuple[InputFile, ...], list[str]]:
    """Return one table for each sex, the files that were read, and what to warn of."""
    matched, from_file = set[str](), from_xtbml.q_parts if kind == "q" else from_xtbml.scale_parts
    unused = [option for option in ("columns", "sheet") if getattr(options, option)]

    def read(document: Document) -> list[Part]:
        if from_xtbml.is_xtbml(document.content):
            return from_file(parse(document))
        unused.clear()
        sheets = sheets_of(document, options.encoding, options.sheet)
        if exports := [sheet for sheet in sheets if soa_export.is_export(sheet)]:
            return [part for sheet in exports for part in from_file(soa_export.file_of(sheet, options.decimal))]
        return sheet_parts(sheets, document.origin, kind, options, matched)

    parts, inputs = chosen_parts(paths, read, checked("name", name, str | None), sex)
    notes = notes_of(parts) + [
        f"XTbML has no {option} to choose, so {advice(option)} was not used." for option in unused
    ]
    return parts, inputs, notes + ([unmatched_note(unmatched)] if (unmatched := set(options.labels) - matched) else [])


def _at_exact_ages(q: Floats) -> Floats:
    """Convert q by age last birthday, which is half a year older. At the first age, the rise to the next is carried back."""
    with np.errstate(divide="ignore", invalid="ignore"):
        force = -np.log1p(-q)
        before, after = (np.pad(force, ((0, 0), (1, 1)), constant_values=np.nan)[:, k : k + AGES.size] for k in (0, 2))
        before = np.where(np.isnan(before), np.fmin(force, force**2 / after), before)
        return np.where(q == 1, 1.0, -np.expm1(-(before + force) / 2))


def _by_duration(part: Part, base_year: int | None, notes: list[str]) -> Floats:
    """Return q as `(select durations + 1, attained ages)`. The last row holds the ultimate rates."""
    cells = part.cells[part.cells["age"] <= AGES[-1]]
    if "year" in cells:
        if base_year not in set(cells["year"]):
            raise DataError(
                f"{part.origin} has q for {spans(cells['year'])}. Give one of those as {advice('base_year')}."
            )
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

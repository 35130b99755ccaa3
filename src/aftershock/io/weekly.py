"""Weekly deaths in age buckets, and the annual totals that they give."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing, spans
from aftershock.core.files import PathLike
from aftershock.data.ages import TOTAL, UNKNOWN
from aftershock.data.assembly import with_same_labels
from aftershock.data.buckets import BucketedYears, Buckets, Key
from aftershock.data.inputs import InputFile
from aftershock.data.layouts import refuse_overlaps, shared_groups, sum_into
from aftershock.data.records import Records, Rows
from aftershock.data.tidying import UNIT, refuse_negatives, with_widths
from aftershock.io.readers.dispatch import read_records
from aftershock.io.readers.labels import weeks_in
from aftershock.io.readers.options import ReadOptions

_WEEK_NUMBERS = 100
"""A bound on week numbers, which have two digits. Week 0 holds the deaths of unknown week."""


def read_weekly(
    *paths: PathLike,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> BucketedYears:
    """Read weekly deaths as annual totals, from STMF output and input files and from Eurostat's weekly tables.

    STMF is the Short-term Mortality Fluctuations series of the Human Mortality Database. A year counts only if it has
    every ISO week at every age, and a year of 53 weeks is scaled by 52/53. Deaths of unknown week are added, and deaths
    of unknown age are spread over the ages in proportion. Exposures come from the rates of STMF output, or from a table
    of annual exposures among the `paths`.

    Args:
        *paths: Files, folders or archives.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet or sheets of a workbook to read; by default all.

    Returns:
        The totals of the complete years, for `ungroup`.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> weeks = pd.DataFrame({"PopCode": "XYZ", "Year": 2021, "Week": range(1, 53), "Sex": "b", "Deaths": 100})
        >>> buckets = [weeks.assign(Age=0, AgeInterval="65"), weeks.assign(Age=65, AgeInterval="+")]
        >>> pd.concat(buckets).to_csv("weeks.csv", index=False)
        >>> af.read_weekly("weeks.csv")
        <BucketedYears: deaths in age buckets; XYZ; whole years 2021>
    """
    options = ReadOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet
    )
    return annual_totals(*read_records(paths, options))


def annual_totals(parts: Sequence[Records], inputs: Iterable[InputFile]) -> BucketedYears:
    """Sum weekly records to years, and record why each incomplete year was left out."""
    for part in parts:
        refuse_negatives(part)
        if "week" not in part.frame and part.measure != "exposure":
            raise DataError(f"{part.origin}: found annual {part.measure}; expected weekly deaths, or annual exposures.")
    parts = [with_widths(part) for part in with_same_labels(parts)]
    parts = [p.labelled(**{d: v for d, v in (("population", ""), ("sex", "total")) if d not in p.frame}) for p in parts]
    weekly, annual = ([part for part in parts if ("week" in part.frame) == kind] for kind in (True, False))
    if not weekly:
        raise DataError(f"{listing(part.origin for part in parts)}: found no weekly deaths.")
    deaths, exposure, incomplete = {}, {}, {}
    notes = [note for part in parts for note in part.notes]
    unknown: dict[str, float] = {}
    for key, rows in _rows_by_year(weekly):
        try:
            deaths[key], unknown_share = _sum_weeks(rows, key[2])
            unknown[key[0]] = max(unknown.get(key[0], 0), unknown_share)
        except DataError as error:
            incomplete[key] = str(error)
    for key, rows in _rows_by_year([part.keep(part.frame["age"] >= 0) for part in annual]) if annual else ():
        starts, widths = shared_groups(rows)
        values = sum_into(rows, np.zeros(len(rows), dtype=int), 1, starts, widths)[0]
        if starts[0] == 0 and np.isinf(widths[-1]) and not np.isnan(values).any():
            exposure[key] = Buckets(starts, values)
    if spread_in := [f"{name} (up to {share:.2%})" for name, share in unknown.items() if share > 0]:
        notes.append(f"Weekly deaths of unknown age were spread in proportion: {listing(spread_in)}.")
    if long_years := {key[2] for key in deaths if weeks_in(key[2]) == 53}:
        notes.append(f"Deaths in the 53 weeks of {spans(long_years)} were scaled by 52/53.")
    return BucketedYears(deaths, exposure, incomplete, tuple(dict.fromkeys(notes)), tuple(inputs))


def _rows_by_year(parts: Sequence[Records]) -> Iterable[tuple[Key, pd.DataFrame]]:
    refuse_overlaps(Rows([part.keep(part.frame["age"] >= 0) for part in parts]))
    totals = Rows([part.keep((part.frame["age"] < 0) & part.frame["value"].notna()) for part in parts])
    twice = totals.frame.duplicated([name for name in (*UNIT, "age") if name in totals.frame])
    if twice.any():
        raise DataError(f"{totals.where(int(twice.argmax()))}: duplicate row for all ages, or for unknown age.")
    frame = Rows(parts).frame
    for (population, sex, year), rows in frame[frame["value"].notna()].groupby(
        ["population", "sex", "year"], observed=True
    ):
        yield (population, sex, int(year)), rows


def _sum_weeks(rows: pd.DataFrame, year: int) -> tuple[Buckets, float]:
    """Return a year's deaths by bucket and the share of unknown age. An incomplete year raises a `DataError`."""
    weeks = weeks_in(year)
    week = rows["week"].to_numpy()
    aged = rows[rows["age"] >= 0]
    if (rows["value"][week > weeks] > 0).any():
        raise DataError(f"it has deaths in week {week.max()}, but {year} has {weeks} ISO weeks")
    if missing := set(range(1, weeks + 1)) - set(aged["week"]):
        raise DataError(f"it has no deaths by age in week {spans(missing)} of {weeks}")
    starts, widths = shared_groups(aged)
    if starts[0] != 0 or np.isfinite(widths[-1]):
        raise DataError("its buckets do not run from age 0 to an open one")
    table = sum_into(aged, aged["week"].to_numpy(), _WEEK_NUMBERS, starts, widths)[: weeks + 1]
    if (holes := np.isnan(table[1:]).any(axis=1)).any():
        raise DataError(f"some ages are missing in week {spans(1 + np.flatnonzero(holes))}")
    undated = aged[aged["week"] == 0]
    table[0] = np.bincount(np.searchsorted(starts, undated["age"], side="right") - 1, undated["value"], starts.size)
    stated, total = (
        np.bincount(week, rows["value"] * (rows["age"] == kind), _WEEK_NUMBERS)[: weeks + 1]
        for kind in (UNKNOWN, TOTAL)
    )
    # Some files give unknown ages only as what the total has beyond the buckets.
    beyond = total - table.sum(axis=1)
    unknown = np.maximum(stated, np.where(beyond > 0.5, beyond, 0)).sum()
    known = table.sum(axis=0)
    if not known.sum() > 0:
        raise DataError("it has no deaths of known age")
    return Buckets(starts, known * (1 + unknown / known.sum()) * 52 / weeks), float(unknown / (unknown + known.sum()))

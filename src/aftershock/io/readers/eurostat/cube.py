"""Interpreting a Eurostat table as deaths or populations, once it is in the long form common to all its formats."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing
from aftershock.data.ages import parse_age
from aftershock.data.countries import eurostat_code
from aftershock.data.labels import words
from aftershock.data.layouts import END, ends
from aftershock.data.records import Measure, Records, group_numbers
from aftershock.data.tidying import UNIT, with_widths
from aftershock.io.readers.labels import categories, parse_name, parse_sex, parse_week, parse_year
from aftershock.io.readers.numbers import read_numbers
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet

_DIMENSIONS = {
    "time period": "time",
    "time frequency": "freq",
    "age class": "age",
    "unit of measure": "unit",
    "geopolitical entity reporting": "geo",
    "obs value": "value",
    "values": "value",
    "obs flag": "flag",
    "flags": "flag",
    "flag and footnotes": "flag",
}
_SUBGROUP_DIMENSIONS = re.compile("icd|cause|diseases|citizen|birth|isced|education|marsta|marital")
_TOTAL_LABEL = re.compile("(?i)^tot|^all |A-R_V-Y")
_WANTED = "expected deaths (demo_magec), population on 1 January (demo_pjan) or weekly deaths (demo_r_mwk_05)"


@dataclass(frozen=True)
class Cube:
    """A sheet with a row for each value, the names of its columns, and any text that says which dataset it is."""

    sheet: Sheet
    columns: list[str]
    title: str


def dimension(name: str) -> str:
    """Return the short name of a dimension, from its code or its label."""
    code = re.search(r"\[(\w+)\]$", name)
    said = " ".join(words(code[1] if code else re.sub(r"\((?:Codes|Labels)\)|: .*", "", name)))
    return _DIMENSIONS.get(said, said)


def records(cube: Cube, options: ReadOptions) -> Records:
    """Return the cube's values as records of deaths or of populations."""
    sheet = cube.sheet
    at = {name: i for i, name in reversed(list(enumerate(cube.columns)))}
    measure = _measure(cube)
    if lacking := [name for name in ("age", "time") if name not in at]:
        raise DataError(f"{sheet.origin}: this Eurostat table is not by {lacking[0]}; {_WANTED}.")
    if not len(sheet.cells):
        raise DataError(f"{sheet.origin}: found no rows of data.")
    for name, column in at.items():
        labels = sheet.distinct(column)[1] if name not in ("geo", "sex", "age", "time", "value", "flag") else []
        if labels and _SUBGROUP_DIMENSIONS.search(name) and not _TOTAL_LABEL.search(labels[0]):
            raise DataError(f"{sheet.origin}: this Eurostat table has only the {name} {labels[0]}; {_WANTED}.")
        if len(labels) > 1 or (name == "unit" and not {"nr", "number", "per", "person"} & set(words(labels[0]))):
            raise DataError(f"{sheet.origin}: this Eurostat table has the {name} {listing(labels, 4)}; {_WANTED}.")

    def label(text: str) -> str:
        both = re.fullmatch(r"([A-Z][-\w]*): ?\S.*|.* \[([-\w]+)\]", text)
        return options.labels.get(text) or (both[1] or both[2] if both else text)

    frame = pd.DataFrame({"line": sheet.lines})
    times = [label(text) for text in sheet.distinct(at["time"])[1]]
    years = [match[0] for text in times if (match := re.search(r"\d{4}", text))]
    if (
        "mwk" in f"{cube.title} {sheet.name}".lower()
        or len(set(years)) < len(years)
        or any("W" in text for text in times)
    ):
        frame[["year", "week"]] = sheet.parsed(at["time"], lambda text: parse_week(label(text)), int)
        measure = "deaths"
    else:
        frame["year"] = sheet.parsed(at["time"], lambda text: parse_year(label(text)), int)
    ages = sheet.parsed(at["age"], lambda text: parse_age(label(text)), float)
    frame["age"] = ages[:, 0].astype(int)
    frame["age_width"] = np.where(np.isnan(ages[:, 1]) & (ages[:, 0] >= 0), 1, ages[:, 1])
    if "sex" in at:
        frame["sex"] = categories(sheet, at["sex"], lambda text: parse_sex(label(text)))
    if "geo" in at:
        frame["population"] = categories(
            sheet, at["geo"], lambda text: eurostat_code(label(text)) or parse_name(label(text))
        )
    frame["value"], notes = _values(sheet, at, options)
    return _finest(with_widths(Records(frame, measure, sheet.origin, sheet.unit, notes)))


def _measure(cube: Cube) -> Measure:
    said = cube.title.lower()
    if "age reached" in said or "mager" in f"{said} {cube.sheet.name}".lower():
        raise DataError(f"{cube.sheet.origin}: these deaths are by age reached during the year; {_WANTED}.")
    for text in (said, cube.sheet.name.lower()):
        if re.search(r"magec|mwk|deaths by|^deaths?\b", text):
            return "deaths"
        if re.search(r"pjan|d2jan|population on 1", text):
            return "population"
    if said.strip():
        raise DataError(f"{cube.sheet.origin}: this is the Eurostat table {cube.title[:90]!r}; {_WANTED}.")
    name = cube.sheet.name.lower()
    return "deaths" if "death" in name else "population" if "pop" in name else "deaths or population"


def _values(sheet: Sheet, at: dict[str, int], options: ReadOptions) -> tuple[object, tuple[str, ...]]:
    """Return the values without the flags that may follow them, and a note that counts the flags."""
    codes, texts = sheet.distinct(at["value"])
    split = [re.fullmatch(r"(.*?[\d:]) ?\(?(@?[a-zC]{1,5})\)?", text) for text in texts]
    flags = np.array([match[2] if match else "" for match in split], dtype=object)[codes]
    if "flag" in at:
        flags = flags + sheet.parsed(at["flag"], lambda text: "" if text in (":", "NA") else text)
    bare = np.array([match[1] if match else None for match in split], dtype=object)[codes]
    column = np.where(pd.isna(bare), sheet.cells[:, at["value"]], bare)
    alone = Sheet(sheet.origin, sheet.name, column[:, None], sheet.lines, sheet.unit, sheet.delimiter)
    values = read_numbers(alone, [0], options.decimal, whole=True)[:, 0]
    counts = pd.Series(flags[(flags != "") & ~np.isnan(values)]).value_counts()
    listed = listing(f"{flag} on {count:,}" for flag, count in counts.items())
    meaning = "(b is a break in the series, e estimated, p provisional)"
    return values, (
        f"{sheet.origin}: Eurostat flags values, which were used as given: {listed} {meaning}.",
    ) if listed else ()


def _finest(part: Records) -> Records:
    """Where wide age groups are listed beside their parts, keep the parts if all have values, else the wide group."""
    frame = part.frame
    age = frame["age"].to_numpy()
    end = ends(frame.fillna({"age_width": 1}))
    known = frame["value"].notna().to_numpy()
    # Finding distinct (age, end) pairs through one integer key is far quicker than `np.unique` along an axis.
    groups = [divmod(int(key), END + 1) for key in np.unique((age * (END + 1) + end)[age >= 0])]
    nesting = [g for g in groups if any(o != g and g[0] <= o[0] and o[1] <= g[1] for o in groups)]
    units = group_numbers(frame, UNIT)
    keep = np.ones(len(frame), dtype=bool)
    for low, high in sorted(nesting, key=lambda group: group[1] - group[0]):
        this = (age == low) & (end == high)
        inside = keep & (age >= low) & (end <= high) & ~this
        tiled = np.bincount(units, (end - age) * (inside & known)) == high - low
        wide = (np.bincount(units, this & known) > 0) & ~tiled
        keep &= ~np.where(wide[units], inside, this)
    return part if keep.all() else part.keep(keep)

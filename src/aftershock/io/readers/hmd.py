"""Reading the text files of the Human Mortality Database (HMD), and of databases that share their layout."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.countries import hmd_code
from aftershock.data.layouts import refuse_overlaps
from aftershock.data.records import Measure, Records, Rows, group_numbers
from aftershock.data.tidying import refuse_negatives, with_widths
from aftershock.io.readers import tables
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.titles import measure_in

_HEADER = re.compile(r"(?:popname\|)?year\|age\|(?:cohort\|)?(?:female\|male\|total|mx\|qx\|.*)")
_CODE = re.compile(r"[A-Z]{3}(?:[A-Z]{2,4}|_[A-Z]{2,3})?")
_ADVICE = "Download the period files Deaths_1x1.txt and Exposures_1x1.txt"


def header_row(sheet: Sheet) -> int | None:
    """Return the row of the HMD's column header, or None if the sheet has no such header."""
    return next((i for i, row in sheet.head() if _HEADER.fullmatch("|".join(filter(None, row)).lower())), None)


def parse(sheet: Sheet, start: int, path: PurePath, options: ReadOptions) -> list[Records]:
    """Return the records of one HMD file, whose header is in row `start`."""
    title = " ".join(word for i in range(start) for word in sheet.row(i) if word).split("Last modified")[0]
    names = [name.lower() for name in sheet.row(start)]
    if "qx" in names:
        raise DataError(f"{sheet.origin}: this is a life table, which has no deaths or exposures to fit. {_ADVICE}.")
    if re.search(r"\(cohort", title, re.IGNORECASE) or re.search(r"(?:^|\.)c(?:Mx|Exposures|Deaths)", path.name):
        raise DataError(
            f"{sheet.origin}: this is cohort data, by year of birth; expected data by calendar year. {_ADVICE}."
        )
    place = re.split(r"(?i)[,\s]+(?:death|exposure|population size|population \()", " " + title)[0].strip(" ,")
    measure: Measure | None = measure_in(title.removeprefix(place), *reversed(sheet.name.split("/")))
    if measure == "exposure" and not re.search("(?i)expos|person", f"{title} {sheet.name}"):
        measure = "population"
    if "cohort" in names and measure == "rate":
        raise DataError(f"{sheet.origin}: rates by Lexis triangle cannot be summed. {_ADVICE}.")
    # The last column only repeats the sum, so it is read only where the sexes are not given.
    first = range(start + 1, min(start + 500, len(sheet.cells)))
    by_sex = any(sheet.row(i)[names.index("male")] not in (".", "") for i in first)
    part, *more = tables.parse(
        sheet, options, measure or "deaths or exposure", skip=[names.index("total")] if by_sex else []
    )
    if more:
        raise DataError(f"{sheet.origin}: the header appears more than once; expected one table in each file.")
    if not by_sex:
        total = part.frame["sex"] == "total"
        part = part.keep(total != part.frame["value"][~total].notna().any())
    if "cohort" in names:
        part = _summed_triangles(part)
    name = None if "popname" in names else _population(path, place if measure_in(title) else "")
    return [part.labelled(population=name) if name else part]


def _summed_triangles(part: Records) -> Records:
    """Sum the two Lexis triangles of each age and year. A closed age with only one triangle becomes missing."""
    refuse_negatives(part)
    frame = with_widths(part).frame
    refuse_overlaps(Rows([replace(part, frame=frame.assign(border=group_numbers(frame, ["cohort"])))]))
    cells = group_numbers(frame, ("population", "sex", "year", "age"))
    first = np.unique(cells, return_index=True)[1]
    whole = (np.bincount(cells) == 2) | np.isinf(frame["age_width"].to_numpy()[first])
    total = np.where(whole, np.bincount(cells, frame["value"]), np.nan)
    return replace(part, frame=frame.iloc[first].assign(value=total).drop(columns="cohort"))


def _population(path: PurePath, place: str) -> str | None:
    """Name the population by the file name's code, or else the title's country, the folder's code or the title."""
    in_name = [word for word in (path.name.split(".")[0], path.stem.split("_", 2)[-1]) if _CODE.fullmatch(word)]
    folder = path.parent.parent.name if path.parent.name == "STATS" else path.parent.name
    known = [word for word in (*in_name, place, folder) if hmd_code(word)]
    if known and (known[0] != folder or not place):
        return hmd_code(known[0])
    return next((word for word in (*in_name, folder) if _CODE.fullmatch(word)), None) or place or None

"""Tables in long form or as matrices: a user's own, and those of the Human Mortality Database."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing
from aftershock.data.ages import parse_age
from aftershock.data.labels import words
from aftershock.data.records import Measure, Records
from aftershock.io.readers.headers import KEYS, MEASURES, Header, understand
from aftershock.io.readers.labels import categories, parse_name, parse_sex, parse_year, sex_in
from aftershock.io.readers.numbers import read_numbers
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.titles import as_titled, measure_in


class NoTableError(DataError):
    """A sheet has no header that is understood."""


def parse(
    sheet: Sheet, options: ReadOptions, measure: Measure | None = None, skip: Sequence[int] = ()
) -> list[Records]:
    """The records of every table on a sheet. `measure` is what they hold, if that is known from elsewhere."""
    start, header = _find_header(sheet, options)
    header.values = {column: fixed for column, fixed in header.values.items() if column not in skip}
    title = " ".join(" ".join(sheet.row(i)) for i in range(start))
    parts = []
    remarks = _remarks(sheet, header)
    key = header.keys.get("year", header.keys.get("age", 0))
    again = np.flatnonzero(sheet.cells[:, key] == sheet.cells[start, key])
    # Tables stacked on one sheet repeat the header, each perhaps under a title of its own.
    heads = [start, *(i for i in again.tolist() if i > start and sheet.row(i) == sheet.row(start))]
    for head, end in zip(heads, [*heads[1:], len(sheet.cells)], strict=True):
        rows = np.arange(head + 1, end)
        parts += _records(sheet.take(rows[~remarks[rows]]), header, sheet.row(start), title, options, measure)
        last = rows[~remarks[rows]].max(initial=head)
        title = " ".join(" ".join(sheet.row(i)) for i in range(last + 1, min(end, last + 20))).strip() or title
    return parts


def _find_header(sheet: Sheet, options: ReadOptions) -> tuple[int, Header]:
    best: list[str] = []
    for i, names in sheet.head():
        try:
            if header := understand(names, sheet.row(min(i + 1, len(sheet.cells) - 1)), options):
                return i, header
        except DataError as error:
            sheet.refuse(i, error)
        if _known(names) > _known(best) or not best:
            best = names
    raise NoTableError(
        f"{sheet.origin}: found the columns {listing((name[:30] for name in best if name), 12)}; expected year, age, deaths "
        "and exposure, or ages by years. Name a column that is not recognised like this: --column deaths=HEADER."
    )


def _known(names: list[str]) -> int:
    return sum(" ".join(words(name)) in KEYS or " ".join(words(name)) in MEASURES for name in names)


def _remarks(sheet: Sheet, header: Header) -> Any:
    """Rows that hold words and no data, such as titles, inputs and footnotes."""
    key = header.keys.get("year", header.keys.get("age", 0))
    remark = ~sheet.parsed(
        key, lambda text: bool(re.match(r"[<>=\u2265\[]* ?[XY_A-Z]{0,4}\d", text)) and len(text) < 30, bool
    )
    for i in np.flatnonzero(remark).tolist():
        row = sheet.row(i)
        numbers = any(re.fullmatch(r"[-\d.,' ]*\d[-\d.,' ]*", row[j]) for j in header.values)
        filled = sum(map(bool, row))
        prose = sheet.delimiter == " " and sum(bool(re.search("[a-z]{2}", cell)) for cell in row) > filled / 2
        remark[i] = prose or (not numbers and (filled <= 2 or not all(row[j] for j in header.keys.values())))
    return remark


def _records(
    body: Sheet, header: Header, names: list[str], title: str, options: ReadOptions, measure: Measure | None
) -> list[Records]:
    keys, notes = dict(header.keys), []
    if header.unused:
        notes.append(f"{body.origin}: the columns {listing(header.unused)} were not used.")
    if "year" in keys:
        named = body.parsed(keys["year"], _is_total, bool)
        blank = body.parsed(keys["year"], lambda text: not text, bool)
        if (total := named | (blank.any() and blank & body.parsed(0, _is_total, bool))).any():
            body = body.take(~total)
            notes.append("Totals over all years were left out.")
    if not len(body.cells):
        raise DataError(f"{body.origin}: found no rows of data under the header.")
    # Between spaces, a field that is left out shifts all after it.
    body.require_width(
        names, sum(map(bool, names)) - 1 if body.delimiter == " " else max(*header.values, *keys.values())
    )

    def relabelled(parse: Callable[[str], Any]) -> Callable[[str], Any]:
        return lambda text: parse(options.labels.get(text, text))

    if (column := keys.pop("population?", None)) is not None:
        if 4 * len(body.distinct(column)[1]) <= len(body.cells) and "population" not in keys:
            keys["population"] = column
        else:
            notes.append(f"{body.origin}: the column {names[column]!r} was not used, since there is an exposure.")
    frame = pd.DataFrame({"line": body.lines})
    if "year" in keys:
        frame["year"] = body.parsed(keys["year"], relabelled(parse_year), int)
        if (border := body.parsed(keys["year"], lambda text: text.endswith("+") - text.endswith("-"), int)).any():
            frame["border"] = border
    if "age" in keys:
        ages = body.parsed(keys["age"], relabelled(parse_age), float)
        frame["age"] = ages[:, 0].astype(int)
        frame["age_width"] = ages[:, 1]
    if "age_width" in keys:
        frame["age_width"] = body.parsed(keys["age_width"], _width, float)
    for dim in ("population", "sex", "cause"):
        if dim in keys:
            frame[dim] = categories(body, keys[dim], relabelled(parse_sex if dim == "sex" else parse_name))
    if "virtual" in keys:
        frame["virtual"] = body.parsed(keys["virtual"], _flag, bool)
    if "cohort" in keys and measure is not None:
        frame["cohort"] = body.parsed(keys["cohort"], str)
    if "measure" in keys:
        frame["measure"] = body.parsed(keys["measure"], relabelled(_measure))
    hints = (title, *reversed(body.name.split("/")))
    values = read_numbers(body, list(header.values), options.decimal)
    long = _melt(frame, header, values, measure or measure_in(*hints) or "deaths or exposure")
    synthetic = "synthetic" in keys and bool(body.parsed(keys["synthetic"], _flag, bool).any())
    parts = [
        Records(rows, kind, body.origin, body.unit, tuple(notes), synthetic, sex_in(*hints), tuple(filter(None, names)))
        for kind, rows in long
    ]
    if measure:
        return parts
    named = {i: fixed.get("measure") for i, fixed in header.values.items()}
    return [as_titled(part, hints, [names[i] for i in named if named[i] == part.measure]) for part in parts]


def _melt(frame: pd.DataFrame, header: Header, values: Any, default: Measure) -> list[tuple[Measure, pd.DataFrame]]:
    """A row for each value, with what its column's header fixes."""
    fixed, out = list(header.values.values()), []
    for measure in dict.fromkeys(each.get("measure", default) for each in fixed):
        columns = [j for j, each in enumerate(fixed) if each.get("measure", default) == measure]
        rows = frame.take(np.tile(np.arange(len(frame)), len(columns))).reset_index(drop=True)
        rows["value"] = values[:, columns].T.ravel()
        column = np.repeat(np.arange(len(columns)), len(frame))
        if any("sex" in fixed[j] for j in columns):
            codes, sexes = pd.factorize(np.array([fixed[j].get("sex", "total") for j in columns], dtype=object))
            rows["sex"] = pd.Categorical.from_codes(codes[column], pd.Index(sexes, dtype=object))
        if "year" in fixed[columns[0]]:
            rows["year"] = np.array([fixed[j]["year"] for j in columns])[column]
        if "age" in fixed[columns[0]]:
            rows["age"], rows["age_width"] = (np.array([fixed[j]["age"][k] for j in columns])[column] for k in (0, 1))
        if "measure" in rows:
            out += [(kind, part.drop(columns="measure")) for kind, part in rows.groupby("measure", sort=False)]
        else:
            out.append((measure, rows))
    return out


def _is_total(text: str) -> bool:
    return text.lower() in ("total", "grand total", "all", "sum")


def _width(text: str) -> float:
    if text.lower() in ("inf", "infinity", "+"):
        return math.inf
    if not (match := re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", text)) or not 1 <= int(match[1]) <= 130:
        raise DataError(
            f"found the age_width {text[:40]!r}; expected a whole number of years, or inf for an open group"
        )
    return float(match[1])


def _measure(text: str) -> Measure:
    if (measure := MEASURES.get(" ".join(words(text)))) is None:
        raise DataError(f"found the measure {text[:40]!r}; expected deaths or exposure")
    return measure


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise DataError(f"found {text[:40]!r}; expected true or false")
    return text.lower() in ("true", "1")

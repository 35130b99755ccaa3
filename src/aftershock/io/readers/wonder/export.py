"""Parsing one export of CDC WONDER: its rows, and the query parameters in its footer."""

import math
import re
from dataclasses import dataclass
from textwrap import shorten

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing, spans
from aftershock.data.ages import TOTAL, parse_age
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.labels import parse_name, parse_sex, parse_year
from aftershock.io.readers.numbers import read_numbers
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet

CELL = ["population", "sex", "year", "age", "age_width"]
MOST_FOOTER_ROWS = 5000
"""A filter that lists causes or counties can take thousands of lines."""
_SETTINGS = re.compile(r"title|group by|show |calculate|rate options|standard pop|year|.*\bages?\b|gender|sex|states?$")


@dataclass(frozen=True)
class Export:
    """A parsed export, summed over any further splits such as race.

    `rows` has the columns in `CELL`, `line`, `deaths`, `exposure`, and perhaps the ICD `chapter` and `chapter_name`.
    """

    rows: pd.DataFrame
    origin: str
    unit: str
    filters: frozenset[str]
    """The query's restrictions on whom or what it counts."""
    provisional_years: frozenset[int]
    notes: tuple[str, ...]


def header_row(sheet: Sheet) -> int | None:
    """Return the row of WONDER's column header, or None if the sheet has no such header."""
    for i, _ in sheet.head():
        row = _names(sheet, i)
        if (
            "Deaths" in row
            and any(f"{name} Code" in row for name in row if name)
            and {"Notes", "Population"} & set(row)
        ):
            return i
    return None


def _names(sheet: Sheet, row: int) -> list[str]:
    """Return a row as WONDER's headers. Spaces and underscores that an editor changed are put back."""
    names = (re.sub("(?<=[a-z])(?=[A-Z][a-z])|_", " ", name).title() for name in sheet.row(row))
    return [re.sub(r"\b(?:Icd|Ucd|Mcd)\b", lambda word: word[0].upper(), name) for name in names]


def parse(sheet: Sheet, start: int, options: ReadOptions) -> Export:
    """Read one export. Suppressed counts are missing."""
    names = _names(sheet, start)
    body = sheet.take(slice(start + 1, None))
    splits = {name: i for i, name in enumerate(names) if name and f"{name} Code" in names}
    # Footers hold text in the first column only, though a spreadsheet may have spread it over more.
    marks = body.parsed(0, lambda text: text.startswith(("---", "Dataset:")), bool)
    end = int(marks.argmax()) if marks.any() else len(body.cells)
    query = _query(
        [" ".join(filter(None, body.row(i))) for i in range(end, min(end + MOST_FOOTER_ROWS, len(body.cells)))]
    )
    body = body.take(slice(end))
    if not len(body.cells):
        raise DataError(f"{sheet.origin}: found no rows of data under the header.")
    body.require_width(names, max(i for i, name in enumerate(names) if name in ("Deaths", "Population")))
    roles = {name: _role(sheet, start, name) for name in splits}
    for role in {"year", "sex", "age", "chapter", "population"} & set(roles.values()):
        if len(same := [name for name in roles if roles[name] == role]) > 1:
            sheet.refuse(start, f"the export is split by both {' and '.join(same)}; expected one of them")
    blank = {name: body.parsed(column, lambda text: not text, bool) for name, column in splits.items()}
    # Totals over ages alone are kept: they give the population of the oldest, which WONDER leaves out.
    total = np.any([np.zeros(end, dtype=bool), *(mark for name, mark in blank.items() if roles[name] != "age")], axis=0)
    notes = ["Total rows were left out."] if total.any() else []
    body = body.take(~total)
    rows = _labels(body, names, {roles[name]: splits[name] for name in splits}, query, options, notes)
    counts = read_numbers(
        body, [names.index(name) for name in ("Deaths", "Population") if name in names], options.decimal, whole=True
    )
    if (counts < 0).any():
        body.refuse(int((counts < 0).any(axis=1).argmax()), "found a negative count")
    tell(
        f"{sheet.origin}: an export of CDC WONDER by {listing(splits)}; 'Deaths' is deaths and 'Population' is exposure."
    )
    rows["deaths"] = counts[:, 0]
    rows["exposure"] = counts[:, 1] if "Population" in names else np.nan
    others = [name for name in splits if roles[name] == "other"]
    for name in others:
        rows[name] = body.parsed(splits[name], str)
    if "chapter" in rows:  # Old exports give a population of zero wherever a chapter has no death.
        rows["exposure"] = rows.groupby([*CELL, *others])["exposure"].transform("max")
    provisional = frozenset(rows["year"][rows.pop("provisional")])
    rows = _summed(rows[~rows.pop("partial")], others, sheet, absent_is_zero=query.get("show suppressed") == "True")
    if others:
        notes.append(f"{sheet.origin}: rows were summed over {listing(others)}.")
    filters = {f"{key}: {value}" for key, value in query.items() if not _SETTINGS.match(key) and value != "All"}
    if "population" not in roles.values() and query.get("states", "All") != "All":
        rows["population"] = query["states"]
    if filters:
        notes.append(f"{sheet.origin} counts only {listing(shorten(each, 200) for each in sorted(filters))}.")
    return Export(rows, sheet.origin, sheet.unit, frozenset(filters), provisional, tuple(notes))


def _query(footer: list[str]) -> dict[str, str]:
    """Return the query parameters in the footer, with their names in lower case."""
    lines = footer[footer.index("Query Parameters:") + 1 :] if "Query Parameters:" in footer else []
    lines = lines[: next((i for i, line in enumerate(lines) if line.startswith("---")), len(lines))]
    settings: list[str] = []
    for line in lines:
        # A long value is wrapped, often inside brackets, and its later lines may hold a colon too.
        whole = not settings or (settings[-1].count("(") <= settings[-1].count(")") and not settings[-1].endswith(";"))
        if not settings or (whole and re.match(r"[A-Z\d][^:;()]{0,70}: ", line)) or line.startswith("Group By: "):
            settings.append(line)
        else:
            settings[-1] += f" {line}"
    pairs = (line.partition(": ") for line in settings)
    return {key.lower(): value.capitalize() if key.startswith("Show") else value for key, _, value in pairs if value}


def _role(sheet: Sheet, start: int, name: str) -> str:
    if re.search(r"MCD|Multiple Cause|Month|Week", name):
        sheet.refuse(
            start, f"the export is split by {name}; expected years, ages, sexes and chapters of the underlying cause"
        )
    if re.search(r"ICD|Cause", name) and not re.fullmatch(r"(?:UCD - )?ICD Chapter", name):
        sheet.refuse(start, f"the export is split by {name}; expected causes by ICD Chapter")
    patterns = {
        "year": "^Year$",
        "sex": "^(?:Gender|Sex)$",
        "age": r"\bAge",
        "chapter": "Chapter",
        "population": "State$",
    }
    role = next((role for role, pattern in patterns.items() if re.search(pattern, name)), "other")
    if role == "other" and not re.search(r"Race|Hispanic|Ethnic|Region|Division|County|Urbani[sz]ation", name):
        # Each row of a split of deaths repeats the whole population.
        sheet.refuse(start, f"the export is split by {name}, which divides deaths and not people; leave that split out")
    return role


def _labels(
    body: Sheet, names: list[str], at: dict[str, int], query: dict[str, str], options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    rows = pd.DataFrame(
        {
            "line": body.lines,
            "population": "USA",
            "age": TOTAL,
            "age_width": math.nan,
            "partial": False,
            "provisional": False,
        }
    )
    if "year" in at:
        rows["year"] = body.parsed(at["year"], lambda text: parse_year(text.split("(")[0].strip()), int)
        rows["partial"] = body.parsed(at["year"], lambda text: "partial" in text, bool)
        rows["provisional"] = body.parsed(at["year"], lambda text: "provisional" in text, bool) & ~rows["partial"]
        if years := spans(rows["year"][rows["provisional"]]):
            notes.append(f"The deaths of {years} are provisional.")
        if years := spans(rows["year"][rows["partial"]]):
            notes.append(f"{years} is only part of a year, and was left out.")
    elif re.fullmatch(r"[12]\d{3}", year := query.get("year/month", query.get("year", ""))):
        rows["year"] = int(year)
    else:
        raise DataError(f"{body.origin}: this WONDER export is not split by year. Group its results by Year too.")
    if "sex" in at:
        rows["sex"] = body.parsed(at["sex"], lambda text: parse_sex(options.labels.get(text, text)))
    else:
        chosen = query.get("gender", query.get("sex", "")).lower()
        rows["sex"] = chosen if chosen in ("female", "male") else "total"
    if "age" in at and len(rows):
        ages = body.parsed(at["age"], lambda text: parse_age(options.labels.get(text, text) or "total"), float)
        rows["age"] = ages[:, 0].astype(int)
        rows["age_width"] = ages[:, 1]
    rows["age_width"] = rows["age_width"].fillna(1)
    if "population" in at:
        rows["population"] = body.parsed(at["population"], parse_name)
    if "chapter" in at:
        rows["chapter"] = body.parsed(names.index(f"{names[at['chapter']]} Code"), str)
        rows["chapter_name"] = body.parsed(at["chapter"], str)
    return rows


def _summed(rows: pd.DataFrame, others: list[str], sheet: Sheet, *, absent_is_zero: bool) -> pd.DataFrame:
    """Sum over further splits. A row that the export hides may have been suppressed, unless suppressed rows are shown."""
    keys = [*CELL, *(["chapter", "chapter_name"] if "chapter" in rows else [])]
    if (repeated := rows.duplicated([*keys, *others])).any():
        raise DataError(f"{sheet.origin}, {sheet.unit} {rows['line'][repeated].iloc[0]}: duplicate row.")
    groups = rows.groupby(keys, sort=False)
    out = groups.agg({"line": "first", "deaths": "sum", "exposure": "sum"})
    sizes = groups.size()
    whole = sizes == (len(rows.drop_duplicates(others)) if others else 1)
    out["deaths"] = out["deaths"].where((groups["deaths"].count() == sizes) & (whole | absent_is_zero))
    out["exposure"] = out["exposure"].where((groups["exposure"].count() == sizes) & whole)
    return out.reset_index().assign(absent_is_zero=absent_is_zero)

"""Reading population data in long form or as matrices: users' tables and Human Mortality Database files.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import Caution, DataError, listing
from aftershock.data.ages import parse_age
from aftershock.data.labels import DIMS, TOTALS, wording
from aftershock.data.records import Measure, Records
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.blocks import blocks_of, filled_down, has_numbers, text_of
from aftershock.io.readers.headers import POPULATION_OR_COUNT, Header, parse_header
from aftershock.io.readers.labels import categories, day_of_count, labels_for, parse_name, parse_sex, parse_year, sex_in
from aftershock.io.readers.numbers import DASHES, read_numbers
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.population_layout import LAYOUT, measure_of
from aftershock.io.readers.sheets import HEAD, Sheet, as_text
from aftershock.io.readers.titles import PEOPLE, as_titled, measure_in
from aftershock.io.readers.two_row_headers import parse_two_row_header


class NoTableError(DataError):
    """A sheet has no header that is understood."""


def parse(
    sheet: Sheet, options: ReadOptions, measure: Measure | None = None, skip: Sequence[int] = ()
) -> list[Records]:
    """Return the records of every table on a sheet. `measure` is what the values are, if the format says so."""
    top, start, header = _find_header(sheet, options)
    header.values = {column: fixed for column, fixed in header.values.items() if column not in skip}
    above = [i for i in range(top) if sheet.delimiter != " " and has_numbers(sheet, i, header)]
    notes, parts = sheet.left_out(np.array(above, dtype=int), "being above the header"), []
    for block in blocks_of(sheet, header, top, start):
        body = sheet.take(block.rows)
        if unused := header.unused + body.unnamed(header.names, [*header.values, *header.keys.values()]):
            note = f"{body.origin}: the columns {listing(unused, 30)} were not used."
            notes.append(Caution(note) if any(re.match(r"\W*[12]\d{3}", name) for name in unused) else note)
        notes += sheet.left_out(block.remarks, "holding no data")
        hints = (block.title, *reversed(body.name.split("/")))
        day = _day_of_count(body, header, hints)
        for part in _records(
            body, header, options, measure or measure_in(*hints) or "deaths or exposure", known=bool(measure)
        ):
            part = replace(
                part, notes=(*notes, *part.notes), sex_hint=block.sex or sex_in(*hints), unused=tuple(unused)
            )
            over = [
                header.names[i]
                for i, fixed in header.values.items()
                if fixed.get("measure", part.measure) == part.measure
            ]
            parts.append(
                part if measure else as_titled(part, (*hints, day), over, [text_of(sheet, block.remarks[:HEAD])])
            )
            keys = (
                f"{header.names[column]!r} is {role}"
                for role, column in header.keys.items()
                if column < len(header.names)
            )
            tell(
                f"{body.origin}: {listing(keys)}; {listing(map(repr, over), 4)} "
                f"{'is' if len(over) == 1 else 'are'} {parts[-1].measure}."
            )
    return parts


def _find_header(sheet: Sheet, options: ReadOptions) -> tuple[int, int, Header]:
    """Return the first and last row of the header, and the arrangement of the columns."""
    best: list[str] = []
    for i, names in sheet.head():
        below = sheet.row(min(i + 1, len(sheet.cells) - 1))
        try:
            if "M" in names and "M" not in options.labels and (men := {"H", "V"} & set(names)):
                raise DataError(
                    f"beside {men.pop()}, M may be male or mujer. Say which each is with {advice('labels', {'M': 'SEX'})}"
                )
            if "M" in below and "M" not in options.labels and {"H", "V"} & set(below) and below.count("M") > 1:
                continue  # The row below is refused next, so this row must not pass for the whole header.
            if sheet.delimiter != " " and (header := parse_two_row_header(names, below, options)):
                return i, i + 1, header
            if header := parse_header(names, below, options):
                return i, i, header
        except DataError as error:
            sheet.refuse(i, error)
        if _count_recognised(names) > _count_recognised(best) or not best:
            best = names
    raise NoTableError(
        f"{sheet.origin}: found the columns {listing((name[:30] for name in best if name), 12)}; expected year, age, deaths "
        f"and exposure, or ages by years. Name a column that is not recognised with {advice('columns', {'deaths': 'HEADER'})}."
    )


def _day_of_count(body: Sheet, header: Header, hints: Sequence[str]) -> str:
    """Return a title with the day of a population count, if dates stand in place of years; otherwise "".

    In a table with deaths, dates only stand for their years.
    """
    named = [header.names[i] for i, fixed in header.values.items() if "measure" in fixed] or hints
    if any(fixed.get("measure") == "deaths" for fixed in header.values.values()) or "measure" in header.keys:
        return ""
    if not re.search(rf"\b{PEOPLE}\b", wording(" ".join(named))):
        return ""
    by_row = "year" in header.keys
    return day_of_count(body.distinct(header.keys["year"])[1] if by_row else [header.names[i] for i in header.values])


def _count_recognised(names: list[str]) -> int:
    return sum(match is not None and match.role != "value" for match in map(LAYOUT.match, names))


def _records(body: Sheet, header: Header, options: ReadOptions, default: Measure, *, known: bool) -> list[Records]:
    """Parse the rows under a header into records, one set per measure.

    `default` is the measure of values whose header names none. A column of cohorts is read only if the file's format is
    `known`, as the Human Mortality Database's Lexis triangles are.
    """
    keys, names, notes = dict(header.keys), header.names, []
    if "year" in keys:
        named = body.parsed(keys["year"], _is_total, bool)
        blank = body.parsed(keys["year"], lambda text: not text, bool)
        if (total := named | (blank.any() and blank & body.parsed(0, _is_total, bool))).any():
            body = body.take(~total)
            notes.append("Totals over all years were left out.")
    if not len(body.cells):
        raise DataError(f"{body.origin}: found no rows of data under the header.")
    # In a space-delimited file, an omitted field shifts all later fields, so every row must be complete.
    body.require_width(
        names, sum(map(bool, names)) - 1 if body.delimiter == " " else max(*header.values, *keys.values())
    )

    for dim in ("population", "cause"):
        if dim in keys and not any(body.distinct(keys[dim])[1]):
            notes.append(f"{body.origin}: the column {names[keys.pop(dim)]!r} is blank, and was not used.")
    if "age" in keys and "year" in keys and names[keys["age"]] == "X" and len(body.distinct(keys["year"])[1]) > 1:
        numbered = body.distinct(keys["age"])[1] == [str(row + 1) for row in range(len(body.cells))]
        if numbered:
            raise DataError(
                f"{body.origin}: the column X only numbers the rows. Name the ages with {advice('columns', {'age': 'HEADER'})}."
            )
    body, filled = filled_down(body, [keys[dim] for dim in DIMS if dim in keys])
    notes += [f"{body.origin}: blanks under {names[column]!r} took the label above them." for column in filled]
    sexes = body.distinct(keys["sex"])[1] if "sex" in keys else []

    def relabelled(role: str, parse: Callable[[str], Any]) -> Callable[[str], Any]:
        meant = labels_for(role, options.labels, sexes)
        return lambda text: parse(meant.get(text, text))

    if (column := keys.pop(POPULATION_OR_COUNT, None)) is not None:
        # Codes of populations repeat down the column, and head counts seldom do.
        if 4 * len(body.distinct(column)[1]) <= len(body.cells) and "population" not in keys:
            keys["population"] = column
        else:
            notes.append(f"{body.origin}: the column {names[column]!r} was not used, since there is an exposure.")
    frame = pd.DataFrame({"line": body.lines})
    if "year" in keys:
        frame["year"] = body.parsed(keys["year"], relabelled("year", parse_year), int)
        # In a year of territorial change, the HMD writes 1959- for the old borders and 1959+ for the new.
        if (border := body.parsed(keys["year"], lambda text: text.endswith("+") - text.endswith("-"), int)).any():
            frame["border"] = border
    if "age" in keys:
        ages = body.parsed(keys["age"], relabelled("age", parse_age), float)
        frame["age"] = ages[:, 0].astype(int)
        frame["age_width"] = ages[:, 1]
    if "age_width" in keys:
        frame["age_width"] = body.parsed(keys["age_width"], _width, float)
    for dim in ("population", "sex", "cause"):
        if dim in keys:
            frame[dim] = categories(body, keys[dim], relabelled(dim, parse_sex if dim == "sex" else parse_name))
    if "virtual" in keys:
        frame["virtual"] = body.parsed(keys["virtual"], _flag, bool)
    if "cohort" in keys and known:
        frame["cohort"] = body.parsed(keys["cohort"], str)
    if "measure" in keys:
        frame["measure"] = body.parsed(keys["measure"], relabelled("measure", _measure))
    values = read_numbers(body, list(header.values), options.decimal, labels=options.labels)
    if dashes := sum(as_text(cell) in DASHES for cell in body.cells[:, list(header.values)][np.isnan(values)]):
        notes.append(
            f"{body.origin}: {dashes:,} dashes were taken as missing. If they are zeros, give {advice('labels', {'-': '0'})}."
        )
    synthetic = "synthetic" in keys and bool(body.parsed(keys["synthetic"], _flag, bool).any())
    return [
        Records(rows, kind, body.origin, body.unit, tuple(notes), synthetic, headers=tuple(filter(None, names)))
        for kind, rows in _melt(frame, header, values, default)
    ]


def _melt(frame: pd.DataFrame, header: Header, values: Any, default: Measure) -> list[tuple[Measure, pd.DataFrame]]:
    """Reshape to long form: for each measure, a row per value with the labels from its column's header."""
    fixed, out = list(header.values.values()), []
    for measure in dict.fromkeys(each.get("measure", default) for each in fixed):
        columns = [j for j, each in enumerate(fixed) if each.get("measure", default) == measure]
        # With one column of values, the labels are shared and not copied: they take much of a long file's memory.
        rows = frame.copy(deep=False) if len(columns) == 1 else pd.concat([frame] * len(columns), ignore_index=True)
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
    return wording(text) in TOTALS


def _width(text: str) -> float:
    if text.lower() in ("inf", "infinity", "+"):
        return math.inf
    if not (match := re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", text)) or not 1 <= int(match[1]) <= 130:
        raise DataError(
            f"found the age_width {text[:40]!r}; expected a whole number of years, or inf for an open group"
        )
    return float(match[1])


def _measure(text: str) -> Measure:
    if (measure := measure_of(LAYOUT.match(text))) is None:
        raise DataError(f"found the measure {text[:40]!r}; expected deaths or exposure")
    return measure


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise DataError(f"found {text[:40]!r}; expected true or false")
    return text.lower() in ("true", "1")

"""Rates by age in a CSV file or a workbook: in rows, or with sexes, years, durations or names across the columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing
from aftershock.data.ages import parse_age
from aftershock.data.labels import SEXES, wording
from aftershock.io.rates.parts import Part
from aftershock.io.readers import wordings
from aftershock.io.readers.blocks import text_of
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import Columns, is_footnote
from aftershock.io.readers.documents import Document
from aftershock.io.readers.grids import sheets_of
from aftershock.io.readers.labels import parse_sex, parse_year, sex_in
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.units import refuse_units

KEYS = {
    "age": f"age|attained age;x|age x|ages|age year|{wordings.AGE_TRANSLATIONS}",
    "issue_age": "issue age|entry age|age at entry|age at issue|select age|age at selection",
    "sex": wordings.SEX,
    "year": f"{wordings.YEAR_IN_ENGLISH};{wordings.YEAR_TRANSLATIONS}",
    "duration": "duration|policy year;dur",
    "table": "table|table name;name|population",
}
_PER_THOUSAND = r"\b(?:per|pour|pro|je|x) ?(?:1[ ,.]?000|thousand|mille)\b|\u2030|\b1[ ,.]?000 ?q"


@dataclass(frozen=True)
class Kind:
    """A kind of rate: its `role`, a pattern for the `headers` that name it, and a pattern for `others` to skip."""

    role: str
    headers: str
    others: str


Q = Kind(
    "q",
    r"q ?x?|(?:death |mortality )?(?:probabilit\w+|rates?)|probability of death",
    r"n?[mldtea] ?x?|mu ?x?|p ?x?|deaths|exposure|improvement\w*",
)
IMPROVEMENT = Kind(
    "improvement", r"(?:mortality )?improvements?(?: rates?)?|scale|rates?", r"n?[qmldtea] ?x?|deaths|exposure"
)


def sheet_parts(document: Document, kind: Kind, options: TableOptions) -> list[Part]:
    """Return the tables of rates on every sheet of a file."""
    layout = Layout(KEYS | {kind.role: kind.role}, ["age"], {"issue_age": "age"}, in_years=("age",))
    parts, notes = [], []
    if unknown := set(options.columns) - set(layout.wordings):
        raise DataError(f"columns has the role {listing(unknown)}; expected {listing(layout.wordings)}.")
    for sheet in sheets_of(document, options.encoding, options.sheet):
        # R and spreadsheets leave the corner over the ages blank.
        heads = (
            i
            for i, row in sheet.head()
            if not layout.absent(layout.roles(row, options.columns)) or _is_row_of_years(row)
        )
        if (start := next(heads, None)) is None:
            notes.append(f"{sheet.origin} was not used: it has no column of ages.")
        else:
            parts += _parts(sheet, start, layout, kind, options)
    if not parts:
        raise DataError(
            f"{document.origin}: found no table; expected the columns age and {kind.role}, and perhaps sex."
        )
    return [replace(part, notes=(*part.notes, *notes)) for part in parts]


def _is_row_of_years(row: list[str]) -> bool:
    return not row[0] and sum(bool(re.fullmatch(r"[12]\d{3}\+?", cell)) for cell in row) > len(row) / 2


def _parts(sheet: Sheet, start: int, layout: Layout, kind: Kind, options: TableOptions) -> list[Part]:
    header, end = sheet.row(start), len(sheet.cells)
    while end > start + 1 and is_footnote(sheet.row(end - 1)):
        end -= 1
    try:
        keys = layout.columns(header, layout.roles(header, options.columns))
    except DataError as error:
        sheet.refuse(start, error)
    chosen = keys.pop(kind.role) if kind.role in options.columns and kind.role in keys else None
    keys = {role: column for role, column in keys.items() if role != kind.role} or {"age": 0}
    if not {"age", "issue_age"} & set(keys):
        keys["age"] = 0
    body = sheet.take(slice(start + 1, end))
    values = {chosen: {}} if chosen is not None else _value_columns(sheet, start, body, keys, kind)
    titles = (text_of(sheet, np.arange(start)), *reversed(sheet.name.split("/")))
    refuse_units(sheet.origin, _PER_THOUSAND, "fractions", [*titles, *(header[column] for column in values)])
    names = [f"column {column}" for column in values]
    at = keys | dict(zip(names, values, strict=True))
    notes = (*sheet.notes, *sheet.left_out(np.arange(end, len(sheet.cells)), "holding no data"))
    table = Columns(replace(body, notes=notes), header, at, replace(layout, fractions=names), options, titles)
    body.require_width(header, max(keys.values()))
    numbers, labels = table.all_numbers(names), _labels(table)
    cells = pd.concat(labels.assign(**fixed, value=numbers[:, j]) for j, fixed in enumerate(values.values()))
    cells = _by_attained_age(
        cells.dropna(subset="value"), table, across=any("duration" in fixed for fixed in values.values())
    )
    defaults = {"sex": sex_in(*titles) or "total", "table": ""}
    cells = cells.assign(
        **{name: cells[name].fillna(value) if name in cells else value for name, value in defaults.items()}
    )
    parts = []
    for (name, sex), own in cells.groupby(["table", "sex"], sort=False):
        if (twice := own.duplicated([key for key in ("age", "year", "duration") if key in own])).any():
            body.refuse(int(own.index[twice][0]), f"age {own['age'][twice].iloc[0]} comes twice")
        label = ", ".join(filter(None, [sheet.tab.removesuffix(".csv"), name]))
        parts.append(Part(sheet.origin, label, label, sex, own.drop(columns=["table", "sex"]), tuple(table.notes)))
    return parts


def _value_columns(
    sheet: Sheet, start: int, body: Sheet, keys: Mapping[str, int], kind: Kind
) -> dict[int, dict[str, Any]]:
    """Return, for each column of rates, the sex, year, duration or table that its header and the row above give."""
    header, above, over, found, named = sheet.row(start), sheet.row(max(start - 1, 0)), "", {}, []
    header_words = {word for text in header for word in wording(text).split()}
    # In actuarial notation, x is a man's age and y a woman's.
    by_symbol = (
        {"qx": "q male", "qy": "q female"}
        if {"qx", "qy"} <= {wording(text).replace(" ", "") for text in header}
        else {}
    )
    for column, text in enumerate(header):
        over = above[column] if start and above[column] else over
        name = re.sub(r"\b(?:in )?(?:percent|pct)\b", "", wording(text)).strip()
        name = by_symbol.get(name.replace(" ", ""), name)
        if column in keys.values() or not text or not any(re.search(r"\d", cell) for cell in body.distinct(column)[1]):
            continue
        sexes = [
            word
            for word in name.split()
            if word in SEXES and (word != "m" or {"f", "w", "v"} & header_words) and word not in ("t", "b")
        ]
        rest = " ".join(word for word in name.split() if word not in sexes)
        if not sexes and re.fullmatch(kind.others, rest):
            continue
        sex = SEXES[sexes[0]] if sexes else SEXES.get(wording(over))
        found[column] = ({"sex": sex} if sex else {}) | _labels_in_header(rest, text, kind)
        if re.fullmatch(kind.headers, rest):
            named.append(column)
    # If some columns are header_words by the rate's name, such as qx, the remaining columns do not hold rates.
    found = {column: fixed for column, fixed in found.items() if column in named or not named}
    if not found:
        sheet.refuse(start, f"found the columns {listing(filter(None, header), 12)}; expected one of {kind.role}")
    return found


def _labels_in_header(name: str, text: str, kind: Kind) -> dict[str, Any]:
    if not name or re.fullmatch(kind.headers, name):
        return {}
    if match := re.fullmatch(r"x?([12]\d{3})(?: .*)?", name):
        return {"year": int(match[1])}
    if match := re.fullmatch(r"(?:dur(?:ation)? ?)?(\d\d?)", name):
        return {"duration": np.inf if text.endswith("+") else int(match[1])}
    return {"duration": np.inf} if re.fullmatch(r"ult(?:imate)?", name) else {"table": text}


def _labels(table: Columns) -> pd.DataFrame:
    """Return each row's age, and its sex, year, table and duration where the sheet has those columns."""
    body, labels = table.body, pd.DataFrame(index=range(len(table.body.cells)))
    labels["age"] = body.parsed(
        table.at.get("age", table.at.get("issue_age", 0)), lambda text: _age(table.options.labels.get(text, text)), int
    )
    if "sex" in table:
        labels["sex"] = [parse_sex(text) for text in table.texts("sex")]
    if "year" in table:
        labels["year"] = body.parsed(table.at["year"], parse_year, int)
    if "table" in table:
        labels["table"] = table.texts("table")
    if "duration" in table:
        labels["duration"] = body.parsed(table.at["duration"], _duration, float)
    return labels


def _age(text: str) -> int:
    """Parse a single age. A scale's first age may be written as `<= 20`, and its last age as `120+`."""
    age, width = parse_age(re.sub("^(?:<=|\u2264) ?", "", text))
    if age < 0 or 1 < width < np.inf:
        raise DataError(f"found the age {text!r}; expected single ages")
    return age


def _duration(text: str) -> float:
    if re.fullmatch(r"(?i)ult(?:imate)?|\d+\+|", text):
        return np.inf
    if not re.fullmatch("[0-9]{1,2}", text):
        raise DataError(f"found the duration {text[:40]!r}; expected whole years, or ultimate")
    return float(text)


def _by_attained_age(cells: pd.DataFrame, table: Columns, *, across: bool) -> pd.DataFrame:
    """Convert issue ages to attained ages, and count durations from 0, with NaN for the ultimate rates.

    With durations `across` the columns, a row's ultimate rate applies in the year after its last select duration.
    """
    if "duration" not in cells:
        return cells
    select = np.isfinite(cells["duration"])
    duration = (cells["duration"] - cells["duration"][select].min()).where(select)
    if "age" not in table:
        ahead = duration.fillna(duration.max() + 1 if across else 0) if select.any() else 0
        return cells.assign(age=(cells["age"] + ahead).astype(int), duration=duration)
    if select.any() and "attained" not in table.header[table.at["age"]].lower():
        raise DataError(
            f"{table.body.origin}: select rates may be by either age. Head the ages 'issue age' or 'attained age'."
        )
    return cells.assign(duration=duration)

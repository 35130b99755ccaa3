"""Rates by age in a CSV file or a workbook: in rows, or with sexes, years, durations or names across the columns."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, listing, spans
from aftershock.data.ages import parse_age
from aftershock.data.labels import SEXES, wording
from aftershock.io.rates.arrangements import Plain, plain_tables
from aftershock.io.rates.parts import Part
from aftershock.io.readers import wordings
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.blocks import filled_down
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import Columns, NoColumnsError, require_narrow
from aftershock.io.readers.labels import parse_sex, parse_year, sex_in
from aftershock.io.readers.numbers import DASHES
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import Sheet, as_text
from aftershock.io.readers.units import refuse_units

KEYS = {
    "age": f"age|attained age;x|age x|ages|age year|exact age|age last birthday|age nearest birthday|{wordings.AGE_TRANSLATIONS}",
    "issue_age": "issue age|entry age|age at entry|age at issue|select age|age at selection",
    "sex": wordings.SEX,
    "year": f"{wordings.YEAR_IN_ENGLISH};{wordings.YEAR_TRANSLATIONS}",
    "duration": "duration|policy year;dur",
    "table": "table|table name;name|population",
}
_SCALED = (
    r"\b(?:per|pour|pro|je|x|times) ?(?:1[ ,.]?0{2}[0 ,.]*|thousand|mille)\b|[*\u00d7] ?10{2}|\u2030|\b1[ "
    r",.]?0{2,3} ?\*? ?q"
)
_BY_BIRTH = (
    r"\b(?:years? of birth|birth[ -]?years?|birth cohorts?|by (?:cohort|generation)|geburtsjahr\w*|geboortejaar|"
    r"de naissance)\b"
)
_CUMULATIVE = r"\b(?:ac)?cumulat\w+|\bkumuliert\w*|\b(?:reduction|adjustment|projection) factors?\b"
MEASURES = {
    "q": r"q ?x?|(?:death |mortality )?probabilit\w+|probability of death|(?:death|mortality) rates?",
    "improvement": r"(?:mortality )?improvements?(?: rates?)?|scale",
    "m": r"n?m ?x|central (?:death |mortality )?rates?(?: of mortality)?",
    "p": r"p ?x?|survival(?: probabilit\w+| rates?)?|probability of surviv\w+",
    "other": r"n?[ldtea] ?x|mu ?x?|force of mortality|deaths|exposure",
}
"""What a column holds, by its header once any sex is taken out. A table's `m` and `p` are converted if it has no `q`."""
_CONVERSIONS: dict[str | None, tuple[str, Callable[[Any], Any]]] = {
    "m": ("central death rates, and q is 1 - exp(-m)", lambda m: -np.expm1(-m)),
    "p": ("survival probabilities, and q is 1 - p", lambda p: 1 - p),
}
_IN_TITLES = {
    "q": r"\bq ?x\b|probabilit\w+ of d",
    "m": r"\bm ?x\b|\bcentral (?:\w+ )?rates?\b",
    "p": r"\bp ?x\b|\bsurvival (?:prob|rate)",
}
Kind = Literal["q", "improvement"]
_KINDS = {"q": "a table of death probabilities", "improvement": "an improvement scale"}


class Column(NamedTuple):
    """A column of values: its `measure` if the header names one, and the `labels` that the header gives its cells."""

    measure: str | None
    labels: dict[str, Any]


def sheet_parts(
    sheets: Sequence[Sheet], origin: str, kind: Kind, options: TableOptions, matched: set[str]
) -> list[Part]:
    """Return the tables of rates on these sheets. Add to `matched` the user's labels that applied."""
    layout = Layout(KEYS | {kind: kind}, ["age"], {"issue_age": "age"}, in_years=("age",))
    parts, notes = [], []
    if unknown := set(options.columns) - set(layout.wordings):
        raise DataError(f"columns has the role {listing(unknown)}; expected {listing(layout.wordings)}.")
    for sheet in sheets:
        require_narrow(sheet)
        if not (tables := list(plain_tables(sheet, layout, options))):
            notes.append(f"{sheet.origin} was not used: it has no column of ages.")
        parts += [part for table in tables for part in _parts(table, layout, kind, options, matched)]
    if not parts:
        raise NoColumnsError(
            f"{origin}: found no table; expected the columns age and {kind}, and perhaps sex. Name one that is not "
            f"recognised with {advice('columns', {'age': 'HEADER'})}."
        )
    return [replace(part, notes=(*part.notes, *notes)) for part in parts]


def _parts(plain: Plain, layout: Layout, kind: Kind, options: TableOptions, matched: set[str]) -> list[Part]:
    header, body, titles = (
        plain.header,
        plain.body,
        (plain.own_title, plain.title, *reversed(plain.body.name.split("/"))),
    )
    try:
        keys = layout.columns(header, layout.roles(header, options.columns))
        if absent := [name for name in options.columns.values() if wording(name) not in map(wording, header)]:
            body = replace(body, notes=(*body.notes, f"{body.origin} has no column {listing(map(repr, absent))}."))
        chosen = keys.pop(kind) if kind in options.columns and kind in keys else None
        keys = {role: column for role, column in keys.items() if role != kind}
        keys |= {} if {"age", "issue_age"} & set(keys) else {"age": 0}
        values = (
            {chosen: Column(kind, {})} if chosen is not None else _value_columns(plain, keys, kind, options, matched)
        )
    except DataError as error:
        raise DataError(f"{body.origin}, {body.unit} {plain.line}: {error}.") from None
    headers = [header[column] for column in values]
    refuse_units(body.origin, _SCALED, "fractions", [*titles, *headers])
    if "year" in keys or any("year" in column.labels for column in values.values()):
        refuse_units(body.origin, _BY_BIRTH, "rates by calendar year, and not by year of birth", titles[:2])
    if kind == "improvement" and chosen is None:
        refuse_units(body.origin, _CUMULATIVE, "each year's fall in q from the year before", [*titles[:2], *headers])

    body.require_width(header, max(keys.values()))
    body, filled = filled_down(body, [keys[role] for role in ("sex", "year", "table", "issue_age") if role in keys])
    tell(*(f"{body.origin}: blanks under {header[column]!r} took the label above them." for column in filled))
    names = [f"column {column}" for column in values]
    at = keys | dict(zip(names, values, strict=True))
    table = Columns(body, header, at, replace(layout, fractions=names), options, titles, matched)
    numbers, labels, notes = table.all_numbers(names), _labels(table, kind), table.notes
    if dashes := sorted(
        {labels["age"][i] for i, j in np.argwhere(np.isnan(numbers)) if as_text(body.cells[i, at[names[j]]]) in DASHES}
    ):
        nearest = ", so the nearest age's rates apply" if kind == "improvement" else ""
        if kind == "improvement" or "duration" not in next(iter(values.values())).labels:
            notes.append(
                f"{body.origin}: the dashes at ages {spans(dashes)} were taken as missing{nearest}. If they are zeros, give "
                f"{advice('labels', {'-': '0'})}."
            )
    if (measure := next(iter(values.values())).measure) in _CONVERSIONS:
        numbers = _CONVERSIONS[measure][1](numbers)
        notes.append(f"{body.origin}: {listing(map(repr, headers), 3)} were read as {_CONVERSIONS[measure][0]}.")
    if kind == "improvement" and (spanned := next((text for text in headers if _span_end(text)), None)):
        notes.append(f"{body.origin}: {spanned!r} was read as the improvement of {_span_end(spanned)}, and so on.")

    cells = pd.concat(labels.assign(**column.labels, value=numbers[:, j]) for j, column in enumerate(values.values()))
    across = any("duration" in column.labels for column in values.values()) and "duration" not in keys
    cells = _by_attained_age(cells.dropna(subset="value"), table, across=across)
    defaults = {"sex": sex_in(*titles) or "total", "table": ""}
    is_sex_guessed = "sex" not in cells or cells["sex"].isna().any()
    cells = cells.assign(
        **{name: cells[name].fillna(value) if name in cells else value for name, value in defaults.items()}
    )
    roles = listing(f"{header[column]!r} is {role}" for role, column in keys.items())
    whose = f" The title or the name gives the sex {defaults['sex']}." if is_sex_guessed and sex_in(*titles) else ""
    tell(
        f"{body.origin}: {roles}; {listing(map(repr, headers), 4)} {'is' if len(headers) == 1 else 'are'} {kind}.{whose}"
    )
    parts, words = [], " ".join([*titles, header[keys.get("age", keys.get("issue_age", 0))]])
    for (name, sex), own in cells.groupby(["table", "sex"], sort=False):
        if (twice := own.duplicated([key for key in ("age", "year", "duration") if key in own])).any():
            body.refuse(int(own.index[twice][0]), f"age {own['age'][twice].iloc[0]} comes twice")
        title = ", ".join(filter(None, [body.tab.removesuffix(".csv"), name]))
        own = own.drop(columns=["table", "sex"])
        name = f"{title} {plain.own_title}".strip()
        parts.append(Part(body.origin, title, name, sex, own, tuple(notes), None, words, is_named=measure is not None))
    return parts


def _value_columns(
    plain: Plain, keys: Mapping[str, int], kind: Kind, options: TableOptions, matched: set[str]
) -> dict[int, Column]:
    """Return the columns of rates, each with the sex, year, duration or table that its header and the row above give."""
    header, over, found = [options.labels.get(text, text) for text in plain.header], "", dict[int, Column]()
    matched.update(options.labels.keys() & set(plain.header))
    header_words = {word for text in header for word in wording(text).split()}
    # In actuarial notation, x is a man's age and y a woman's.
    by_symbol = (
        {"qx": "q male", "qy": "q female"}
        if {"qx", "qy"} <= {wording(text).replace(" ", "") for text in header}
        else {}
    )
    title = wording(f"{plain.own_title} {plain.title}")
    in_title = [measure for measure in ("q", "m", "p") if re.search(_IN_TITLES[measure], title)]
    for column, text in enumerate(header):
        over = plain.above[column] or over
        name = re.sub(r"\b(?:in )?(?:percent|pct)\b", "", wording(text)).strip()
        name = by_symbol.get(name.replace(" ", ""), name)
        if (
            column in keys.values()
            or not text
            or not any(re.search(r"\d", cell) for cell in plain.body.distinct(column)[1])
        ):
            continue
        sexes = [
            word
            for word in name.split()
            if word in SEXES and (word != "m" or {"f", "w", "v"} & header_words) and word not in ("t", "b")
        ]
        rest = " ".join(word for word in name.split() if word not in sexes)
        measure = next((each for each, pattern in MEASURES.items() if re.fullmatch(pattern, rest)), None)
        if not sexes and re.fullmatch("n?[mldtea]", rest):
            measure = "m" if rest.endswith("m") else "other"
        labels = {} if measure else _labels_in_header(rest, text, kind)
        if kind == "q" and in_title in (["m"], ["p"]) and (measure is None or "rate" in rest):
            measure = in_title[0]
        elif re.fullmatch("rates?", rest):
            measure = kind
        sex = SEXES[sexes[0]] if sexes else SEXES.get(wording(over))
        found[column] = Column(measure, ({"sex": sex} if sex else {}) | labels)
    # If some columns are headed by the rate's name, such as qx, the remaining columns do not hold rates.
    for measure in (kind, None, *(_CONVERSIONS if kind == "q" else ())):
        if own := {column: each for column, each in found.items() if each.measure == measure}:
            if len({"year" in each.labels for each in own.values()}) > 1:
                raise DataError(
                    f"some of {listing(repr(header[j]) for j in own)} are years and some are not. Choose one "
                    f"with {advice('columns', {kind: 'HEADER'})}"
                )
            return own
    other = next((_KINDS[each.measure] for each in found.values() if each.measure in _KINDS), None)
    problem = f"this is {other}, not {_KINDS[kind]}: it has" if other else "found"
    raise DataError(f"{problem} the columns {listing(filter(None, header), 12)}; expected one of {kind}")


def _labels_in_header(name: str, text: str, kind: Kind) -> dict[str, Any]:
    if re.fullmatch("|rates?|select", name):
        return {}
    if match := re.fullmatch(r"x?([12]\d{3})(?: .*)?", name):
        return {"year": (_span_end(text) if kind == "improvement" else None) or int(match[1])}
    if match := re.fullmatch(r"(?:dur(?:ation)? ?)?(\d\d?)", name):
        return {"duration": np.inf if text.endswith("+") else int(match[1])}
    return {"duration": np.inf} if re.fullmatch(r"ult(?:imate)?", name) else {"table": text}


def _span_end(text: str) -> int | None:
    """Return 2020 for `2019-2020` or `2019/20`. The improvement of a year is the fall in q from the year before."""
    match = re.search(r"(?<!\d)([12]\d{3}) ?(?:[-/\u2013]|to) ?(\d\d|\d{4})(?!\d)", text)
    return int(match[1]) + 1 if match and str(int(match[1]) + 1).endswith(match[2]) else None


def _labels(table: Columns, kind: Kind) -> pd.DataFrame:
    """Return each row's age, and its sex, year, table and duration where the sheet has those columns."""
    body, labels = table.body, pd.DataFrame(index=range(len(table.body.cells)))
    meant = table.labels_of(age := "age" if "age" in table else "issue_age")
    labels["age"] = body.parsed(table.at[age], lambda text: _age(meant.get(text, text)), int)
    if "sex" in table:
        sexes = table.labels_of("sex")
        labels["sex"] = body.parsed(table.at["sex"], lambda text: parse_sex(sexes.get(text, text)))
    if "year" in table:
        labels["year"] = body.parsed(
            table.at["year"], lambda text: (kind == "improvement" and _span_end(text)) or parse_year(text), int
        )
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
    if not re.fullmatch("[0-9]{1,3}", text):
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
    # In rows, each select rate may have its age's ultimate rate beside it. Years that equal those are not select.
    cells = cells.assign(duration=duration)
    if not across and "duration" in table and cells.index.has_duplicates:
        cells = cells[cells["duration"].notna() | ~cells.duplicated()]
        keys = [key for key in cells if key != "duration"]
        differs = cells["duration"][~cells.duplicated(keys, keep=False)]
        cells = cells[~(cells["duration"] > np.nan_to_num(differs.max()))]
    return cells

"""Reading members' records."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, listing
from aftershock.core.files import PathLike
from aftershock.data.dates import DateFault, Order
from aftershock.data.labels import SEXES, label_of, wording
from aftershock.experience_analysis.lives import RANGES, TEXTS
from aftershock.experience_analysis.records import CODES, DATES, DIED, REQUIRED, Day, MemberRecords, checked_records
from aftershock.io import summaries
from aftershock.io.portfolios import LAYOUT as POLICIES
from aftershock.io.readers.accounts import is_listening, tell
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import CellFault, Columns, NoColumnsError, read_tables, row_places, warn_of
from aftershock.io.readers.options import TableOptions
from aftershock.numerics.arrays import Bools
from aftershock.risk.people import STATUSES

LAYOUT = Layout(
    {name: POLICIES.wordings[name] for name in ("id", "sex", "amount", "birth_date")}
    | {
        "entry_date": "entry date;date of entry|entry|date in|start date|commencement date|eintritt|date d entree|ingangsdatum",
        "exit_date": "exit date;date of exit|exit|date out|end date|termination date|austritt|date de sortie|einddatum",
        "died": (
            "died;dead|death|deceased|event;exit reason|reason for exit|mode of exit|cause of exit|exit cause|"
            "exit type;status"
        ),
        "death_date": "death date|date of death;dod|died on|sterbedatum|todesdatum|date de deces|overlijdensdatum",
    },
    [name for name in REQUIRED if name != "exit_date"],
    stand_ins={"death_date": "died"},
    numbers=("amount",),
    amounts=("amount",),
)
MORTALITY = replace(POLICIES, wordings={name: POLICIES.wordings[name] for name in (*TEXTS, *RANGES)}, required=())
"""The columns that a record shares with a portfolio's row. `status` is among them only if another column has the deaths."""


def read_members(
    path: PathLike,
    *,
    start: Day = None,
    end: Day = None,
    dates: Order | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> MemberRecords:
    r"""Read a scheme's records: the columns `id, sex, birth_date, entry_date, exit_date, died`, and perhaps `amount`.

    An id may have several spells of membership. A spell with no exit date, or one such as 9999-12-31, is still in force. A
    `death_date` may stand for `died` and `exit_date`. Under a header such as `status`, codes such as 1 need `labels`.
    As in a portfolio, a record
    may have a `table, status, retirement_age, deferment, duration, age_rating` and `multiple`, which hold on its day of
    entry. Other columns are kept as text to group by. A single error lists the bad records by line.

    Args:
        path: The file.
        start: The first day of the study period; by default the first entry.
        end: The last day of the study period; by default the file's last date.
        dates: `"day-first"` or `"month-first"`, for a file that does not show the order of day and month; or
            `"serial"` for a spreadsheet's numbers of days.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet or sheets of a workbook to read, if several have records.

    Returns:
        The records, for `experience`.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> lines = ["id,sex,birth_date,entry_date,exit_date,died", "a,F,1940-05-01,2020-01-01,2022-07-02,1"]
        >>> _ = Path("records.csv").write_text("\n".join(lines) + "\n")
        >>> round(float(af.read_members("records.csv").to_data().exposure.sum()), 1)
        2.5
    """
    options = TableOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet, dates=dates
    )
    chosen = {role: header for role, header in options.columns.items() if role in MORTALITY.wordings}
    options = replace(options, columns={role: each for role, each in options.columns.items() if role not in chosen})
    found = read_tables(path, LAYOUT, options)
    for role, header in chosen.items():
        if wording(header) not in map(wording, found.tables[0].header):
            raise DataError(f"{path} has no column {header!r}, which was given for {role}.")
    if len(found.tables) == 1 or options.sheet is None:
        found.only()
    tables, parts, faults, notes, starts = [], [], list[DateFault](), list[str](), [0]
    for table in found.tables:
        table.body.require_width(table.header, table.last_needed)
        tables.append(table := _with_other_columns(table, chosen))
        fields, unread = _fields(table, notes)
        parts.append(fields)
        faults += [(starts[-1] + row, field, message) for row, field, message in unread]
        starts.append(starts[-1] + len(table.body.cells))
    notes = [*found.final_notes(tables), *notes]
    fields = parts[0] if len(parts) == 1 else dict(pd.concat(map(pd.DataFrame, parts), ignore_index=True).items())
    origin, place, files = str(path) if len(parts) > 1 else tables[0].body.origin, row_places(tables), found.files
    del found, tables, table, parts  # A large file's cells take more memory than its records.
    records = checked_records(fields, faults, origin, place, start, end)
    warn_of(notes := [*notes, *records.notes])
    tell(*summaries.of_records(records) if is_listening() else ())
    return replace(records, notes=tuple(map(str, notes)), inputs=files)


def _with_other_columns(table: Columns, chosen: Mapping[str, str]) -> Columns:
    """Give the columns that bear on a life's mortality their usual names. All spare columns keep their headers too."""
    spare = [name if j not in table.at.values() else "" for j, name in enumerate(table.header)]
    others = {name: j for j, name in enumerate(spare) if name not in ("", *LAYOUT.wordings, "age", "year")}
    mortality = MORTALITY.columns(spare, MORTALITY.roles(spare, chosen))
    layout = replace(LAYOUT, wordings={**LAYOUT.wordings, **MORTALITY.wordings}, fractions=MORTALITY.fractions)
    return replace(table, at=table.at | others | mortality, layout=layout)


def _fields(table: Columns, notes: list[str]) -> tuple[dict[str, Any], list[DateFault]]:
    """Return a table's columns as `checked_records` takes them, and a fault for each cell that could not be read."""
    if "exit_date" not in table and "death_date" not in table:
        raise NoColumnsError(
            f"{table.body.origin}: found no exit_date. Name it with {advice('columns', {'exit_date': 'HEADER'})}."
        )
    dated = [name for name in (*DATES, "death_date") if name in table]
    fields, faults = table.dates(dated, open_ended=("exit_date", "death_date"))
    known: dict[str, Mapping[str, object]] = {"sex": SEXES, "died": DIED, "status": STATUSES}
    texts = [name for name in table.at if name not in (*dated, "amount")]
    columns: dict[str, Any] = {name: table.texts(name, partial(_is_among, known.get(name, {}))) for name in texts}
    for name in (name for name in RANGES if name in table):
        # A column that is not all numbers stays text. It is refused only by a basis that needs it.
        numbers = table.all_numbers([name], unread := list[CellFault]())[:, 0]
        columns[name] = columns[name] if unread else numbers
    if "amount" in table:
        columns["amount"] = table.all_numbers(["amount"], unread := list[CellFault]())[:, 0]
        faults += [(row, "amount", message) for row, _, message in unread]
    is_death = _deaths(table) if "died" in table else np.zeros(len(table.body.cells), dtype=bool)

    if (deaths := fields.pop("death_date", None)) is not None:
        # A death after the exit is outside the spell.
        exits = fields.get("exit_date", deaths)
        is_dated = ~np.isnat(deaths) & ~(deaths > exits)
        fields["exit_date"] = np.where(is_dated, deaths, exits)
        if "died" not in table:
            is_death = columns["died"] = is_dated
            tell(
                f"{table.body.origin}: the {is_dated.sum():,} rows with a "
                f"{table.header[table.at['death_date']]!r} up to their exit are deaths."
            )
        faults += [
            (int(row), "died", "is not a death, but the row has a date of death")
            for row in np.flatnonzero(is_dated & ~is_death)
        ]
    for name in (name for name in texts if name not in ("id", "sex", "died", *RANGES)):
        codes, words = table.body.distinct(table.at[name])
        says_death = np.array(
            [len(word) < 12 and word.lower() not in CODES and DIED.get(word.lower(), False) for word in words]
        )
        if (missed := says_death[codes] & ~is_death).any():
            notes.append(
                f"{table.body.origin}: {missed.sum():,} rows say {words[codes[missed.argmax()]]!r} under "
                f"{table.header[table.at[name]]!r}, "
                "and were not counted as deaths. To count that column, give "
                f"{advice('columns', {'died': table.header[table.at[name]]})}."
            )
    order = [*REQUIRED, *columns]
    return {name: (columns | fields)[name] for name in order}, faults


def _deaths(table: Columns) -> Bools:
    """Return which rows are deaths, and tell the codes that were counted. A bare code under a vague header is refused."""
    header, (codes, texts) = table.header[table.at["died"]], table.body.distinct(table.at["died"])
    labelled = table.labels_of("died", partial(_is_among, DIED))
    is_vague = re.search(r"status|reason|mode|cause|type|code", wording(header)) and not re.search(
        "died|dea[dt]", wording(header)
    )
    if is_vague and (bare := [text for text in texts if wording(text) in CODES and text not in labelled]):
        example = advice("labels", {f"{header}:{bare[0]}": "MEANING"})
        table.body.refuse(
            int(np.argmax(codes == texts.index(bare[0]))),
            f"under {header!r}, {listing(map(repr, bare))} may or may not mean death. Label each as died or "
            f"alive, as in {example}",
        )
    is_death = np.array([DIED.get(label_of(labelled.get(text, text)), False) for text in texts], dtype=bool)
    counts = [f"{text!r} ({count:,})" for text, count in zip(texts, np.bincount(codes), strict=True)]
    dead, alive = (listing(compress(counts, mask), 12) or "nothing" for mask in (is_death, ~is_death))
    tell(f"{table.body.origin}: under {header!r}, deaths are {dead}. Not deaths are {alive}.")
    return np.asarray(is_death[codes])


def _is_among(words: Mapping[str, object], text: str) -> bool:
    return wording(text) in words

"""Reading members' records."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from aftershock.core.errors import DataError
from aftershock.core.files import PathLike
from aftershock.data.dates import Order
from aftershock.data.labels import SEXES, wording
from aftershock.experience_analysis.lives import RANGES, TEXTS
from aftershock.experience_analysis.records import DATES, DIED, REQUIRED, Day, MemberRecords, checked_records
from aftershock.io.portfolios import LAYOUT as POLICIES
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import CellFault, read_tables, warn_of
from aftershock.io.readers.options import TableOptions
from aftershock.risk.people import STATUSES

LAYOUT = Layout(
    {name: POLICIES.wordings[name] for name in ("id", "sex", "amount", "birth_date")}
    | {
        "entry_date": "entry date;date of entry|entry|date in|start date|commencement date|eintritt|date d entree|ingangsdatum",
        "exit_date": "exit date;date of exit|exit|date out|end date|termination date|austritt|date de sortie|einddatum",
        "died": "died;dead|death|deceased|status|exit reason|reason for exit|mode of exit|event",
    },
    REQUIRED,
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
    sheet: str | None = None,
) -> MemberRecords:
    r"""Read a scheme's records: the columns `id, sex, birth_date, entry_date, exit_date, died`, and perhaps `amount`.

    An id may have several spells of membership. A spell with no exit date is still in force. As in a portfolio, a record
    may have a `table, status, retirement_age, deferment, duration, age_rating` and `multiple`, which hold on its day of
    entry. Other columns are kept as text to group by. A single error lists the bad records by line.

    Args:
        path: The file.
        start: The first day of the study period; by default the first entry.
        end: The last day of the study period; by default the file's last date.
        dates: `"day-first"` or `"month-first"`, for a file that does not show the order of day and month.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet of a workbook to read.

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
    first = found.tables[0]
    others = {name: j for j, name in enumerate(first.header) if name and j not in first.at.values()}
    others = {name: j for name, j in others.items() if name not in (*LAYOUT.wordings, "age", "year")}
    # Columns that bear on a life's mortality get their usual names, and keep their headers too, to group by.
    spare = [name if j not in first.at.values() else "" for j, name in enumerate(first.header)]
    mortality = MORTALITY.columns(spare, MORTALITY.roles(spare, chosen))
    table = replace(found, tables=[replace(each, at=each.at | others | mortality) for each in found.tables]).only()
    days, faults = table.dates(DATES, options.dates)
    known: dict[str, Mapping[str, object]] = {"sex": SEXES, "died": DIED}
    fields: dict[str, Any] = {"id": table.texts("id", lambda _: False)}
    fields |= {name: table.texts(name, partial(_is_among, words)) for name, words in known.items()}
    fields |= days | {
        name: table.texts(name, partial(_is_among, STATUSES if name == "status" else {})) for name in others | mortality
    }
    for name in (name for name in mortality if name in RANGES):
        # A column that is not all numbers stays text. It is refused only by a basis that needs it.
        numbers = replace(table, layout=MORTALITY).all_numbers([name], unread := list[CellFault]())[:, 0]
        fields[name] = fields[name] if unread else numbers
    if "amount" in table:
        fields["amount"] = table.all_numbers(["amount"], unread := list[CellFault]())[:, 0]
        faults += [(row, "amount", message) for row, _, message in unread]
    origin, unit, lines, notes = table.body.origin, table.body.unit, table.body.lines, (*found.notes, *table.notes)
    files = found.files
    del found, first, table  # A large file's cells take more memory than its records.
    records = checked_records(fields, faults, origin, lambda row: f"{unit} {lines[row]}", start, end)
    warn_of(records.notes)
    return replace(records, notes=(*map(str, notes), *records.notes), inputs=files)


def _is_among(words: Mapping[str, object], text: str) -> bool:
    return wording(text) in words

"""Reading a portfolio."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, listing, spans
from aftershock.core.files import PathLike
from aftershock.data.dates import Order
from aftershock.data.labels import wording, words
from aftershock.io import summaries
from aftershock.io.readers import wordings
from aftershock.io.readers.accounts import is_listening, tell
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import CellFault, Columns, read_tables, row_places, warn_of
from aftershock.io.readers.numbers import DASHES
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import as_text
from aftershock.risk.people import STATUSES
from aftershock.risk.policy_rules import DATES, LARGEST_AMOUNT
from aftershock.risk.portfolio import ALL_NUMBERS, COLUMNS, REQUIRED, WORDS, Fault, Portfolio, blank, checked_rows
from aftershock.scenarios.ages import CLOSING_AGE

_WORDINGS = {name: name for name in COLUMNS} | {
    "id": "id|policy|policy id|policy number|policy no|member|member id;"
    "member number|member no|reference|ref|nr|no|number|nummer|numero|vertrag|vertragsnummer|"
    "police|polis|polisnummer|poliza|polizza;participant id|participant number|employee id|employee number|employee no",
    "sex": wordings.SEX,
    "age": f"age;current age|attained age|{wordings.AGE_TRANSLATIONS}",
    "product": "product|type|product type;policy type|produkt|produit|producto|prodotto",
    "amount": "amount|benefit|sum assured|sum insured;pension|pension amount|annuity amount|benefit amount|face amount|betrag|"
    "jahresrente|versicherungssumme|montant|bedrag|importe|importo",
    "term": "term;remaining term|outstanding term|term remaining|restlaufzeit|laufzeit|duree|looptijd|plazo|durata",
    "deferment": "deferment|deferral|deferred;deferred period|deferment period|deferral period|aufschubzeit|differe|uitstel|"
    "diferimiento|differimento",
    "count": "count|lives|policies;number of lives|no of lives|number of policies|no of policies|policy count|"
    "anzahl|nombre|aantal",
    "escalation": "escalation|indexation;escalation rate|indexation rate|increase|increases|pension increase|increase rate|"
    "dynamik|indexatie|revalorisation|revalorizacion|rivalutazione",
    "premium": "premium;premium amount|pramie|jahrespramie|beitrag|jahresbeitrag|prime|premie|prima|premio",
    "frequency": "frequency;payment frequency|zahlweise|frequence|frequentie",
    "timing": "timing;payment timing",
    "population": f"population|country;land|{wordings.COUNTRY_TRANSLATIONS}",
    "multiple": "multiple|mortality multiple;mortality multiplier|multiplier",
    "birth_date": wordings.BIRTH_DATE,
    "retirement_age": "retirement age;normal retirement age|nra|pension age|normal pension age|npa|rentenalter|pensioenleeftijd",
    "guarantee": "guarantee;guarantee period|guaranteed|remaining guarantee|guarantee remaining|garantiezeit|rentengarantiezeit",
    "duration": "duration;select duration|duration in force",
    "table": "table;mortality table|base table",
    "married": "married;spouse married|proportion married|married proportion|probability married",
    "spouse_share": "spouse share;spouse s share|spouse fraction|spouse proportion|spouse percentage|survivor share|"
    "reversion|spouse reversion|partner share",
    "spouse_age": "spouse age;spouse s age|age of spouse|partner age",
    "spouse_birth_date": "spouse birth date;spouse date of birth|spouse s date of birth|spouse dob|spouse birthdate|"
    "partner birth date|partner date of birth|partner dob",
    "spouse_sex": "spouse sex;spouse s sex|spouse gender|sex of spouse|gender of spouse|partner sex",
    "spouse_multiple": "spouse multiple;spouse s multiple",
    "life": "life|life id;person|person id|life number|life no",
    "status": "status|member status;membership status|participant status",
    "revaluation": "revaluation;revaluation rate|revaluation in deferment",
    "lump_sum": "lump sum;retirement lump sum|tax free cash",
    "spouse_from": "spouse from;spouse s pension from|spouse pension from",
    "age_rating": "age rating;age adjustment|age offset",
}
YES_OR_NO = dict.fromkeys(("y", "yes", "true"), 1.0) | dict.fromkeys(("n", "no", "false"), 0.0)
LAYOUT = Layout(
    _WORDINGS,
    [name for name in REQUIRED if name != "product"],
    stand_ins=DATES,
    numbers=tuple(ALL_NUMBERS),
    amounts=("amount", "premium", "lump_sum"),
    in_years=("age", "term", "deferment", "retirement_age", "guarantee", "duration", "spouse_age", "age_rating"),
    fractions=("escalation", "multiple", "spouse_share", "married", "spouse_multiple", "revaluation"),
    keeps_others=True,
)
SUMMED = ("amount", "count", "premium", "lump_sum")
"""The columns whose totals are checked."""


def read_portfolio(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    dates: Order | None = None,
) -> Portfolio:
    r"""Read policies from a CSV file, a workbook or Parquet. A single error lists the bad rows by line and field.

    The columns are `id, sex, age, product, amount`, though a list of pensions needs no `product`. Optional are `term,
    deferment, count, escalation, premium, population, timing, frequency, multiple`. Products are `annuity`, `term`,
    `whole_life` and `endowment`. A scheme may
    have `birth_date` in place of `age`, and `life, status, retirement_age, revaluation, lump_sum, guarantee, duration, table,
    age_rating, spouse_share, married, spouse_sex, spouse_multiple, spouse_from` with `spouse_age` or `spouse_birth_date`.
    Every sheet of policies is read. Any other column is kept as text to group by, and is named in a warning.

    Args:
        path: The file.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet or sheets of a workbook to read; by default all.
        dates: `"day-first"` or `"month-first"`, for a file that does not show the order of day and month; or
            `"serial"` for a spreadsheet's numbers of days.

    Returns:
        The policies.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> _ = Path("policies.csv").write_text("id,sex,age,product,amount\na,F,70,annuity,12000\nb,M,66,annuity,8000\n")
        >>> af.read_portfolio("policies.csv")
        <Portfolio: 2 annuity; ages 66-70>
    """
    options = TableOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet, dates=dates
    )
    found = read_tables(path, LAYOUT, options)
    parts, faults, notes, starts = [], list[Fault](), list[str](), [0]
    tables = [_without_totals(_without_unreadable_spare_dates(table)) for table in found.tables]
    if len(currencies := set().union(*(table.currencies("amount") for table in tables))) > 1:
        raise DataError(f"{path}: the amounts are in {listing(sorted(currencies))}; expected one currency.")
    for table in tables:
        fields, table_faults = _fields(table)
        parts.append(fields)
        faults += [(starts[-1] + row, field, message) for row, field, message in table_faults]
        notes += _ages_beside_dates(table, fields)
        if "product" not in table:
            fields["product"] = np.full(len(fields["id"]), "annuity", dtype=object)
            notes += _taken_as_pensions(table)
        starts.append(starts[-1] + len(table.body.cells))

    joined = {
        name: np.concatenate([part[name] if name in part else _blank_column(name, len(part["id"])) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    rows, assumed = checked_rows(
        joined, faults, str(path) if len(tables) > 1 else tables[0].body.origin, row_places(tables)
    )
    if options.dates and not any(name in table for table in tables for name in DATES):
        notes.append(f"{path} has no dates, so {advice('dates')} was not used.")
    warn_of(notes := [*found.final_notes(tables), *notes, *assumed])
    portfolio = Portfolio(rows, tuple(map(str, notes)), found.files)
    tell(*summaries.of_portfolio(portfolio) if is_listening() else ())
    return portfolio


def _taken_as_pensions(table: Columns) -> list[str]:
    """Return a note that a table with no product holds pensions, unless its header says so. Insurance is refused."""
    header = table.header[table.at["amount"]]
    if re.search(r"pension|annuity|rente", wording(header)):
        tell(f"{table.body.origin}: there is no product, and {header!r} makes every row an annuity.")
        return []
    if re.search(r"assured|insured|face|summe", wording(header)) or "premium" in table:
        raise DataError(
            f"{table.body.origin}: found no column product, and these do not look like pensions. Add one, or name it with "
            f"{advice('columns', {'product': 'HEADER'})}."
        )
    return [
        f"{table.body.origin}: there is no column product, so every row was taken as an annuity of {header!r} a year."
    ]


def _without_unreadable_spare_dates(table: Columns) -> Columns:
    """Where every row has its age, dates of birth only check it. So dates that cannot be read are named as unused."""
    spare = [
        date
        for date, age in DATES.items()
        if date in table and age in table and "" not in table.texts(age)[table.texts(date) != ""]
    ]
    with suppress(DataError):
        if not table.dates(spare)[1]:
            return table
    return replace(table, at={role: column for role, column in table.at.items() if role not in spare})


def _ages_beside_dates(table: Columns, fields: Mapping[str, Any]) -> Iterator[str]:
    """Yield a note for rows that have both an age and a date of birth, with the day on which the two agree."""
    for date, age in ((date, age) for date, age in DATES.items() if date in table and age in table):
        both = ~np.isnat(fields[date]) & (fields[age] >= 0) & (fields[age] <= CLOSING_AGE)
        if (years := (fields[date][both] + (365.25 * fields[age][both]).astype(int)).astype("datetime64[Y]")).size:
            yield (
                f"{table.body.origin}: {both.sum():,} rows have both {table.header[table.at[age]]!r} and "
                f"{table.header[table.at[date]]!r}. The age counts, and disagrees with the date of birth unless the valuation "
                f"is in about {spans(years.astype(int) + 1970)}. To use the dates, delete the ages."
            )


def _blank_column(name: str, rows: int) -> Any:
    return np.full(rows, blank(name), dtype=object if isinstance(blank(name), str) else None)


def _fields(table: Columns) -> tuple[dict[str, Any], list[Fault]]:
    """Return the table's columns as arrays by role, and a fault for each cell that could not be read."""
    if "married" in table and {text.lower() for text in table.body.distinct(table.at["married"])[1]} & set(YES_OR_NO):
        cells = table.body.cells.copy()
        cells[:, table.at["married"]] = [
            YES_OR_NO.get(as_text(cell).lower(), cell) for cell in cells[:, table.at["married"]]
        ]
        table = replace(table, body=replace(table.body, cells=cells))
    body, numeric, unread = table.body, [name for name in ALL_NUMBERS if name in table], list[CellFault]()
    dates, faults = table.dates([name for name in DATES if name in table])
    fields: dict[str, Any] = dates | dict(zip(numeric, table.all_numbers(numeric, unread).T, strict=True))
    fields |= {name: table.texts(name, _label_filter(name)) for name in table.at if name not in fields}
    fields |= table.other_columns()
    faults += [(row, numeric[column], message) for row, column, message in unread]
    # In these columns a blank means 1. A dash cannot count as a blank, since a spreadsheet shows 0 as a dash.
    for name in (name for name in numeric if ALL_NUMBERS[name] == 1):
        is_blank = np.isnan(fields[name]).any()
        dashes = np.flatnonzero(body.parsed(table.at[name], DASHES.__contains__, bool)).tolist() if is_blank else []
        faults += [(row, name, "found a dash; expected a number or a blank") for row in dashes]
    return fields, faults + [
        (row, "all fields", message) for row, message in body.misshapen(table.header, table.last_needed)
    ]


def _label_filter(name: str) -> Callable[[str], bool]:
    """Return a test of whether a user's label is meant for this column. A code such as 1 may occur in several."""
    words = WORDS | {"status": STATUSES}
    if name in words:
        return lambda meant: wording(meant) in words[name]
    return lambda meant: name == "population" and not any(wording(meant) in known for known in words.values())


def _without_totals(table: Columns) -> Columns:
    """Leave out rows of totals, and refuse one that is not the sum of the rows before it."""
    body = table.body
    no_sex, no_product = (
        body.parsed(table.at.get(name, table.at["sex"]), lambda text: not text, bool) for name in ("sex", "product")
    )
    named = (row for row in np.flatnonzero(no_sex | no_product).tolist() if any(map(_says_total, body.row(row))))
    totals = np.array(
        [
            row
            for row in named
            if no_product[row] or not body.row(row)[table.at.get("age", table.at.get("birth_date", 0))]
        ],
        dtype=np.int64,
    )
    if not totals.size:
        return table
    names = [name for name in SUMMED if name in table]
    values = table.all_numbers(names, []).clip(-LARGEST_AMOUNT, LARGEST_AMOUNT)
    policies = np.nan_to_num(values)
    policies[totals] = 0
    # A row with no count is one policy. The running sums start with a row of zeros, so row i sums the rows before i.
    counts = np.nan_to_num(values[:, [names.index("count")]], nan=1) if "count" in table else 1
    plain, weighted = (np.vstack([0 * policies[0], each.cumsum(axis=0)]) for each in (policies, policies * counts))
    for previous_total, row in zip([0, *totals], totals, strict=False):
        # A total may be a subtotal, may head the table, and may weight each row by its count.
        # The tolerance allows for each printed row having been rounded by up to 0.5.
        spans = ((0, row), (previous_total, row), (0, -1)) if row == 0 else ((0, row), (previous_total, row))
        sums = np.array([each[end] - each[start] for each in (plain, weighted) for start, end in spans])
        for j in np.flatnonzero(
            np.abs(sums - values[row]).min(axis=0) > np.minimum(len(values) / 2, 1e-4 * sums.max(axis=0)) + 0.5
        ):
            body.refuse(
                row, f"the total {names[j]} is {values[row, j]:,.2f}, but the rows above it add up to {sums[0, j]:,.2f}"
            )
    return table.without(totals, "being a total of the others")


def _says_total(cell: str) -> bool:
    return any(
        re.fullmatch(r"(?:sub|zwischen|gesamt|grand)?(?:totaa?le?s?|sum|summe|ergebnis)|(?:ins)?gesamt", word)
        for word in words(cell)
    )

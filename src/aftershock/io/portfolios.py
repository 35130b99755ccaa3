"""Reading a portfolio."""

import warnings

from aftershock.core.errors import DataWarning, listing
from aftershock.core.files import PathLike
from aftershock.io.readers.columns import read_columns
from aftershock.risk.policy_rules import NUMBERS
from aftershock.risk.portfolio import COLUMNS, REQUIRED, Portfolio, checked_rows

_WORDINGS = {name: name for name in COLUMNS} | {
    "id": "id|policy|policy id|policy number|policy no|member|member id",
    "sex": "sex|gender",
    "product": "product|type|product type",
    "amount": "amount|benefit|sum assured|sum insured",
    "deferment": "deferment|deferral|deferred",
    "count": "count|lives|policies",
    "escalation": "escalation|indexation",
    "population": "population|country",
    "multiple": "multiple|mortality multiple",
}


def read_portfolio(path: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> Portfolio:
    """Policies from a CSV file or a workbook. One error lists every bad row with its line and field.

    The columns are `id, sex, age, product, amount`, and optionally `term, deferment, count, escalation, premium,
    population, timing, frequency, multiple`. Products are `annuity`, `term`, `whole_life` and `endowment`.
    """
    table, unread = read_columns(path, _WORDINGS, REQUIRED, decimal=decimal, encoding=encoding, ragged=True), []  # type: ignore[var-annotated]
    numeric = [name for name in NUMBERS if name in table]
    body = table.body
    columns = dict(zip(numeric, table.all_numbers(numeric, unread).T, strict=True))
    columns |= {name: table.texts(name) for name in COLUMNS if name in table and name not in NUMBERS}
    faults = [(row, numeric[column], message) for row, column, message in unread]
    faults += [
        (row, "all fields", message)
        for row, message in body.misshapen(table.header, max(table.at[n] for n in REQUIRED))
    ]
    rows = checked_rows(columns, faults, body.origin, lambda i: f"{body.unit} {body.lines[i]}")
    notes = (f"{body.origin}: these columns were not used: {listing(table.unused, 12)}.",) if table.unused else ()
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return Portfolio(rows, notes, table.inputs)

"""Telling which kind of file a path holds, from its headers and, between a table and a scale, from its values."""

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from aftershock.core.errors import AftershockError, DataError
from aftershock.data.labels import wording
from aftershock.io import curves, eiopa, members, portfolios
from aftershock.io.rates import from_sheets, soa_export
from aftershock.io.rates.from_xtbml import is_xtbml
from aftershock.io.rates.reading import read_scale, read_table
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import MOST_COLUMNS, NoColumnsError
from aftershock.io.readers.documents import documents
from aftershock.io.readers.grids import sheets_of
from aftershock.io.readers.titles import measure_in

READERS: dict[str, Callable[..., Any]] = {
    "policies": portfolios.read_portfolio,
    "records": members.read_members,
    "table": read_table,
    "scale": read_scale,
    "curve": curves.read_curve,
}
"""The reader of each kind of file but population data."""


def kind_of(path: Path, options: Mapping[str, Any]) -> str:
    """Return a key of `READERS`, or `"data"` for population data and for anything that is not recognised."""
    try:
        document = next(documents(path, []))
        sheets = [] if path.is_dir() or is_xtbml(document.content) else sheets_of(document, options.get("encoding"))
    except DataError:
        return "data"
    if path.is_dir():
        return "data"
    if any(map(eiopa.is_term_structure, sheets)):
        return "curve"
    rows = [row[:MOST_COLUMNS] for sheet in sheets for _, row in sheet.head()]
    columns = options.get("columns", {})
    for kind, layout, telling in (
        ("records", members.LAYOUT, {"entry_date", "birth_date"}),
        ("policies", portfolios.LAYOUT, {"sex", "amount"}),
        ("policies", portfolios.LAYOUT, {"sex", "id"}),
    ):
        if any(telling <= set(layout.roles(row, columns)) for row in rows):
            return kind
    rates = Layout(from_sheets.KEYS, ())
    has_ages = any({"age", "issue_age"} & set(rates.roles(row, columns)) for row in rows)
    if not has_ages and any(not curves.LAYOUT.absent(curves.LAYOUT.roles(row, columns)) for row in rows):
        return "curve"
    is_export = not sheets or any(map(soa_export.is_export, sheets))
    if not is_export and any(
        measure_in(cell) in ("deaths", "exposure", "population")
        for row in [[path.name], *rows[:5]]
        for cell in row
        if not re.search("(?i)prob|q ?x", cell)
    ):
        return "data"
    return _table_or_scale(path, options, " ".join([path.name, *(cell for row in rows[:5] for cell in row)]))


def _table_or_scale(path: Path, options: Mapping[str, Any], words: str) -> str:
    """Take the kind that the file's `words` suggest, unless its reader says that it is of the other kind."""
    kind, other = ("scale", "table") if re.search(r"improvement|scale", wording(words)) else ("table", "scale")
    shared = {
        name: options[name] for name in ("columns", "labels", "decimal", "encoding", "sheet", "name") if name in options
    }
    with warnings.catch_warnings(action="ignore"), suppress(AftershockError):
        try:
            READERS[kind](path, **shared)
        except NoColumnsError:
            return "data"
        except DataError as error:
            return other if re.search(r"(?i)this is an? (?:improvement scale|table of)|filed as", str(error)) else kind
    return kind

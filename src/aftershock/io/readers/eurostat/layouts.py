"""The layouts of Eurostat's sheets: long tables, TSV and the data browser's workbooks."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from aftershock.data.limits import require_cells
from aftershock.io.readers.eurostat.cube import Cube, dimension
from aftershock.io.readers.sheets import Sheet

_KNOWN = ("freq", "unit", "sex", "age", "geo", "time")
_IGNORED = {
    "",
    "dataflow",
    "last update",
    "structure",
    "structure id",
    "structure name",
    "conf status",
    "observation value",
}


def cube_of(sheet: Sheet) -> Cube | None:
    """Return the sheet's values in long form, or None if the sheet has none of Eurostat's layouts."""
    for i, row in sheet.head():
        if any(re.search(r"\w\\(?:time|time_period)$", name, re.IGNORECASE) for name in row):
            return _tsv(sheet, i)
        if any(re.fullmatch(r"\w+ \((?:Codes|Labels)\)", name) for name in row):
            return _browser(sheet, i)
        names = {name.lower() for name in row}
        if "geo" in names and names & {"time", "time_period"} and names & {"values", "obs_value"}:
            return _long(sheet, i)
        if {"geo", "time", "value", "unit"} <= names:
            return _long(sheet, i)
    return None


def _long(sheet: Sheet, start: int) -> Cube:
    """Read a table that is already long: SDMX-CSV, or the output of the R package eurostat."""
    header = sheet.row(start)
    body = sheet.take(slice(start + 1, None))
    names = [dimension(name) for name in header]
    title = " ".join(
        body.row(0)[i] for i, name in enumerate(names) if name in ("dataflow", "structure id") and len(body.cells)
    )
    # Where codes and labels both have columns, the codes come first, and a label's header has spaces.
    used = [
        i
        for i, name in enumerate(names)
        if name not in _IGNORED
        and names.index(name) == i
        and (name in (*_KNOWN, "value", "flag") or " " not in header[i])
    ]
    body.require_width(header, names.index("value"))
    return Cube(replace(body, cells=body.cells[:, used]), [names[i] for i in used], title)


def _tsv(sheet: Sheet, start: int) -> Cube:
    header = sheet.row(start)
    body = sheet.take(slice(start + 1, None))
    last = next(i for i, name in enumerate(header) if "\\" in name)
    names = [dimension(name) for name in ",".join(header[: last + 1]).split("\\")[0].split(",")]
    columns = [i for i in range(last + 1, len(header)) if header[i]]
    body.require_width(header, max(columns, default=0))
    keys = [",".join(row[: last + 1]).split(",") for row in map(body.row, range(len(body.cells)))]
    for i, key in enumerate(keys):
        if len(key) != len(names):
            body.refuse(i, f"found {len(key)} labels; expected {', '.join(names)}")
    down = {name: [key[j].strip() for key in keys] for j, name in enumerate(names)}
    return _crossed(body, down, {"time": [header[i] for i in columns]}, columns, {}, "")


def _browser(sheet: Sheet, start: int) -> Cube:
    """Read a sheet from Eurostat's data browser.

    Title rows fix some dimensions, others run down the side, and others run along the top with a flag beside each
    value.
    """
    rows = [sheet.row(i) for i in range(min(start + 6, len(sheet.cells)))]

    def is_heading(name: str) -> bool:
        return bool(re.fullmatch(r"\w+ \((?:Codes|Labels)\)|TIME(?:_PERIOD)?", name))

    headings = [i for i, row in enumerate(rows) if is_heading(row[0]) and i > start - 4]
    side = max(headings, default=start)
    width = next((j for j, name in enumerate(rows[side]) if not is_heading(name)), len(rows[side]))
    above = [i for i in headings if i < side]
    tops = {dimension(rows[i][0]): rows[i] for i in reversed(above)} or {"time": rows[side]}
    lowest = rows[above[-1]] if above else rows[side]
    columns = [j for j in range(width, len(lowest)) if lowest[j]]
    across = {
        name: [next((row[k] for k in range(j, width - 1, -1) if row[k]), "") for j in columns]
        for name, row in tops.items()
    }
    body = sheet.take(slice(side + 1, None))
    legend = body.parsed(
        0, lambda text: bool(re.match(r"Special value|Available flags|Observation flags|Confid", text)), bool
    )
    body = body.take(slice(int(legend.argmax()) if legend.any() else None))
    down: dict[str, Any] = {dimension(rows[side][j]): body.parsed(j, str) for j in reversed(range(width))}
    title, fixed = "", {}
    for row in rows[: min(headings, default=start)]:
        name, *rest = [cell for cell in row if cell] or [""]
        if name.startswith("Dataset"):
            title = " ".join(rest)
        elif rest and not name.startswith(("Last updated", "Data extracted")):
            fixed[dimension(name)] = rest[0]
    flags = [j + 1 if j + 1 < len(lowest) and not lowest[j + 1] else -1 for j in columns]
    return _crossed(body, down, across, columns, fixed, title, flags)


def _crossed(
    body: Sheet,
    down: dict[str, Any],
    across: dict[str, list[str]],
    columns: list[int],
    fixed: dict[str, str],
    title: str,
    flags: list[int] | None = None,
) -> Cube:
    """Reshape a cross-table to long form, from the labels that run `down` it, run `across` it, or are `fixed`."""
    count, width = len(body.cells), len(columns)
    require_cells(count * width, body.origin)
    cells = {name: np.full(count * width, label, dtype=object) for name, label in fixed.items()}
    cells |= {name: np.repeat(np.array(labels, dtype=object), width) for name, labels in down.items()}
    cells |= {name: np.tile(np.array(labels, dtype=object), count) for name, labels in across.items()}
    cells["value"] = body.cells[:, columns].ravel()
    if flags:
        cells["flag"] = np.where(np.array(flags) < 0, "", body.cells[:, flags]).ravel()
    long = replace(body, cells=np.column_stack(list(cells.values())), lines=np.repeat(body.lines, width), lengths=None)
    return Cube(long, list(cells), title)

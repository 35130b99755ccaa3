"""Tables as one workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Mapping

import pandas as pd

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike, replacing
from aftershock.io.sheet_rows import with_rows

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_384
"""What a sheet of Excel holds below its header."""
COMPRESSION = 2
"""The usual level saves an eighth of the size, for two fifths more time."""


def write_workbook(tables: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """A sheet for each table. Numbers are numbers, and text is never a formula or a link.

    Args:
        tables: By the names of their sheets.
        path: The `.xlsx` file.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> af.write_workbook({"values": pd.DataFrame({"age": [65], "annuity": [14.2]})}, "results.xlsx")
        >>> pd.read_excel("results.xlsx", "values", engine="calamine")
           age  annuity
        0   65     14.2
    """
    content = workbook_of(tables)
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def workbook_of(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """The file that `write_workbook` writes."""
    import xlsxwriter

    frames = {name: frame.reset_index() if any(frame.index.names) else frame for name, frame in tables.items()}
    headers = io.BytesIO()  # XlsxWriter leaves its own files half closed when a write fails.
    with xlsxwriter.Workbook(headers, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # The same run gives the same file.
        bold, taken = book.add_format({"bold": True}), set[str]()
        for name, frame in frames.items():
            if len(frame) > MOST_ROWS:
                raise OptionError(f"The table {name!r} has {len(frame):,} rows, and a sheet holds {MOST_ROWS:,}.")
            if (columns := frame.shape[1]) > MOST_COLUMNS:
                raise OptionError(f"The table {name!r} has {columns:,} columns, and a sheet holds {MOST_COLUMNS:,}.")
            sheet = book.add_worksheet(_sheet_name(name, taken))
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, max(columns - 1, 0), 16)
            for j, column in enumerate(map(str, frame.columns)):
                # XlsxWriter takes text between these tags as markup, so such text is given in parts.
                if column.startswith("<r>"):
                    sheet.write_rich_string(0, j, column[0], column[1], column[2:], bold)
                else:
                    sheet.write_string(0, j, column, bold)
    sheets = {f"xl/worksheets/sheet{number}.xml": frame for number, frame in enumerate(frames.values(), start=1)}
    content = io.BytesIO()
    with zipfile.ZipFile(headers) as empty, zipfile.ZipFile(content, "w") as full:
        for part in empty.infolist():
            xml = empty.read(part).decode()
            xml = with_rows(xml, sheets.pop(part.filename)) if part.filename in sheets else xml
            full.writestr(part, xml, zipfile.ZIP_DEFLATED, COMPRESSION)
    if sheets:
        raise RuntimeError("this version of XlsxWriter names its sheets' files in another way")
    return content.getvalue()


def _sheet_name(name: str, taken: set[str]) -> str:
    found = clean = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name)[:31] or "table"
    for number in range(2, len(taken) + 2):
        found = f"{clean[:26]}-{number}" if found.lower() in taken else found
    taken.add(found.lower())
    return found

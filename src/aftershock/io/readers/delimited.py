"""Splitting delimited text into a sheet, with the delimiter (comma, semicolon, tab, bar or spaces) detected."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.errors import Caution, DataError
from aftershock.data.limits import require_table
from aftershock.io.readers.documents import Document
from aftershock.io.readers.sheets import HEAD, Coded, Sheet, grid
from aftershock.numerics.arrays import Ints

BATCH = 1 << 18
"""The number of cells, or of characters, that are handled at a time."""
SAMPLED_ROWS = 5000
"""A column is judged by so many rows: one whose texts mostly repeat is read as categories."""
EXACT_DIGITS = 15
"""The fast parser of pandas gives the nearest float for a number of up to so many digits."""
SENTINEL = "\0"
"""A sentinel line that is appended to the text. If it ends up inside a cell, a quote was never closed."""
NUMBER = re.compile(r"\s*-?\d[\d.,eE+-]*\s*")


def from_text(text: str, document: Document) -> Sheet:
    """Split text by the delimiter of its header."""
    delimiter, notes = _delimiter(text[:100_000]), list[str]()
    sheet = _long_rectangle(text, delimiter, document) or _any_rows(text, delimiter, document, notes)
    if not text.endswith("\n") and sheet.lines.size:
        sheet = replace(sheet, open_line=text.count("\n") + 1)
        notes += _cut_in_last_number(sheet)
    return replace(sheet, notes=tuple(notes))


def _long_rectangle(text: str, delimiter: str, document: Document) -> Sheet | None:
    """Split a long file with pandas' parser, if every line is one row with as many cells as the first; else `None`."""
    if len(text) < BATCH or delimiter == " " or SENTINEL in text:
        return None
    rows, width = text.count("\n") + (not text.endswith("\n")), text.count(delimiter, 0, text.find("\n")) + 1
    if text.count(delimiter) != rows * (width - 1):
        return None
    require_table(rows, rows * width, document.origin)
    read = partial(
        pd.read_csv, sep=delimiter, header=None, na_filter=False, skipinitialspace=True, skip_blank_lines=False
    )
    try:
        sample = read(io.BytesIO(content := text.encode()), dtype=object, nrows=SAMPLED_ROWS)
        kinds = {j: _kind_of(cells, delimiter) for j, cells in sample.items()}
        digits = max((sample[j][1:].str.len().max() for j in sample if kinds[j] is float), default=0)
        try:
            precision = "high" if digits <= EXACT_DIGITS else "round_trip"
            frame = read(io.BytesIO(content), dtype=kinds, skiprows=1, float_precision=precision)
        except ValueError:  # A later cell is no number.
            kinds = {j: object if kind is float else kind for j, kind in kinds.items()}
            frame = read(io.BytesIO(content), dtype=kinds, skiprows=1)
    except ValueError:  # A row is too long, or a quote does not close. `_any_rows` says where.
        return None
    if frame.shape != (rows - 1, width):
        return None
    cells, categories = np.empty((rows, width), dtype=object, order="F"), {}
    cells[0] = sample.iloc[0]
    for j, column in frame.items():
        cells[1:, j] = column.to_numpy(object)
        if kinds[j] == "category":
            texts = column.cat.categories.union([cells[0, j]], sort=False)
            categories[j] = pd.Categorical.from_codes(np.append(texts.get_loc(cells[0, j]), column.cat.codes), texts)
    # A quoted delimiter in one row could hide a short row elsewhere, and a blank first cell may begin a blank row.
    distinct = [
        categories[j].categories.to_numpy() if j in categories else cells[:, j] for j in frame if kinds[j] is not float
    ]
    if (
        not distinct
        or (distinct[0] == "").any()
        or ('"' in text and any(delimiter in "".join(each.tolist()) for each in distinct))
    ):
        return None
    lines, lengths = np.arange(1, rows + 1), np.full(rows, width)
    return Sheet(
        document.origin, document.path.name, cells, lines, "line", delimiter, lengths, coded=Coded(cells, categories)
    )


def _kind_of(sample: pd.Series, delimiter: str) -> Any:
    """Choose how pandas reads a column, from its header and first cells. Only plain decimals between commas are numbers."""
    if 10 * sample.nunique() < len(sample):
        return "category"
    cells, is_name = (
        "\n".join(sample[1:]),
        re.search(r"(?i)id\b|\b(?:no|nr)\b|num|ref|life|code|member$|policy$", sample[0]),
    )
    # A number with other than three decimals shows that the point does not group thousands.
    is_decimal = re.fullmatch(r"(?:-?\d+(?:\.\d+)?\n)+", cells + "\n") and re.search(r"(?m)\.(?:\d\d?|\d{4,})$", cells)
    return float if delimiter == "," and is_decimal and not is_name else object


def _any_rows(text: str, delimiter: str, document: Document, notes: list[str]) -> Sheet:
    """Split text whose rows may differ in length, as titles and footnotes do."""
    if (
        delimiter != " "
        and not any(mark in text for mark in ('"', "\r", SENTINEL, f"{delimiter} ", "\n "))
        and text[:1] != " "
    ):
        flat, lengths, lines = _split_plainly(text, delimiter, document.origin)
    else:
        rows = _space_delimited_rows(text) if delimiter == " " else _csv_rows(text, delimiter, document.origin, notes)
        flat, lengths, lines = _flatten_rows(rows, document.origin)
    if delimiter == " ":
        flat = _with_titles_joined(flat, lengths)
    if _lacks_first_name(flat, lengths, delimiter, quoted=text.lstrip().startswith('"')):
        flat, lengths[0] = np.insert(flat, 0, ""), lengths[0] + 1
    return grid(document.origin, document.path.name, flat, lengths, lines, delimiter)


def _delimiter(start: str) -> str:
    if match := re.match(r'"?sep=([,;\t|])"?\n', start):
        return match[1]
    # Quoted text may hold any mark, and rows of data are told from titles and notes by their numbers.
    lines = [re.sub(r'"[^"]*"', " 0 ", line) for line in list(filter(str.strip, start.split("\n")))[: 2 * HEAD]]
    data = [
        line
        for line in lines
        if len(re.findall(r"(?<![\w.])\d", line)) > 1 and len(re.findall(r"[a-z] [a-z]", line)) < 4
    ]
    data = data or lines
    marks = [mark for mark in "\t;|," if 2 * sum(mark in line for line in data) > len(data)]
    # A decimal comma is in the rows but never between the names of a header.
    if "," in marks and not any(re.search(r"^,|\D,|,\s*[^\d\s]|,.*,\d{4},", line) for line in lines):
        marks.remove(",")

    def first_line(mark: str) -> int:
        """Return the line on which the table would begin. A mark that is only inside cells misses the header."""
        usual = Counter(line.count(mark) for line in data).most_common(1)[0][0]
        counts = [line.count(mark) for line in lines] + [usual]
        return next(i for i in range(len(counts)) if i == len(lines) or counts[i] == usual <= counts[i + 1])

    begins = {mark: first_line(mark) for mark in marks}
    # A mark that is in every line from there on is the delimiter, even if the rows are ragged.
    earliest = min(begins.values(), default=0)
    return next((mark for mark in marks if all(mark in line for line in lines[earliest : begins[mark]])), " ")


def _pieces(text: str) -> Iterator[str]:
    """Yield the text in pieces of whole lines, each of about `BATCH` characters."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + BATCH) + 1 or len(text)
        yield text[start:end]
        start = end


def _lines(text: str) -> Iterator[str]:
    """Yield the lines. The text is split into pieces first, since a `StringIO` takes four bytes per character."""
    return chain.from_iterable(map(io.StringIO, _pieces(text)))


def _split_plainly(text: str, delimiter: str, origin: str) -> tuple[Any, Ints, Ints]:
    """A fast path with the result of `_flatten_rows`, for text with no quotes and no spaces before its cells."""
    batches, lengths, lines, line, cells = [], [], [], 1, 0
    for piece in _pieces(text):
        rows = piece.removesuffix("\n").split("\n")
        lines.append(line + np.flatnonzero(np.fromiter(map(bool, rows), bool)))
        line, rows = line + len(rows), list(filter(None, rows))
        lengths.append(1 + np.fromiter(map(str.count, rows, repeat(delimiter)), np.int64))
        require_table(sum(map(len, lines)), cells := cells + int(lengths[-1].sum()), origin)
        codes, texts = pd.factorize(np.array(delimiter.join(rows).split(delimiter) if rows else [], dtype=object))
        batches.append(texts[codes])
    return np.concatenate(batches), np.concatenate(lengths), np.concatenate(lines)


def _space_delimited_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    split = re.compile(r'"[^"\n]*"|\S+').findall if '"' in text else str.split
    return enumerate(map(split, _lines(text)), start=1)


def _csv_rows(text: str, delimiter: str, origin: str, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield the line on which each row begins, and the row's cells."""
    reader = csv.reader(chain(_lines(text), [SENTINEL]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line:
                if row[-1].endswith(SENTINEL):
                    line += sum(cell.count("\n") for cell in row[:-1])
                    raise DataError(f"{origin}, line {line}: a quote opens here and never closes.")
                inner = [each for cell in row for each in cell.split("\n")[1:]]
                if not notes and any(each.count(delimiter) >= max(len(row) // 2, 1) for each in inner):
                    notes.append(
                        Caution(
                            f"{origin}: a quote opens on line {line} and closes on line {reader.line_num}. The text "
                            "inside looks like rows, but was read as one cell."
                        )
                    )
            elif row == [SENTINEL]:
                return
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{origin}, line {line}: a quote opens here and does not close ({error}).") from None


def _flatten_rows(rows: Iterator[tuple[int, list[str]]], origin: str) -> tuple[Any, Ints, Ints]:
    """Return all cells in one array, each row's length, and each row's line. Equal texts share their memory."""
    batches, batch, cells = [], list[str](), 0
    lengths, lines = array("q"), array("q")
    for line, row in rows:
        if row:
            batch += row
            lengths.append(len(row))
            lines.append(line)
            if len(batch) > BATCH:
                require_table(len(lines), cells := cells + len(batch), origin)
                codes, texts = pd.factorize(np.array(batch, dtype=object))
                batches.append(texts[codes])
                batch = []
    return np.concatenate([*batches, np.array(batch, dtype=object)]), np.array(lengths), np.array(lines)


def _with_titles_joined(flat: Any, lengths: Ints) -> Any:
    """Rejoin the words of titles in space-delimited text, lest they widen every row. `lengths` is updated in place."""
    usual, ends = max(int(np.median(lengths)), 3) + 1, np.cumsum(lengths[:HEAD])
    head = flat[: ends[-1]].tolist()
    for i in np.flatnonzero(lengths[:HEAD] > usual)[::-1]:
        rest = slice(ends[i] - lengths[i] + usual - 1, ends[i])
        if re.search("[a-z]{2}", joined := " ".join(head[rest])):
            head[rest], lengths[i] = [joined], usual
    return np.concatenate([np.array(head, dtype=object), flat[ends[-1] :]])


def _lacks_first_name(flat: Any, lengths: Ints, delimiter: str, *, quoted: bool) -> bool:
    """Whether the first row is a header with no field for the first column, as R writes it over the rows' names."""
    ends = np.cumsum(lengths[:HEAD])
    header, *rows = [flat[end - length : end] for end, length in zip(ends, lengths, strict=False)] or [[]]
    rows = [row for row in rows if len(row) > 1]
    if len(header) < 2 or not rows or not header[0].strip() or any(len(row) != len(header) + 1 for row in rows):
        return False
    firsts = [row[0].strip('" ') for row in rows]
    if not any(row[-1].strip() for row in rows) or not all(re.search(r"\d", "".join(row)) for row in rows):
        return False  # The rows end in a delimiter; or they begin with the header, and this is a title.
    if 2 * firsts.count("") > len(firsts):  # As in CDC WONDER's column of notes.
        return True
    # Between commas, a stray decimal comma in each row looks the same.
    numbers = delimiter != "," and all(row[-1].strip() == "NA" or NUMBER.fullmatch(row[-1]) for row in rows)
    named = all(re.fullmatch(r"[\d.+<-]+", first) for first in firsts) and len(set(firsts)) == len(firsts)
    return named and (numbers or quoted)


def _cut_in_last_number(sheet: Sheet) -> list[str]:
    """Return a caution if the last number is so small that a file with no final line break may be truncated."""
    if sheet.lengths is None or len(sheet.cells) < 4:
        return []
    *earlier, last = (str(cell).strip() for cell in sheet.cells[-HEAD:, sheet.lengths[-1] - 1][1:])
    sizes = [float(cell) for cell in earlier if re.fullmatch(r"[0-9]+(?:\.[0-9]*)?", cell)]
    if len(sizes) < len(earlier) or not re.fullmatch("[1-9][0-9]*", last):
        return []
    if float(last) >= min(sizes) or float(last) > np.median(sizes) / 50:
        return []
    place = f"{sheet.origin}, line {sheet.lines[-1]}"
    return [Caution(f"{place}: the file ends in {last!r} after far larger numbers, and may be cut short.")]

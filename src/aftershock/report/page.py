"""The parts of a report, and the one HTML file that holds them."""

import base64
import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files
from typing import ClassVar

import numpy as np
import pandas as pd
from jinja2 import Environment

from aftershock.extend.exhibits import Picture, Table
from aftershock.report.drawing import drawn
from aftershock.report.words import Titles, column_words

MOST_ROWS = 60
"""Longer tables are cut on the page; their CSV files are whole."""
OPEN_ROWS = 8
"""Longer tables are folded."""
NAMING_MODELS = ("model", "set_under", "baseline")
WRAPPED = {"fails": "fails", "meaning": "words", "message": "words", "problem": "words"}
"""The classes of columns that hold sentences."""
WORDED = ("measure", "product")
"""Columns whose cells are our own words, which read better without underscores."""


@dataclass(frozen=True)
class Text:
    """A paragraph, set apart if it is a warning."""

    kind: ClassVar[str] = "text"
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Heading:
    """The start of a part of a section."""

    kind: ClassVar[str] = "heading"
    text: str


@dataclass(frozen=True)
class Points:
    """A list."""

    kind: ClassVar[str] = "points"
    items: Sequence[str]


@dataclass(frozen=True)
class Card:
    """One headline measure. Each of its `values` is whose it is, the number, its interval and the checks that it fails."""

    title: str
    unit: str
    values: Sequence[tuple[str, str, str, str]]


@dataclass(frozen=True)
class Cards:
    """Headline measures that stand side by side."""

    kind: ClassVar[str] = "cards"
    cards: Sequence[Card]


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed until they are asked for or printed."""

    kind: ClassVar[str] = "folded"
    title: str
    blocks: Sequence["Block"]


Block = Text | Heading | Points | Picture | Table | Cards | Folded


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. A `folded` one is closed."""

    title: str
    blocks: Sequence[Block] = field(default_factory=list)
    folded: bool = False


def every_block(blocks: Sequence[Block]) -> Iterator[Block]:
    """Each block, including the blocks inside a `Folded` one."""
    for block in blocks:
        yield from every_block(block.blocks) if isinstance(block, Folded) else [block]


def render(title: str, subtitle: str, sections: Sequence[Section], titles: Titles) -> str:
    """A page that needs no other file, no script and no network."""
    shown = [section for section in sections if section.blocks]
    pictures = [block for section in shown for block in every_block(section.blocks) if isinstance(block, Picture)]
    sources = [
        (picture, "data:image/svg+xml;base64," + base64.b64encode(content).decode())
        for picture, content in zip(pictures, drawn(pictures), strict=True)
    ]
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "source": lambda wanted: next(source for picture, source in sources if picture is wanted),
        "titled": titles.within,
        "heading": column_words,
        "rows": partial(_rows, titles),
        "warns": _warns,
    }
    template = environment.from_string(files("aftershock.report").joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(title=title, subtitle=subtitle, sections=shown, most_rows=MOST_ROWS, open_rows=OPEN_ROWS)


def _warns(section: Section) -> bool:
    return any(isinstance(block, Text) and block.warning for block in every_block(section.blocks))


def _rows(titles: Titles, frame: pd.DataFrame, digits: int) -> Iterator[list[tuple[str, str]]]:
    """Each cell's class and text."""
    classes = ["number" if kind.kind in "iuf" else WRAPPED.get(column, "") for column, kind in frame.dtypes.items()]
    for row in frame.head(MOST_ROWS).itertuples(index=False):
        cells = [_cell(value, digits, column) for value, column in zip(row, frame.columns, strict=True)]
        named = [
            titles(cell) if column in NAMING_MODELS else cell for cell, column in zip(cells, frame.columns, strict=True)
        ]
        yield list(zip(classes, named, strict=True))


def _cell(value: object, digits: int, column: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "NO"
    if not isinstance(value, numbers.Real):
        return "" if pd.isna(value) else str(value).replace("_", " ") if column in WORDED else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if (
        number.is_integer()
        and abs(number) < 10_000
        and (isinstance(value, numbers.Integral) or column in ("year", "age"))
    ):
        return str(int(number))
    if column == "r_hat":
        return f"{number:.3f}"
    if column in ("weight", "level") or math.isinf(number) or number == 0 or abs(number) < 1e-5:
        return f"{number:.3g}"
    return f"{number:,.{max(digits - 1 - max(math.floor(math.log10(abs(number))), -3), 0)}f}"

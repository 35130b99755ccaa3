"""The flags that say how a file is read. Every kind of file has the same ones, under a prefix such as `--policy-`."""

from collections.abc import Mapping
from inspect import Parameter
from typing import Annotated, Any, NamedTuple

import typer

from aftershock.core.advice import INPUTS, flag_of
from aftershock.core.errors import OptionError


class Flag(NamedTuple):
    """How a reader's option is written, what it does, and whether the flag may be repeated."""

    metavar: str
    text: str
    repeats: bool = False


FLAGS = {
    "columns": Flag("ROLE=HEADER", "Name a column", repeats=True),
    "labels": Flag("FOUND=MEANT", "Explain a label", repeats=True),
    "sheet": Flag("NAME", "Read this sheet", repeats=True),
    "decimal": Flag("MARK", "The decimal mark"),
    "encoding": Flag("NAME", "The code page"),
    "dates": Flag("ORDER", "day-first, month-first or serial, for the dates"),
    "currency": Flag("CODE", "The currency in EIOPA's workbook"),
    "name": Flag("WORDS", "Which of several tables"),
    "sex": Flag("SEX", "The sex of each file", repeats=True),
    "age_basis": Flag("BASIS", "last-birthday converts the ages"),
    "positive": Flag("EFFECT", "improves or worsens, for a positive value"),
}
SHARED = ("columns", "labels", "sheet", "decimal", "encoding")
_OF_A_TABLE = (*SHARED, "name", "sex", "age_basis")
OPTIONS = {
    "experience": (*SHARED, "dates"),
    "portfolio": (*SHARED, "dates"),
    "curve": (*SHARED, "currency"),
    "scale": (*SHARED, "name", "sex", "positive"),
    **dict.fromkeys(("table", "before_payment", "survivor", "younger"), _OF_A_TABLE),
}
"""The options of each input's reader."""
_WHOSE = {"experience": "records", "portfolio": "policies", "curve": "curve", "scale": "scale", "table": "table"}
"""The inputs whose flags the help lists. It says that the other tables have the same flags as the main table."""


def parameters(name: str) -> dict[str, Parameter]:
    """Return a command's parameter for each option of the input `name`."""
    found = {}
    for option in OPTIONS[name]:
        metavar, text, repeats = FLAGS[option]
        flag, whose = flag_of(option, INPUTS[name].flag_prefix), f" of the {_WHOSE[name]}" if name in _WHOSE else ""
        about = typer.Option(flag, metavar=metavar, help=f"{text}{whose}.", hidden=name not in _WHOSE)
        kind = list[str] | None if repeats else str | None
        found[option] = Parameter(
            f"{name}_{option}_flag", Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, about]
        )
    return found


def options_of(name: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the flags' values, by option, to a reader's options. Flags that were not given are left out."""
    options = {}
    for option, value in values.items():
        if value and "=" in FLAGS[option].metavar:
            options[option] = pairs(flag_of(option, INPUTS[name].flag_prefix), value)
        elif value:
            options[option] = value[0] if FLAGS[option].repeats and len(value) == 1 else value
    return options


def pairs(flag: str, texts: list[str] | None) -> dict[str, str] | None:
    """Parse repeated `KEY=VALUE` flags into a dictionary, or return `None` if there are none."""
    for text in texts or ():
        if "=" not in text:
            raise OptionError(f"{flag} is {text!r}; expected two parts with = between them.")
    return {key.strip(): value.strip() for key, value in (text.split("=", 1) for text in texts or ())} or None

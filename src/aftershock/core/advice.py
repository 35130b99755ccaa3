"""Spelling a reader's option, in an error or a warning, for the place that the user is in.

The same option is `sheet="A"` in Python, `sheet = "A"` under `[portfolio]` in a study file, and `--policy-sheet A` on the
command line. Messages get it from `advice`, and never spell it themselves.
"""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

Place = Literal["python", "study", "command"]


class Input(NamedTuple):
    """Where the options of one kind of input stand: the study's `table`, and the prefixes of its keys and its flags."""

    table: str
    key_prefix: str = ""
    flag_prefix: str = ""


RATE_FILES = ("table", "scale", "before_payment", "survivor", "younger")
INPUTS = {
    "data": Input("data"),
    "weekly": Input("data.weekly"),
    "experience": Input("experience"),
    "portfolio": Input("portfolio", "", "policy-"),
    "curve": Input("portfolio", "curve_", "curve-"),
    **{name: Input(f"basis.{name}", "", f"{name.replace('_', '-')}-") for name in RATE_FILES},
}
UNPREFIXED = ("dates", "currency", "base_year")
"""Options that only one input of a command has, and that so need no prefix."""

_place: ContextVar[Place] = ContextVar("place", default="python")
_input: ContextVar[Input] = ContextVar("input", default=INPUTS["data"])


@contextmanager
def advising(place: Place | None = None, of: Input | None = None) -> Iterator[None]:
    """Spell options for this `place`, or for the input `of` a study. An input's options are by default a study's keys."""
    place = place or ("study" if _place.get() == "python" else _place.get())
    earlier_place, earlier_input = _place.set(place), _input.set(of or _input.get())
    try:
        yield
    finally:
        _place.reset(earlier_place)
        _input.reset(earlier_input)


def advice(name: str, value: str | list[str] | dict[str, str] | None = None) -> str:
    """Spell the option `name`, with an example of its `value` if one is given.

    >>> advice("columns", {"amount": "Rente"})
    "columns={'amount': 'Rente'}"
    >>> with advising("command", INPUTS["portfolio"]):
    ...     advice("columns", {"amount": "Rente"})
    '--policy-column amount=Rente'
    """
    place, own = _place.get(), _input.get()
    if place == "python":
        return f"`{name}`" if value is None else f"{name}={value!r}"
    if place == "study":
        key, table = (
            name if name in UNPREFIXED else own.key_prefix + name,
            "basis" if name == "base_year" else own.table,
        )
        shown = json.dumps(value, ensure_ascii=False, separators=(", ", " = "))
        return f"`{key}` under [{table}]" if value is None else f"`{key} = {shown}` under [{table}]"
    flag = flag_of(name, own.flag_prefix)
    values = (
        [f"{key}={each}" for key, each in value.items()]
        if isinstance(value, dict)
        else [value]
        if isinstance(value, str)
        else value or []
    )
    return " ".join(f"{flag}{'=' if each.startswith('-') else ' '}{shlex.quote(each)}" for each in values) or flag


def flag_of(name: str, prefix: str) -> str:
    """Return the flag of an option. A flag that is repeated for each entry of a mapping is singular."""
    singular = name.removesuffix("s") if name in ("columns", "labels", "cause_groups") else name
    return f"--{'' if name in UNPREFIXED else prefix}{singular.replace('_', '-')}"

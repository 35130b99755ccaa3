"""Merges Google-style docstrings, so that `help` shows the options that a class inherits beside its own."""

import inspect
import re
from dataclasses import fields, is_dataclass

_SECTION = re.compile(r"^Attributes:\n((?: {4}.*\n?)*)", re.MULTILINE)
_ITEM = re.compile(r"^ {4}(\w+): .*(?:\n {8}.*)*", re.MULTILINE)


def with_inherited_options(cls: type) -> str | None:
    """Return the class's docstring, with the fields that its base classes describe added to `Attributes`."""
    options = {field.name for base in cls.__mro__[1:] if is_dataclass(base) for field in fields(base)}
    inherited = {
        name: text
        for base in reversed(cls.__mro__[1:])
        for name, text in _attribute_entries(base).items()
        if name in options
    }
    if not cls.__doc__ or not inherited:
        return cls.__doc__
    own = _attribute_entries(cls)
    items = own | {name: text for name, text in inherited.items() if name not in own}
    prose, heading, examples = _SECTION.sub("", inspect.cleandoc(cls.__doc__)).partition("Examples:\n")
    return "\n".join([prose.rstrip(), "", "Attributes:", *items.values(), "", heading + examples])


def _attribute_entries(cls: type) -> dict[str, str]:
    section = _SECTION.search(inspect.cleandoc(cls.__doc__ or ""))
    return {found[1]: found[0] for found in _ITEM.finditer(section[1])} if section else {}

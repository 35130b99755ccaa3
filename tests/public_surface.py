"""What is public, read from the package itself."""

import dataclasses
import inspect
import re
import typing
from collections.abc import Iterator

import aftershock as af
from aftershock.core.choices import Choices
from aftershock.core.internal import is_internal

HOOKS = {
    af.Model: {"estimate", "prepare", "require", "for_series", "exhibits"},
    af.Fit: {"project", "reading", "all_params"},
    af.Trend: {"estimate", "forecaster"},
}
"""What a subclass supplies. They are pinned once, under the base."""
_RECORDS = (
    "Estimate",
    "Exhibits",
    "Fans",
    "Picture",
    "Table",
    "Reading",
    "Indices",
    "Series",
    "Frame",
    "FactorSurface",
)
MADE = (Choices, af.Basis, *(getattr(af.extend, name) for name in _RECORDS))
"""The classes that users make themselves."""


def public() -> dict[str, object]:
    """Every public name with what it names."""
    names = {name: getattr(af, name) for name in af.__all__}
    names |= {f"plot.{name}": getattr(af.plot, name) for name in af.plot.__all__}
    return names | {f"extend.{name}": getattr(af.extend, name) for name in af.extend.__all__ if name not in names}


def default(field: dataclasses.Field) -> object:
    """A field's default, or `inspect.Parameter.empty`."""
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default


def signature(value: object) -> str:
    """The arguments with their defaults; nothing for a property, or for a class that users do not make."""
    made = inspect.isclass(value) and issubclass(value, MADE) and not inspect.isabstract(value)
    if not (made or inspect.isroutine(value)) or value in (af.Product, Choices):
        return ""
    found, defaults = (
        inspect.signature(value),
        {f.name: default(f) for f in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else {},
    )
    kept = [
        p.replace(annotation=p.empty, default=defaults.get(p.name, p.default))
        for p in found.parameters.values()
        if p.name != "self"
    ]
    return str(found.replace(parameters=kept, return_annotation=found.empty))


def members(cls: type) -> dict[str, object]:
    """Public methods and properties."""
    found = inspect.getmembers(cls, lambda value: inspect.isroutine(value) or isinstance(value, property))
    hooks = {hook for base, names in HOOKS.items() if issubclass(cls, base) and cls is not base for hook in names}
    shown = {
        name: value for name, value in found if name[0] != "_" and name not in hooks and not is_internal(cls, name)
    }
    return {} if issubclass(cls, BaseException) else shown


def described(doc: str | None) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and what it says of each attribute or argument."""
    prose, *rest = re.split(r"\n(?:Attributes|Args):\n", inspect.cleandoc(doc or "").partition("Examples:")[0])
    items = re.findall(r"(?m)^    \**(\w+): (.*(?:\n {8}.*)*)", "".join(rest))
    return prose.partition(">>>")[0].strip(), {name: " ".join(text.split()) for name, text in items}


def attributes(cls: type) -> dict[str, str]:
    """What a class and its bases say of their attributes. Those of `Model` are for authors, and stand only there."""
    bases = [base for base in cls.__mro__ if base is not af.Model or cls is af.Model]
    return {name: text for base in reversed(bases) for name, text in described(base.__doc__)[1].items()}


def study_tables(cls: type = af.Study, path: str = "") -> Iterator[tuple[str, type]]:
    """The tables of a study file whose classes have no public name, after the study itself."""
    yield path, cls
    for name, hint in typing.get_type_hints(cls).items():
        for inner in (hint, *typing.get_args(hint)):
            if inspect.isclass(inner) and issubclass(inner, Choices) and inner.__name__ not in af.__all__:
                named = ".NAME" if typing.get_origin(hint) is dict else ""
                yield from study_tables(inner, f"{path}.{name}{named}".lstrip("."))

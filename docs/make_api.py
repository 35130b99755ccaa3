"""Write api.md and study-keys.md from the public names, the study file's classes and their docstrings."""

import dataclasses
import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path

import aftershock as af
from aftershock.choices import Choices

TOPICS = {
    "Data": ("data.", "models.ungrouping"),
    "Models": ("models.", "mcmc."),
    "Trends": ("trends.",),
    "Fits": ("models.storage",),
    "Scenarios": ("scenarios.",),
    "Views and what-ifs": ("shocks.", "scenarios.adjustments"),
    "Values, risk and capital": ("risk.",),
    "Comparing models": ("evaluation.",),
    "Studies and exports": ("study.", "report.exports", "parallel."),
    "Figures": ("report.plot",),
    "Errors and warnings": ("errors",),
}
API_HEAD = """# API reference

These names in `aftershock`, and their members that are listed here, are all that is public. A class shown without
arguments comes from a function or a method, and is not made directly. Each set of choices has `to_dict()` and
`from_dict(table)`, and a table of its options serves wherever it does.
"""
KEYS_HEAD = """# Keys of the study file

Defaults are written as in Python; `None` is a key that is left out. [The study file](study-file.md) shows how the keys fit
together.
"""


def public() -> dict[str, object]:
    """Every public name with what it names."""
    return {name: getattr(af, name) for name in af.__all__} | {
        f"plot.{n}": getattr(af.plot, n) for n in af.plot.__all__
    }


def default(field: dataclasses.Field) -> object:
    """A field's default, or `inspect.Parameter.empty`."""
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default


def signature(value: object) -> str:
    """The arguments with their defaults; nothing for a property, or for a class that users do not make."""
    made = inspect.isclass(value) and issubclass(value, Choices) and not inspect.isabstract(value)
    if not (made or inspect.isroutine(value)) or value is af.Product:
        return ""
    found, defaults = inspect.signature(value), {f.name: default(f) for f in dataclasses.fields(value)} if made else {}
    kept = [
        p.replace(annotation=p.empty, default=defaults.get(p.name, p.default))
        for p in found.parameters.values()
        if p.name != "self"
    ]
    return str(found.replace(parameters=kept, return_annotation=found.empty))


def members(cls: type) -> dict[str, object]:
    """Public methods and properties."""
    found = inspect.getmembers(cls, lambda value: inspect.isroutine(value) or isinstance(value, property))
    return {} if issubclass(cls, BaseException) else {name: value for name, value in found if name[0] != "_"}


def described(doc: str | None) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and what it says of each attribute or argument."""
    prose, *rest = re.split(r"\n(?:Attributes|Args):\n", inspect.cleandoc(doc or ""))
    items = re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", "".join(rest))
    return prose.partition(">>>")[0].strip(), {name: " ".join(text.split()) for name, text in items}


def attributes(cls: type) -> dict[str, str]:
    """What a class and its bases say of their attributes."""
    return {name: text for base in reversed(cls.__mro__) for name, text in described(base.__doc__)[1].items()}


def study_tables(cls: type = af.Study, path: str = "") -> Iterator[tuple[str, type]]:
    """The tables of a study file whose classes have no public name, after the study itself."""
    yield path, cls
    for name, hint in typing.get_type_hints(cls).items():
        for inner in (hint, *typing.get_args(hint)):
            if inspect.isclass(inner) and issubclass(inner, Choices) and inner.__name__ not in af.__all__:
                named = ".NAME" if typing.get_origin(hint) is dict else ""
                yield from study_tables(inner, f"{path}.{name}{named}".lstrip("."))


def _topic(value: object) -> str:
    if inspect.isclass(value) and issubclass(value, af.Fit):
        return "Fits"
    module = value.__module__.removeprefix("aftershock.")
    return max((len(start), topic) for topic, starts in TOPICS.items() for start in starts if module.startswith(start))[
        1
    ]


def _entry(name: str, value: object, shown: dict[tuple[str, str], str]) -> str:
    """What several classes share is written out under the first, and linked from the rest."""
    prose, options = described(value.__doc__)
    items = {f"`{key}`": text for key, text in (attributes(value) if inspect.isclass(value) else options).items()}
    for member, inner in members(value).items() if inspect.isclass(value) else ():
        if member not in ("to_dict", "from_dict"):
            items[f"`.{member}{signature(inner)}`"] = " ".join(described(inspect.getdoc(inner))[0].split())
    own, earlier = [], {}
    for key, text in items.items():
        if (first := shown.setdefault((key, text), name)) == name or not inspect.isclass(value):
            own.append(f"- {key}: {text}")
        else:
            earlier.setdefault(first, []).append(re.sub(r"\(.*\)", "()", key))
    own += [f"- As for [{first}](#{first.lower()}): {', '.join(keys)}." for first, keys in earlier.items()]
    call = f"`{name}{signature(value)}`" if signature(value) else ""
    return "\n\n".join(filter(None, [f"### {name}", call, prose, "\n".join(own)])) + "\n"


def api_page() -> str:
    first = [
        "MortalityData",
        "read",
        "Model",
        "ShocksAndTrends",
        "LeeCarter",
        "Trend",
        "Fit",
        "Scenarios",
        "View",
        "Product",
    ]
    names = dict(sorted(public().items(), key=lambda item: ([*first, item[0]].index(item[0]), item[1].__module__)))
    parts, shown = (
        [API_HEAD, " · ".join(f"[{t}](#{re.sub(',', '', t).lower().replace(' ', '-')})" for t in TOPICS) + "\n"],
        {},
    )
    for topic in TOPICS:
        parts += [f"## {topic}\n", *(_entry(n, value, shown) for n, value in names.items() if _topic(value) == topic)]
    return "\n".join(parts)


def keys_page() -> str:
    parts = [KEYS_HEAD]
    for path, cls in study_tables():
        texts, hints, rows = attributes(cls), typing.get_type_hints(cls), []
        for field in dataclasses.fields(cls):
            value, text = default(field), texts[field.name]
            for inner in (hints[field.name], *typing.get_args(hints[field.name])):
                if getattr(af, name := getattr(inner, "__name__", "_"), None) is inner:
                    text += f" It has the options of [{name}](api.md#{name.lower()})."
            required = value is inspect.Parameter.empty
            table = field.default_factory is not dataclasses.MISSING and not (path and value)
            rows.append(f"| `{field.name}` | {'required' if required else '' if table else f'`{value!r}`'} | {text} |")
        parts.append(
            "\n".join(
                [
                    f"## {f'[{path}]' if path else 'At the top'}\n",
                    "| key | default | meaning |",
                    "| --- | --- | --- |",
                    *rows,
                    "",
                ]
            )
        )
    return "\n".join(parts)


PAGES = {"api.md": api_page, "study-keys.md": keys_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8")

"""Write api.md and study-keys.md from the public names, the study file's classes and their docstrings."""

import dataclasses
import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path

import aftershock as af
from aftershock.core.choices import Choices

TOPICS = {
    "Data": ("data.", "io.readers", "io.weekly", "io.fetch", "study.ungrouping"),
    "Models": ("models.", "numerics.mcmc.", "extend.model"),
    "Trends": ("trends.", "models.functional.autoregression"),
    "Fits": ("extend.loading",),
    "Scenarios": ("scenarios.", "io.xtbml"),
    "Views and what-ifs": ("shocks.", "scenarios.adjustments", "trends.long_term"),
    "A scheme's experience": ("experience_analysis.", "io.members"),
    "A year later": ("risk.change", "evaluation.excess"),
    "Bases": ("risk.basis.", "io.rates."),
    "Values, risk and capital": ("risk.", "io.curves", "io.portfolios"),
    "Comparing models": ("evaluation.",),
    "Studies and exports": ("study.", "report.run", "io.", "scenarios.q_tables", "core.parallel."),
    "Figures": (),
    "Errors and warnings": ("core.errors",),
    "Writing a model": (),
}
PUNCTUATION = "[,']"
HOOKS = {
    af.Model: {"estimate", "prepare", "require", "for_series", "exhibits"},
    af.Fit: {"project", "reading", "all_params"},
    af.Trend: {"estimate", "forecaster"},
}
"""What a subclass supplies. They are listed once, under the base."""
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
PLUMBING = {
    af.extend.Counts: {"frame", "populations", "single_ages"},
    af.extend.Estimate: {"shown"},
    af.extend.Projection: {"absorbing", "default_closing", "faults", "nesting", "separable"},
}
"""Members that only the package itself calls, and that are not promised."""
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
    hidden = hooks.union(*(names for base, names in PLUMBING.items() if issubclass(cls, base)))
    shown = {name: value for name, value in found if name[0] != "_" and name not in hidden}
    return {} if issubclass(cls, BaseException) else shown


def described(doc: str | None) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and what it says of each attribute or argument."""
    prose, *rest = re.split(r"\n(?:Attributes|Args):\n", inspect.cleandoc(doc or ""))
    items = re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", "".join(rest))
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


def _topic(name: str, value: object) -> str:
    if "." in name:
        return "Figures" if name.startswith("plot.") else "Writing a model"
    if inspect.isclass(value) and issubclass(value, af.Fit):
        return "Fits"
    module = value.__module__.removeprefix("aftershock.")
    return max((len(start), topic) for topic, starts in TOPICS.items() for start in starts if module.startswith(start))[
        1
    ]


def _entry(name: str, value: object, shown: dict[tuple[str, str], str]) -> str:
    """What several classes share is written out under the first, and linked from the rest."""
    prose, options = described(value.__doc__) if not typing.get_origin(value) else (_type_words(value), {})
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


def _type_words(annotation: object) -> str:
    """For an annotation that `extend` offers."""
    if typing.get_origin(annotation) is not typing.Annotated:
        return "The type of a NumPy array of floats."
    kind, field = typing.get_args(annotation)
    signs = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}
    bounds = [
        f"{sign} {getattr(each, key)}" for each in field.metadata for key, sign in signs.items() if hasattr(each, key)
    ]
    return f"The type of an option: `{kind.__name__}`, {' and '.join(bounds)}."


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
        [
            API_HEAD,
            " · ".join(f"[{t}](#{re.sub(PUNCTUATION, '', t).lower().replace(' ', '-')})" for t in TOPICS) + "\n",
        ],
        {},
    )
    for topic in TOPICS:
        parts += [
            f"## {topic}\n",
            *(_entry(n, value, shown) for n, value in names.items() if _topic(n, value) == topic),
        ]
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

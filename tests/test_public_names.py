"""Public names, signatures, study keys and flags may be added to, and never changed.

After an addition, record it with `python tests/test_public_names.py`.
"""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import pytest
import typer
from public_surface import attributes, default, described, members, public, signature, study_tables

import aftershock as af
from aftershock.cli import app
from aftershock.core.choices import Choices
from aftershock.core.internal import is_internal

PINNED = Path(__file__).with_name("public_names.txt")


def surface():
    lines = set()
    for name, value in public().items():
        lines.add(name + signature(value))
        if inspect.isclass(value):
            lines |= {f"{name}.{member}{signature(inner)}" for member, inner in members(value).items()}
            lines |= {f"{name}.{attribute}" for attribute in attributes(value) if not signature(value)}
            if issubclass(value, Choices) and value.registered_kinds and value.kind_name() in value.registered_kinds:
                lines.add(f"study kind {value.kind_name()}")
    for path, cls in study_tables():
        for field in dataclasses.fields(cls):
            required = default(field) is inspect.Parameter.empty
            lines.add(f"study [{path}] {field.name}" + ("" if required else f" = {default(field)!r}"))
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"aftershock {name} {flag}" for parameter in command.params for flag in parameter.opts}
    return sorted(lines)


def test_the_public_surface_is_the_pinned_one():
    assert surface() == PINNED.read_text().splitlines()


def test_every_option_and_attribute_is_described():
    classes = [cls for cls in public().values() if dataclasses.is_dataclass(cls)] + [cls for _, cls in study_tables()]
    fields = [(cls, field.name) for cls in classes for field in dataclasses.fields(cls) if field.name[0] != "_"]
    fields = [(cls, name) for cls, name in fields if not is_internal(cls, name)]
    assert [f"{cls.__name__}.{name}" for cls, name in fields if name not in attributes(cls)] == []


def is_model(value):
    return inspect.isclass(value) and issubclass(value, af.Model) and value is not af.Model


@pytest.mark.parametrize(
    "name", [name for name, value in public().items() if inspect.isfunction(value) or is_model(value)]
)
def test_help_gives_the_parameters_the_result_and_an_example_with_output(name):
    value = public()[name]
    assert set(inspect.signature(value).parameters) == set(described(value.__doc__)[1])
    if is_model(value):
        assert value.fit_class.__name__ in value.__doc__
    elif value.__annotations__["return"] not in (None, "None"):
        assert "Returns:" in value.__doc__
    assert any(example.want for example in doctest.DocTestParser().get_examples(value.__doc__))


def test_the_reference_lists_every_public_name_and_study_table():
    def listed(page):
        return sorted(re.findall(r"(?m)^::: aftershock\.(\S+)", (PINNED.parents[1] / "docs" / page).read_text()))

    assert listed("api.md") == sorted("report." * name.startswith("plot.") + name for name in public())
    assert listed("study-keys.md") == sorted(
        f"{cls.__module__}.{cls.__name__}".partition(".")[2] for _, cls in study_tables()
    )


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n")

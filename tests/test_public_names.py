"""Public names, signatures, study keys and flags may be added to, and never changed.

After an addition, record it with `PYTHONPATH=docs python tests/test_public_names.py`.
"""

import dataclasses
import inspect
from pathlib import Path

import typer
from make_api import attributes, default, members, public, signature, study_tables

from aftershock.cli import app
from aftershock.core.choices import Choices

PINNED = Path(__file__).with_name("public_names.txt")


def public_surface():
    lines = set()
    for name, value in public().items():
        lines.add(name + signature(value))
        if inspect.isclass(value):
            lines |= {f"{name}.{member}{signature(inner)}" for member, inner in members(value).items()}
            lines |= {f"{name}.{attribute}" for attribute in attributes(value) if not signature(value)}
            if issubclass(value, Choices) and value._kinds and value._kind() in value._kinds:
                lines.add(f"study kind {value._kind()}")
    for path, cls in study_tables():
        for field in dataclasses.fields(cls):
            required = default(field) is inspect.Parameter.empty
            lines.add(f"study [{path}] {field.name}" + ("" if required else f" = {default(field)!r}"))
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"aftershock {name} {flag}" for parameter in command.params for flag in parameter.opts}
    return sorted(lines)


def test_the_public_surface_is_the_pinned_one():
    assert public_surface() == PINNED.read_text().splitlines()


def test_every_option_and_attribute_is_described():
    classes = [cls for cls in public().values() if dataclasses.is_dataclass(cls)] + [cls for _, cls in study_tables()]
    fields = [(cls, field.name) for cls in classes for field in dataclasses.fields(cls) if field.name[0] != "_"]
    assert [f"{cls.__name__}.{name}" for cls, name in fields if name not in attributes(cls)] == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_surface()) + "\n")

"""Public names and signatures may be added to, and never changed. Run this file to record additions."""

import inspect
from pathlib import Path

import aftershock as af

PINNED = Path(__file__).with_name("public_names.txt")


def signature(value):
    try:
        found = inspect.signature(value)
    except (TypeError, ValueError):
        return ""
    return str(
        found.replace(
            parameters=[p.replace(annotation=p.empty) for p in found.parameters.values()], return_annotation=found.empty
        )
    )


def public_surface():
    names = {name: getattr(af, name) for name in af.__all__} | {
        f"plot.{name}": getattr(af.plot, name) for name in af.plot.__all__
    }
    fits = {
        cls.__name__: cls
        for base in af.Fit.__subclasses__()
        for cls in (base, *base.__subclasses__())
        if cls.__module__.startswith("aftershock")
    }
    lines = {name + signature(value) for name, value in names.items()}
    for name, cls in (names | fits).items():
        if inspect.isclass(cls) and not issubclass(cls, BaseException):
            lines |= {
                f"{name}.{member}{signature(value)}"
                for member, value in inspect.getmembers(cls, lambda v: inspect.isroutine(v) or isinstance(v, property))
                if member[0] != "_"
            }
    return sorted(lines)


def test_the_public_surface_is_the_pinned_one():
    assert public_surface() == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_surface()) + "\n")

"""Write api.md from the public names and their docstrings."""

import inspect
import re
from pathlib import Path

import aftershock as af


def call(name: str, value: object) -> str:
    try:
        found = inspect.signature(value)
    except (TypeError, ValueError):
        return name
    kept = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self" and p.name[0] != "_"]
    return name + str(found.replace(parameters=kept, return_annotation=found.empty))


def entry(name: str, value: object) -> str:
    text, _, options = (inspect.getdoc(value) or "").partition("Attributes:")
    lines = [f"### {name}", "", f"`{call(name, value)}`", "", text.partition(">>>")[0].strip(), ""]
    if options:
        lines.append(re.sub(r"(?m)^    (\w+):", r"- `\1`:", options).replace("\n        ", " ").strip())
    if inspect.isclass(value) and not issubclass(value, BaseException):
        for member, inner in vars(value).items():
            if member[0] != "_" and (inspect.isroutine(inner) or isinstance(inner, property)):
                found = getattr(value, member)
                lines.append(f"- `.{call(member, found)}`: {(inspect.getdoc(found) or '').partition(chr(10))[0]}")
    return "\n".join(lines).strip() + "\n"


def page() -> str:
    names = {name: getattr(af, name) for name in af.__all__} | {
        f"plot.{n}": getattr(af.plot, n) for n in af.plot.__all__
    }
    head = "# API reference\n\nAll names are in `aftershock`. Models share the methods of `Model`, and fits those of `Fit`.\n"
    return "\n".join([head, *(entry(name, value) for name, value in names.items())])


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")

"""Write the tables of constants in models/shocks-and-trends.md from the shipped specification."""

from pathlib import Path

from aftershock.models.shocks_and_trends.specification import Curve, shipped

PAGE = Path(__file__).parent / "models" / "shocks-and-trends.md"
MARK = "<!-- Written by docs/make_specification.py from here on. -->\n"


def shown(value) -> str:
    """Format a constant for a table cell. Zero and `None` give an empty cell."""
    if isinstance(value, Curve):
        return ", ".join(f"{age:g}: {each:g}" for age, each in zip(value.ages, value.values, strict=True))
    if isinstance(value, tuple):
        return ", ".join(f"{each:g}" for each in value)
    return value if isinstance(value, str) else f"{value:g}" if value else ""


def table(head: list[str], rows: list[tuple]) -> str:
    lines = [head, ["---"] * len(head), *([f"`{name}`", *map(shown, rest)] for name, *rest in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def page() -> str:
    """Return the page's text, with the tables after `MARK` written afresh."""
    spec = shipped()
    constants = vars(spec) | {f"cohort_knots.{name}": knots for name, knots in spec.cohort_knots.items()}
    constants |= {f"shocks.{name}": value for name, value in vars(spec.shocks).items()}
    tables = [
        table(
            ["part", "median", "width", "memory (AR(1) coefficient)", "length", "waves (cosine basis functions)"],
            [(n, *vars(p).values()) for n, p in spec.parts.items()],
        ),
        table(["shape", "age: value"], list(spec.shapes.items())),
        table(
            ["kind", "share", "pattern", "departure", "own sizes", "soldiers"],
            [(name, k.share, k.pattern, k.departure, k.size, k.soldiers) for name, k in spec.shocks.kinds.items()],
        ),
        table(["constant", "value"], [(n, v) for n, v in constants.items() if isinstance(v, float | tuple | Curve)]),
    ]
    return "\n".join([PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *tables])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

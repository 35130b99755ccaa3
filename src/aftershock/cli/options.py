"""Options that several commands share."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

from aftershock.cli.console import reporting
from aftershock.core.errors import OptionError

Files = Annotated[list[Path], typer.Argument(metavar="DATA...", help="Files or folders of deaths and exposures.")]
Population = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Keep this population. May be repeated.")]
Sex = Annotated[str | None, typer.Option(metavar="SEX", help="female, male, or total for both summed.")]
Ages = Annotated[str | None, typer.Option(metavar="0-100", help="The first and last age.")]
AgeGroups = Annotated[
    str | None,
    typer.Option(metavar="0,1,5,...,90", help="Sum into groups that start at these ages; ... repeats a step."),
]
Years = Annotated[str | None, typer.Option(metavar="1970-2023", help="The first and last year.")]
Paths = Annotated[int | None, typer.Option(metavar="N", help="Paths for each model.  [default: 10000]")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of fits and paths.  [default: 1]")]
Column = Annotated[list[str] | None, typer.Option(metavar="ROLE=HEADER", help="Name a column, such as deaths=Count.")]
Label = Annotated[list[str] | None, typer.Option(metavar="FOUND=MEANT", help="Explain a label, such as 05-Sep=5-9.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, where a file is ambiguous.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The code page of a file that is not Unicode.")]
SheetNames = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Read only this sheet. May be repeated.")]
Cause = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Keep this cause. May be repeated.")]
CauseGroup = Annotated[list[str] | None, typer.Option(metavar="CHAPTER=GROUP", help="For CDC WONDER: U00-U99=covid.")]


Models = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Such as lee-carter, or a study's label. May be repeated."),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the work on this Dask cluster.")]


def given(**options: object) -> dict[str, Any]:
    """The options that were given."""
    return {name: value for name, value in options.items() if value is not None}


def data_keys(
    population: Population = None,
    sex: Sex = None,
    cause: Cause = None,
    ages: Ages = None,
    age_groups: AgeGroups = None,
    years: Years = None,
    column: Column = None,
    label: Label = None,
    cause_group: CauseGroup = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetNames = None,
) -> dict[str, Any]:
    """The flags that select and read data, as keys of a study's `[data]`."""
    return given(
        population=population or None,
        sex=sex,
        cause=cause or None,
        ages=span("--ages", ages),
        age_groups=starts("--age-groups", age_groups),
        years=span("--years", years),
        columns=pairs("--column", column),
        labels=pairs("--label", label),
        cause_groups=pairs("--cause-group", cause_group),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet or None,
    )


def with_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show the flags of `data_keys` in place of a command's parameter `data`, which receives their keys."""
    flags, own = signature(data_keys).parameters, signature(command)
    shown = [each for p in own.parameters.values() for each in (flags.values() if p.name == "data" else [p])]

    @wraps(command)
    def wrapper(**options: Any) -> None:
        with reporting():
            data = data_keys(**{name: options.pop(name) for name in flags})
        command(data=data, **options)

    wrapper.__signature__ = own.replace(parameters=[p.replace(kind=p.KEYWORD_ONLY) for p in shown])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in shown}
    return wrapper


def pairs(flag: str, texts: list[str] | None) -> dict[str, str] | None:
    """A table from repeated `KEY=VALUE` flags."""
    for text in texts or ():
        if "=" not in text:
            raise OptionError(f"{flag} is {text!r}; expected two parts with = between them.")
    return {key.strip(): value.strip() for key, value in (text.split("=", 1) for text in texts or ())} or None


def span(flag: str, text: str | None) -> tuple[int, int] | None:
    """The ends of `first-last`."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-:\N{EN DASH}]\s*(\d{1,4})\+?)?\s*", text)
    if match is None:
        raise OptionError(f"{flag} is {text!r}; expected a range such as {'0-100' if 'age' in flag else '1970-2023'}.")
    return int(match[1]), int(match[2] or match[1])


def starts(flag: str, text: str | None) -> tuple[int, ...] | None:
    """Ages between commas, where `...` goes on in the step before it.

    >>> starts("--age-groups", "0,1,5,10,...,25")
    (0, 1, 5, 10, 15, 20, 25)
    """
    if text is None:
        return None
    words, ages = re.split(r"[,\s]+", text.strip().replace("\N{HORIZONTAL ELLIPSIS}", "...")), list[int]()
    if not re.fullmatch(r"\d{1,3}(,\d{1,3}(,\.\.\.,\d{1,3})?)*", ",".join(words)):
        raise OptionError(f"{flag} is {text!r}; expected the age at which each group starts, such as 0,1,5,10,...,90.")
    for word, following in zip(words, [*words[1:], ""], strict=True):
        if word != "...":
            ages.append(int(word))
        elif (step := ages[-1] - ages[-2]) > 0 and (int(following) - ages[-1]) % step == 0:
            ages += range(ages[-1] + step, int(following), step)
        else:
            raise OptionError(f"{flag} is {text!r}, but steps of {step} do not lead from {ages[-1]} to {following}.")
    return tuple(ages)

"""The command-line flags that several commands share, and their conversion to the keys of a study file."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from aftershock.cli import reader_flags
from aftershock.cli.console import reporting
from aftershock.cli.reader_flags import pairs
from aftershock.core.advice import INPUTS, RATE_FILES, UNPREFIXED, advising
from aftershock.core.errors import OptionError

Files = Annotated[list[Path], typer.Argument(metavar="DATA...", help="Files or folders.")]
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
Reading = dict[str, dict[str, Any]]
"""The options that flags gave to each input's reader."""


def given(**options: object) -> dict[str, Any]:
    """Return the options that the user gave, leaving out any that are `None`."""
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
    """Convert the flags that read and select data to the keys of a study's `[data]` table."""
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


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def portfolio_keys(
    reading: Reading,
    portfolio: Annotated[Path | None, _flag("FILE", "Value these policies, with their capital.")] = None,
    curve: Annotated[Path | None, _flag("FILE", "Spot rates for the portfolio.")] = None,
    by: Annotated[
        list[str] | None, _flag("HEADER", "Group values and cash flows by this column. May be repeated.")
    ] = None,
    refits: Annotated[int | None, _flag("N", "Refits of every model for the one-year view.")] = None,
) -> dict[str, Any]:
    """Convert the portfolio flags to the keys of a study's `[portfolio]` table."""
    return given(
        file=portfolio and str(portfolio),
        curve=curve and str(curve),
        **reading["portfolio"],
        **{
            name if name in UNPREFIXED else INPUTS["curve"].key_prefix + name: each
            for name, each in reading["curve"].items()
        },
        by=by or None,
        refits=refits,
    )


def basis_keys(
    reading: Reading,
    table: Annotated[list[str] | None, _flag("FILE", "Value on this base table. Repeat it for each sex.")] = None,
    base_year: Annotated[int | None, _flag("YEAR", "The year that the tables are for.")] = None,
    scale: Annotated[list[str] | None, _flag("FILE", "An improvement scale. Repeat it for each sex.")] = None,
    before_payment: Annotated[
        list[str] | None,
        _flag(
            "FILE",
            "The table before payment, for each sex. This and the next two have the flags of --table, such as --survivor-sheet.",
        ),
    ] = None,
    survivor: Annotated[list[str] | None, _flag("FILE", "The table of spouses, for each sex.")] = None,
    younger: Annotated[list[str] | None, _flag("FILE", "The table for ages below the others', for each sex.")] = None,
    multiple: Annotated[float | None, _flag("SHARE", "A factor on the tables' q, such as 0.95.")] = None,
    valuation_date: Annotated[
        str | None, _flag("DATE", "Take values on this day, such as 2026-06-30. It needs no table.")
    ] = None,
    within_year: Annotated[str | None, _flag("RULE", "constant-force, uniform or woolhouse.")] = None,
    long_term_rate: Annotated[float | None, _flag("RATE", "Long-term improvement rate, such as 0.015.")] = None,
    leave_out: Annotated[str | None, _flag("2020-2022", "Leave this pandemic out of the improvements.")] = None,
) -> dict[str, Any]:
    """Convert the valuation basis flags to the keys of a study's `[basis]` table."""
    years = span("--leave-out", leave_out)
    files = {"table": table, "scale": scale, "before_payment": before_payment, "survivor": survivor, "younger": younger}
    return given(
        **{name: given(files=files[name] or None, **reading[name]) or None for name in RATE_FILES},
        base_year=base_year,
        multiple=multiple,
        valuation_date=valuation_date,
        within_year=within_year,
        long_term_rate=long_term_rate,
        leave_out=years and list(range(years[0], years[1] + 1)),
    )


def records_keys(reading: Reading) -> dict[str, Any]:
    """Convert the flags that read members' records to the keys of a study's `[experience]` table."""
    return reading["experience"]


def scheme_keys(
    dates: Annotated[str | None, _flag("ORDER", "day-first, month-first or serial, for policies or records.")] = None,
    start: Annotated[str | None, _flag("DATE", "The first day of the records' study period.")] = None,
    end: Annotated[str | None, _flag("DATE", "The last day of the records' study period.")] = None,
    name: Annotated[str | None, _flag("WORDS", "Which of a file's several tables or scales.")] = None,
    base_year: Annotated[int | None, _flag("YEAR", "The year that a table is for.")] = None,
    age_basis: Annotated[str | None, _flag("BASIS", "last-birthday converts a table's ages.")] = None,
    positive: Annotated[str | None, _flag("EFFECT", "improves or worsens, for a scale's positive values.")] = None,
    currency: Annotated[str | None, _flag("CODE", "The currency in EIOPA's workbook.")] = None,
) -> dict[str, Any]:
    """Convert the flags of `check` that only a scheme's files take to their readers' options."""
    return given(
        dates=dates,
        start=start,
        end=end,
        name=name,
        base_year=base_year,
        age_basis=age_basis,
        positive=positive,
        currency=currency,
    )


FLAG_GROUPS: dict[str, tuple[Callable[..., dict[str, Any]], tuple[str, ...]]] = {
    "data": (data_keys, ()),
    "book": (portfolio_keys, ("portfolio", "curve")),
    "basis": (basis_keys, RATE_FILES),
    "records": (records_keys, ("experience",)),
    "scheme": (scheme_keys, ()),
}
"""Each group's function, whose parameters are flags, and the inputs whose reader's flags it gets as `reading`."""


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Expand a command's parameters that are named in `FLAG_GROUPS` into the flags of those groups.

    Typer sees the single flags, with those of the readers last. The command receives each group as one dictionary of
    study keys.
    """
    original = signature(command)
    groups = {name: group for name, group in FLAG_GROUPS.items() if name in original.parameters}
    flags = {
        name: {key: each for key, each in signature(keys).parameters.items() if key != "reading"}
        for name, (keys, _) in groups.items()
    }
    readers = {name: reader_flags.parameters(name) for _, inputs in groups.values() for name in inputs}
    expanded: list[Parameter] = []
    for name, parameter in original.parameters.items():
        expanded += flags[name].values() if name in flags else [parameter]
    expanded += [parameter for own in readers.values() for parameter in own.values()]

    @wraps(command)
    def wrapper(**options: Any) -> None:
        keys = {}
        with reporting():
            for group, (convert, inputs) in groups.items():
                values = {
                    name: {option: options.pop(each.name) for option, each in readers[name].items()} for name in inputs
                }
                reading = {name: reader_flags.options_of(name, own) for name, own in values.items()}
                keys[group] = convert(
                    **given(reading=reading or None), **{name: options.pop(name) for name in flags[group]}
                )
        # A study file reaches every option, so its user is advised of keys, and any other user of flags.
        has_study = any(file.suffix.lower() == ".toml" for file in options.get("files") or ())
        with advising("study" if has_study else "command"):
            command(**keys, **options)

    wrapper.__signature__ = original.replace(parameters=[p.replace(kind=p.KEYWORD_ONLY) for p in expanded])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in expanded}
    return wrapper


def span(flag: str, text: str | None) -> tuple[int, int] | None:
    """Parse a range such as `1970-2023` into its first and last number. A single number is both."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-:\N{EN DASH}]\s*(\d{1,4})\+?)?\s*", text)
    if match is None:
        raise OptionError(f"{flag} is {text!r}; expected a range such as {'0-100' if 'age' in flag else '1970-2023'}.")
    first, last = int(match[1]), int(match[2] or match[1])
    if first > last:
        raise OptionError(f"{flag} is {text!r}; expected the first and then the last, as in {last}-{first}.")
    return first, last


def starts(flag: str, text: str | None) -> tuple[int, ...] | None:
    """Parse the comma-separated ages at which age groups start. `...` repeats the step before it.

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

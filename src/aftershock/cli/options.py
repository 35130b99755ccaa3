"""The command-line flags that several commands share, and their conversion to the keys of a study file."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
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
    portfolio: Annotated[Path | None, _flag("FILE", "Value these policies, with their capital.")] = None,
    curve: Annotated[Path | None, _flag("FILE", "Spot rates for the portfolio.")] = None,
    currency: Annotated[str | None, _flag("CODE", "The curve in EIOPA's workbook, such as EUR.")] = None,
    curve_sheet: Annotated[str | None, _flag("NAME", "The sheet of the curve's workbook.")] = None,
    policy_column: Annotated[
        list[str] | None, _flag("ROLE=HEADER", "Name a column of the policies: amount=Rente.")
    ] = None,
    policy_label: Annotated[list[str] | None, _flag("FOUND=MEANT", "Explain a policy label: 1=male.")] = None,
    dates: Annotated[str | None, _flag("ORDER", "day-first or month-first, where dates are ambiguous.")] = None,
    by: Annotated[
        list[str] | None, _flag("HEADER", "Group values and cash flows by this column. May be repeated.")
    ] = None,
    refits: Annotated[int | None, _flag("N", "Refits of every model for the one-year view.")] = None,
) -> dict[str, Any]:
    """Convert the portfolio flags to the keys of a study's `[portfolio]` table."""
    return given(
        file=portfolio and str(portfolio),
        curve=curve and str(curve),
        currency=currency,
        curve_sheet=curve_sheet,
        columns=pairs("--policy-column", policy_column),
        labels=pairs("--policy-label", policy_label),
        dates=dates,
        by=by or None,
        refits=refits,
    )


def basis_keys(
    table: Annotated[list[str] | None, _flag("FILE", "Value on this base table. Repeat it for each sex.")] = None,
    table_name: Annotated[str | None, _flag("WORDS", "Which of a file's several tables.")] = None,
    base_year: Annotated[int | None, _flag("YEAR", "The year that the tables are for.")] = None,
    scale: Annotated[list[str] | None, _flag("FILE", "An improvement scale. Repeat it for each sex.")] = None,
    before_payment: Annotated[list[str] | None, _flag("FILE", "The table before payment, for each sex.")] = None,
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
    if table_name and not table:
        raise OptionError("--table-name chooses among the tables of --table, which is not given.")
    return given(
        table=given(files=table, name=table_name) if table else None,
        base_year=base_year,
        scale=scale or None,
        before_payment=before_payment or None,
        survivor=survivor or None,
        younger=younger or None,
        multiple=multiple,
        valuation_date=valuation_date,
        within_year=within_year,
        long_term_rate=long_term_rate,
        leave_out=years and list(range(years[0], years[1] + 1)),
    )


FLAG_GROUPS: dict[str, Callable[..., dict[str, Any]]] = {"data": data_keys, "book": portfolio_keys, "basis": basis_keys}


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Expand a command's parameters `data`, `book` and `basis` into the flags of their `FLAG_GROUPS` functions.

    Typer sees the single flags. The command receives each group as one dictionary of study keys.
    """
    original = signature(command)
    flags = {name: signature(keys).parameters for name, keys in FLAG_GROUPS.items() if name in original.parameters}
    expanded: list[Parameter] = []
    for name, parameter in original.parameters.items():
        expanded += flags[name].values() if name in flags else [parameter]

    @wraps(command)
    def wrapper(**options: Any) -> None:
        with reporting():
            keys = {group: FLAG_GROUPS[group](**{name: options.pop(name) for name in flags[group]}) for group in flags}
        command(**keys, **options)

    wrapper.__signature__ = original.replace(parameters=[p.replace(kind=p.KEYWORD_ONLY) for p in expanded])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in expanded}
    return wrapper


def pairs(flag: str, texts: list[str] | None) -> dict[str, str] | None:
    """Parse repeated `KEY=VALUE` flags into a dictionary, or return `None` if there are none."""
    for text in texts or ():
        if "=" not in text:
            raise OptionError(f"{flag} is {text!r}; expected two parts with = between them.")
    return {key.strip(): value.strip() for key, value in (text.split("=", 1) for text in texts or ())} or None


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

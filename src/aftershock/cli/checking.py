"""The work of `aftershock check`: reading files of any kind, and printing the account of each."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import signature
from pathlib import Path
from typing import Any

import typer

from aftershock.core.advice import flag_of
from aftershock.core.errors import AftershockError, DataError, DataWarning, OptionError, listing, suggest
from aftershock.data import checks
from aftershock.data.buckets import BucketedYears
from aftershock.data.dataset import MortalityData
from aftershock.io import summaries
from aftershock.io.kinds import READERS, kind_of
from aftershock.io.readers.accounts import Account, taking_down

ReadData = Callable[[list[Path]], MortalityData | BucketedYears]
_TITLES = {
    "policies": "policies",
    "records": "members' records",
    "table": "a base table",
    "scale": "an improvement scale",
    "curve": "a curve",
}


def show_files(
    files: list[Path], kind: str | None, data: Mapping[str, Any], scheme: Mapping[str, Any], read: ReadData
) -> None:
    """Show each of a scheme's files by itself, and all population data together. One error names every file that fails."""
    if kind not in (None, "data", *READERS):
        raise OptionError(f"--kind is {kind!r}. {suggest(kind, ['data', *READERS])}")
    options, errors = {**data, **scheme}, list[str]()
    if kind is None and not scheme:
        with suppress(AftershockError):  # A matrix of rates is population data only together with its exposures.
            return _show_data(files, read)
    kinds = {file: kind or kind_of(file, options) for file in files}
    of_data = [file for file in files if kinds[file] == "data"]
    used = set(data) if of_data else set()
    for group in [*([file] for file in files if file not in of_data), *filter(None, [of_data])]:
        try:
            if group is of_data:
                _show_data(group, read)
                continue
            reader = READERS[kinds[group[0]]]
            own = {name: value for name, value in options.items() if name in signature(reader).parameters}
            used |= set(own)
            with (
                taking_down(account := Account(_TITLES[kinds[group[0]]])),
                warnings.catch_warnings(action="ignore", category=DataWarning),
            ):
                reader(group[0], **own)
            _show(f"Read {group[0]} as {account.title}.", account)
        except AftershockError as error:
            errors.append(str(error))
    if unused := [flag_of(name, "") for name in options if name not in used]:
        warnings.warn(f"These files take no {listing(unused)}.", DataWarning, stacklevel=1)
    if errors:
        raise DataError("\n".join(errors))
    return None


def _show_data(files: list[Path], read: ReadData) -> None:
    with taking_down(account := Account("")):
        found = read(files)
    account.lines += summaries.of_data(found) if isinstance(found, MortalityData) else ()
    account.doubts += checks.check(found)
    _show("\n".join([f"Read {found.describe()}, from:", *(f"  {file.path}" for file in found.inputs)]), account)


def _show(heading: str, account: Account) -> None:
    doubts = [f"- {doubt}" for doubt in account.doubts] or ["Nothing deserves a look."]
    typer.echo("\n".join([heading, *(f"  {line}" for line in account.lines), *doubts]))

"""Choosing one table of rates for each sex from the tables that some files hold."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, OptionError, listing
from aftershock.core.files import PathLike
from aftershock.data.inputs import InputFile
from aftershock.data.labels import wording
from aftershock.io.readers.documents import Document, documents
from aftershock.io.readers.labels import parse_sex

ULTIMATE_ALONE = "ultimate"
"""The name of a select table's ultimate rates, which are taken alone only when they are asked for."""


@dataclass(frozen=True)
class Part:
    """One table for one sex.

    Attributes:
        origin: The file, for messages.
        title: The table's title in reports.
        name: The text that distinguishes this table from the file's other tables.
        sex: The table's sex, or `total` if the file names none.
        cells: The attained `age` and the `value`; perhaps `year`, or the years since selection as `duration`.
        notes: What was assumed or left unused.
        refusal: Why the table is unusable. The error is raised only if the table is chosen.
        words: Its titles and the header of its ages, which may say how ages are counted.
        is_named: Whether the file says what kind of rate it holds.
        is_ours: Whether this package wrote the file.
    """

    origin: str
    title: str
    name: str
    sex: str
    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    refusal: str | None = None
    words: str = ""
    is_named: bool = False
    is_ours: bool = False


def chosen_parts(
    paths: Sequence[PathLike], read: Callable[[Document], list[Part]], name: str | None, sex: str | Sequence[str] | None
) -> tuple[dict[str, Part], tuple[InputFile, ...]]:
    """Return one table per sex, and the files that were read. `sex` is the sex of all files, or one sex per file."""
    if not paths or not all(isinstance(path, str) or hasattr(path, "__fspath__") for path in paths):
        raise DataError("Name one file or more.")
    sexes = [sex] * len(paths) if sex is None or isinstance(sex, str) else list(sex)
    if len(sexes) != len(paths):
        raise OptionError(f"sex has {len(sexes)} entries; expected one, or one for each of the {len(paths)} files.")
    found, inputs = dict[str, Part](), list[InputFile]()
    for path, given in zip(paths, sexes, strict=True):
        parts = _named([part for document in documents(Path(path), inputs) for part in read(document)], name)
        if given is not None:
            wanted_sex = parse_sex(given)
            parts = [
                _assigned_to(part, wanted_sex)
                for part in parts
                if part.sex == wanted_sex or len({each.sex for each in parts}) == 1
            ]
            if not parts:
                raise DataError(f"{path} has no table for {wanted_sex}.")
        for part in parts:
            if part.refusal:
                raise DataError(f"{part.origin}: {part.refusal}.")
            if (other := found.setdefault(part.sex, part)) is not part:
                said = "name no sex" if part.sex == "total" else f"are both for {part.sex}"
                raise DataError(
                    f"{other.origin} and {part.origin} {said}. Give each file's, as in {advice('sex', ['female', 'male'])}."
                )
    return found, tuple(inputs)


def _assigned_to(part: Part, sex: str) -> Part:
    notes = [] if part.sex in (sex, "total") else [f"{part.origin} is for {part.sex}, but is used for {sex}."]
    return replace(part, sex=sex, notes=(*part.notes, *notes))


def _named(parts: list[Part], name: str | None) -> list[Part]:
    """Return a file's tables whose names contain `name`. More than one table for a sex is refused."""
    names = listing(dict.fromkeys(repr(part.name) for part in parts), 30)
    kept = [part for part in parts if part.name != ULTIMATE_ALONE] or parts
    if name is not None:
        asked = wording(name)
        kept = [part for part in parts if wording(part.name) == asked]
        kept = kept or [part for part in parts if f" {asked} " in f" {wording(part.name)} "]
        if not kept:
            raise DataError(f"{parts[0].origin} has no table with the name {name!r}; found {names}.")
    if len({part.sex for part in kept}) < len(kept):
        raise DataError(
            f"{parts[0].origin} holds several tables. Choose one with {advice('name')}, by some of its words: {names}."
        )
    return kept


def title_of(parts: Mapping[str, Part]) -> str:
    """Return the title that the tables share once the sexes are removed, or else all the titles joined."""
    titles = [part.title for part in parts.values()]
    bare = {re.sub(r"(?i)[\s,\u2013-]*\b(?:fe)?males?\b", "", title).strip() for title in titles}
    return bare.pop() if len(titles) > 1 and len(bare) == 1 and "" not in bare else " and ".join(dict.fromkeys(titles))


def notes_of(parts: Mapping[str, Part]) -> list[str]:
    """Return the notes of all the tables, without repeats."""
    return list(dict.fromkeys(note for part in parts.values() for note in part.notes))

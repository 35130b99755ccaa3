"""Period deaths and exposures of the Human Mortality Database."""

import re
from pathlib import Path

import pandas as pd

from aftershock.data.frames import tidy_records
from aftershock.data.records import Records
from aftershock.errors import DataError

_HEADER = re.compile(r"^[ \t]*Year[ \t]+Age[ \t]+Female[ \t]+Male[ \t]+Total[ \t]*$", re.MULTILINE)
_CODE = re.compile(r"[A-Z]{3}[A-Z_]{0,5}")


def recognises(text: str) -> bool:
    """Whether the text has the database's column header."""
    return _HEADER.search(text[:2000]) is not None


def files_in(folder: Path) -> list[Path]:
    """A country folder's deaths and exposures, at the finest ages that it has."""
    for ages in ("1x1", "5x1"):
        found = [file for name in ("Deaths", "Exposures") for file in sorted(folder.glob(f"*{name}_{ages}*.txt"))]
        if found:
            return found
    return []


def parse(text: str, path: Path) -> Records:
    """The rows of one file."""
    lines = text.split("\n")
    start = next(i for i, line in enumerate(lines) if _HEADER.match(line))
    title = " ".join(lines[:start]).strip()
    named = re.search(r"(Deaths|Exposure)", title or path.name)
    if named is None or "cohort" in title.lower():
        raise DataError(f"{path}: found {title[:80] or 'no title'!r}; expected period deaths or exposures.")
    rows = {i: line.split() for i, line in enumerate(lines[start + 1 :], start + 2) if line.strip()}
    for line, row in rows.items():
        if len(row) != 5:
            raise DataError(f"{path}, line {line}: found {len(row)} fields; expected Year, Age, Female, Male, Total.")
    wide = pd.DataFrame(list(rows.values()), index=list(rows), columns=["year", "age", "female", "male", "total"])
    measure = named[1].lower()
    long = pd.concat(
        wide[["year", "age", sex]].rename(columns={sex: measure}).assign(sex=sex) for sex in ("female", "male")
    )
    return tidy_records(long.assign(population=_population(path, title)), str(path))


def _population(path: Path, title: str) -> str:
    for word in (path.name.split(".")[0], path.stem.split("_")[-1], path.absolute().parent.name):
        if _CODE.fullmatch(word):
            return word
    return title.split(",")[0].strip() or path.absolute().parent.name

"""Parsing the labels of rows and columns: years, weeks, sexes, and names of populations and causes."""

import datetime
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, listing
from aftershock.data.labels import SEXES, without_footnote, wording, words
from aftershock.io.readers.sheets import Sheet

_SPOUSES = {r"\b(?:widows?|wives) of\b|^widows?$": "female", r"\b(?:widowers?|husbands) of\b|^widowers?$": "male"}


def parse_year(text: str) -> int:
    """Parse a calendar year, also as `Mid-2020`, with a flag as in `2020p`, or as the date of its first or last day."""
    text = re.sub(r"(?i)(?<=\d{4}) ?(?:\([a-z]\)|\(?(?:provis\w+|vorl\w+|voorlopig)\)?)$", "", without_footnote(text))
    if match := re.fullmatch(r"(?i)(?:[xy]|mid[- ]?)?([12])[., ']?([0-9]{3})(?:[.,]0+|[-+]| ?[pre]|jj00)?", text):
        return int(match[1] + match[2])
    if years := {day.year for day in _dates(text) if (day.month, day.day) in ((1, 1), (12, 31))}:
        return years.pop()
    if re.fullmatch(r"\d{4}-\d{4}", text):
        raise DataError(f"found the years {text!r}; expected single years")
    raise DataError(f"found the year {text[:40]!r}; expected one like 2020")


def day_of_count(labels: Collection[str]) -> str:
    """Return a title such as "population on 1 January" if all labels are 1 January or all 31 December, else ""."""
    for month, day, title in ((1, 1, "population on 1 January"), (12, 31, "population on 31 December")):
        if labels and all(any((each.month, each.day) == (month, day) for each in _dates(label)) for label in labels):
            return title
    return ""


def weeks_in(year: int) -> int:
    """Return the number of ISO 8601 weeks in a year: 52 or 53."""
    return datetime.date(year, 12, 28).isocalendar().week


def parse_week(text: str) -> tuple[int, int]:
    """Return the ISO year and week of `2020-W53` or of a Monday's date. Week 99, which means unknown, becomes 0."""
    if match := re.fullmatch(r"([12][0-9]{3})-?W([0-9]{2})", text):
        return int(match[1]), int(match[2]) % 99
    mondays = {day.isocalendar()[:2] for day in _dates(text) if day.weekday() == 0}
    if len(mondays) != 1:
        raise DataError(f"found the week {text[:40]!r}; expected one like 2020-W07, or its Monday like 2020-02-10")
    return mondays.pop()


def _dates(text: str) -> list[datetime.date]:
    """Return every date that the text may mean."""
    found = []
    for form in ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%b-%d-%Y", "%d-%B-%Y", "%B-%d-%Y"):
        with suppress(ValueError):
            found.append(
                datetime.datetime.strptime(re.sub("[-/., ]+", "-", text.removesuffix(" 00:00:00")), form).date()
            )
    return [day for day in found if 1000 < day.year < 3000]


def parse_sex(text: str) -> str:
    """Return `female`, `male` or `total` for a label in any of the known languages."""
    if (sex := SEXES.get(wording(text))) is None:
        raise DataError(
            f"found the sex {text[:40]!r}; expected female, male or total. Say which it is with "
            f"{advice('labels', {text[:40]: 'SEX'})}"
        )
    return sex


def parse_name(text: str) -> str:
    """Return the name of a population or a cause, which must not be blank."""
    if not text:
        raise DataError("a population or cause is blank; expected a name")
    return text


def sex_in(*texts: str) -> str | None:
    """Return the sex in the first title that names one (None if it names both), or `total` for "both sexes"."""
    titles = [" ".join(words(text)).replace("isle of man", "") for text in texts]
    for title in titles:
        # "Widows of male pensioners" are women. Other dependants of one sex may be of either.
        if found := {sex for pattern, sex in _SPOUSES.items() if re.search(pattern, title)}:
            return found.pop() if len(found) == 1 else None
        if re.search(r"\b(?:spouses?|partners?|depend[ae]nts?|survivors?|beneficiar\w+) of (?:fe)?males?\b", title):
            return None
        if found := {SEXES[word] for word in title.split() if SEXES.get(word, "total") != "total" and len(word) > 1}:
            return found.pop() if len(found) == 1 else None
    both = any(re.search(r"\bboth sexes\b|^(?:all )?persons$|^total$", title) for title in titles)
    return "total" if both else None


def labels_for(role: str, labels: Mapping[str, str], sexes: Collection[str] = ()) -> dict[str, str]:
    """Return the entries of the user's `labels` that apply to the column with this role.

    `sexes` are the texts in the table's column of sexes. Codes of sexes, such as 1 and 2, are often ages too, so they
    apply only to that column. A label such as `age:1` applies to the column that it names.
    """

    def is_for_sexes(text: str, meant: str) -> bool:
        sex = SEXES.get(wording(meant))
        return sex in ("female", "male") or (sex is not None and text in sexes)

    applicable = {text: meant for text, meant in labels.items() if role == "sex" or not is_for_sexes(text, meant)}
    applicable |= {
        text.removeprefix(f"{role}:"): meant for text, meant in labels.items() if text.startswith(f"{role}:")
    }
    if role == "sex":
        men = [
            text
            for text in sexes
            if re.fullmatch("h|v|hombres?|varon(?:es)?", wording(text))
            and SEXES.get(wording(applicable.get(text, text))) == "male"
        ]
        if men and (unclear := [text for text in sexes if text in ("M", "m") and text not in applicable]):
            raise DataError(f"If {men[0]} is male, then {unclear[0]} may be mujer. Give {unclear[0]} a label too.")
    return applicable


def unmatched_note(labels: Collection[str]) -> str:
    """Return the warning for a user's labels that applied to no cell."""
    return f"{advice('labels')} has {listing(map(repr, sorted(labels)))}, which applied to no cell."


def categories(sheet: Sheet, column: int, parse: Callable[[str], str]) -> Any:
    """Return a parsed column as a Categorical, with the categories in order of first appearance."""
    numbers: dict[str, int] = {}
    codes = sheet.parsed(column, lambda text: numbers.setdefault(parse(text), len(numbers)), int)
    return pd.Categorical.from_codes(codes, pd.Index(list(numbers), dtype=object))

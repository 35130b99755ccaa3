"""Recognising headers: `Layout` says which role, such as age or amount, each column of a table has.

Every kind of table declares a layout: population data, policies, members' records, base tables, curves and fatality
ratios. Headers are compared by their `wording`, which ignores case, accents, punctuation and footnote marks.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from aftershock.core.advice import advice
from aftershock.core.errors import DataError
from aftershock.data.labels import wording
from aftershock.io.readers.numbers import MISSING
from aftershock.io.readers.units import CURRENCIES, IN_HEADERS, SCALED, spaced

CHOSEN, PREFERRED, FALLBACK = 0, 1, 2
"""The ranks of a header that the user named, of a role's preferred wording, and of a fallback wording."""
_EXPECTED_UNIT_PENALTY, _OTHER_UNIT_PENALTY = 10, 20
"""Added to the rank of a header that is recognised only once its unit is removed."""

_EXPECTED_UNITS = re.compile(
    rf"\b(?:{CURRENCIES}|per ?cent|prozent|procent|pct|p ?a|per (?:annum|year)|annual|yearly|jahrlich|annuel(?:le)?|in|en)\b"
)
"""Words of a header that only repeat the unit that is expected."""
_YEARS = re.compile(r"\b(?:years?|yrs|jahr(?:en?)?|ans|annees|jaar|jaren|anos|anni)\b")
"""Years are the expected unit only of a length of time: `Premium years` is no premium."""
OTHER_UNITS = re.compile(rf"{IN_HEADERS}|\((?:m|mn|bn)\)")


class Match(NamedTuple):
    """The role of a header, and its rank among rival headers for that role. The lowest rank wins."""

    rank: int
    role: str


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table, and the headers by which they are recognised.

    Attributes:
        wordings: The headers of each role, separated by `|`. Headers after a `;` are fallbacks, which count only if
            the table has none of the preferred headers before the `;`.
        required: The roles that every table must have.
        stand_ins: Maps a role to the required role that it can replace, as a date of birth replaces an age.
        numbers: The roles whose unit matters, so that a header with another unit is refused.
        amounts: The roles that are money.
        in_years: The roles that are lengths of time.
        fractions: The roles that may be given in percent.
        strips_units: Whether a wording is also recognised with a unit beside it, as in `Amount (EUR)`.
        keeps_others: Whether columns that have no role are kept, to group by.
        qualified: For some roles, a regular expression for headers with further words, such as `Mean population`.
        over_text: Maps a wording to the role that it has instead when the cell below it is text and not a number.
    """

    wordings: Mapping[str, str]
    required: Sequence[str]
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    numbers: Sequence[str] = ()
    amounts: Sequence[str] = ()
    in_years: Sequence[str] = ()
    fractions: Sequence[str] = ()
    strips_units: bool = True
    keeps_others: bool = False
    qualified: Mapping[str, str] = field(default_factory=dict)
    over_text: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _vocabulary(self) -> dict[str, Match]:
        return {
            wording(name): Match(rank, role)
            for role, ranks in self.wordings.items()
            for rank, names in enumerate(ranks.split(";"), start=PREFERRED)
            for name in names.split("|")
        }

    def match(self, cell: str, chosen: Mapping[Any, str] | None = None, below: str = "") -> Match | None:
        """Return the role and rank of one header, or None if it is not recognised.

        `chosen` is the user's `columns` option, which maps roles to headers. `below` is a cell under the header.
        """
        name = wording(cell)
        if role := {wording(header): role for role, header in (chosen or {}).items()}.get(name):
            return Match(CHOSEN, role)
        if name in self.over_text and _is_text(below):
            return Match(PREFERRED, self.over_text[name])
        if not self.strips_units:
            return self._vocabulary.get(name)
        return self._vocabulary.get(name.removesuffix(" percent")) or self._match_without_units(cell)

    def _match_without_units(self, cell: str) -> Match | None:
        without_other_units = OTHER_UNITS.sub(" ", spaced(cell))
        for penalty, text in ((_EXPECTED_UNIT_PENALTY, cell), (_OTHER_UNIT_PENALTY, without_other_units)):
            name = " ".join(_EXPECTED_UNITS.sub(" ", wording(text)).split())
            if match := self._vocabulary.get(name):
                return Match(penalty + match.rank, match.role)
            match = self._vocabulary.get(" ".join(_YEARS.sub(" ", name).split()))
            if match and match.role in self.in_years:
                return Match(penalty + match.rank, match.role)
        return None

    def is_qualified(self, role: str, cell: str) -> bool:
        """Whether a header fits the role's `qualified` pattern, once a scale such as `(thousands)` is removed."""
        name = wording(re.sub(SCALED, " ", spaced(cell)))
        return role in self.qualified and re.fullmatch(self.qualified[role], name) is not None

    def is_guess(self, role: str, cell: str) -> bool:
        """Whether a header has an optional numeric role only by a fallback wording, or only without its unit."""
        match = self.match(cell)
        return role in self.numbers and role not in self.required and match is not None and match.rank > PREFERRED

    def roles(
        self, header: Sequence[str], chosen: Mapping[Any, str], below: Sequence[str] = ()
    ) -> dict[str, list[int]]:
        """Return the best-ranked columns of each role that the header has. Several columns for one role are a tie."""
        rivals: dict[str, list[tuple[int, int]]] = {}
        for column, cell in enumerate(header):
            if match := self.match(cell, chosen, below[column] if below else ""):
                rivals.setdefault(match.role, []).append((match.rank, column))
        return {role: [column for rank, column in each if rank == min(each)[0]] for role, each in rivals.items()}

    def absent(self, roles: Collection[str]) -> list[str]:
        """Return the required roles that are neither among `roles` nor replaced by a stand-in."""
        present = {*roles, *(self.stand_ins[role] for role in roles if role in self.stand_ins)}
        return [role for role in self.required if role not in present]

    def columns(self, header: Sequence[str], roles: Mapping[str, list[int]]) -> dict[str, int]:
        """Return the one column of each role. A tie is refused, and so is a header with an unexpected unit."""
        for role, (first, *others) in roles.items():
            if others:
                both = f"{header[first]!r} and {header[others[0]]!r}"
                raise DataError(
                    f"two columns hold {role}: {both}. Choose one with {advice('columns', {role: header[first]})}"
                )
            if role in self.numbers and (unit := OTHER_UNITS.search(spaced(header[first]))):
                raise DataError(
                    f"the header {header[first]!r} says {unit[0].strip('()[], ')!r}; expected {role} in plain units: whole "
                    "amounts, years, and amounts and rates for a year"
                )
        return {role: columns[0] for role, columns in roles.items()}

    @staticmethod
    def leftmost(role: str, header: Sequence[str], tied: Sequence[int]) -> int:
        """Settle a tie for the leftmost column, as suits `Country, Region`. The same wording twice is refused."""
        first, *others = tied
        if role == "age" and others and header[first] == "X" != header[others[0]]:  # R heads its row numbers X.
            first, *others = others
        for other in others:
            if wording(header[other]) == wording(header[first]):
                raise DataError(f"the column {header[other]!r} appears twice")
        return first


def _is_text(cell: str) -> bool:
    return cell.lower() not in MISSING and not re.fullmatch(r"[-\d.,' :]*(?:\d[eE][-+]?\d+)?", cell)

"""Which column of a table of policies, rates or the like has which role, told from its header."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from aftershock.core.errors import DataError
from aftershock.data.labels import wording
from aftershock.io.readers.units import CURRENCIES, IN_HEADERS, spaced

_HARMLESS = re.compile(
    rf"\b(?:{CURRENCIES}|per ?cent|prozent|procent|pct|p ?a|per (?:annum|year)|annual|yearly|jahrlich|annuel(?:le)?|in|en)\b"
)
"""Words of a header that only repeat the unit that is expected."""
_YEARS = re.compile(r"\b(?:years?|yrs|jahr(?:en?)?|ans|annees|jaar|jaren|anos|anni)\b")
"""These do so only for a length of time: `Premium years` is no premium."""
OTHER_UNITS = re.compile(rf"{IN_HEADERS}|\((?:m|mn|bn)\)")


@dataclass(frozen=True)
class Layout:
    """What a kind of table holds.

    Attributes:
        wordings: Each role's headers, between bars. Those after a semicolon count only where none before it is there.
        required: The roles that every table must have.
        stand_ins: Roles that serve in place of a required one.
        numbers: Those whose unit matters, so that a header with another is refused.
        amounts: Those that are money.
        in_years: Those that are lengths of time.
        fractions: Those that may be given in percent.
    """

    wordings: Mapping[str, str]
    required: Sequence[str]
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    numbers: Sequence[str] = ()
    amounts: Sequence[str] = ()
    in_years: Sequence[str] = ()
    fractions: Sequence[str] = ()

    @cached_property
    def _known(self) -> dict[str, tuple[int, str]]:
        return {
            wording(name): (rank, role)
            for role, ranks in self.wordings.items()
            for rank, names in enumerate(ranks.split(";"), start=1)
            for name in names.split("|")
        }

    def roles(self, header: Sequence[str], chosen: Mapping[str, str]) -> dict[str, list[int]]:
        """For each role that the header has, the columns with the best claim to it. The user's `chosen` come first."""
        claims: dict[str, list[tuple[int, int]]] = {}
        own = {wording(name): role for role, name in chosen.items()}
        for column, cell in enumerate(header):
            if claim := ((0, own[wording(cell)]) if wording(cell) in own else self._claim(cell)):
                claims.setdefault(claim[1], []).append((claim[0], column))
        return {role: [column for rank, column in each if rank == min(each)[0]] for role, each in claims.items()}

    def absent(self, roles: Collection[str]) -> list[str]:
        """The required roles that are not among these."""
        present = {*roles, *(self.stand_ins[role] for role in roles if role in self.stand_ins)}
        return [role for role in self.required if role not in present]

    def _claim(self, cell: str) -> tuple[int, str] | None:
        """A header's rank and role. Its very words rank before those with a harmless unit, and those before any other unit."""
        if claim := self._known.get(wording(cell).removesuffix(" percent")):
            return claim
        for rank, text in ((10, cell), (20, OTHER_UNITS.sub(" ", spaced(cell)))):
            name = " ".join(_HARMLESS.sub(" ", wording(text)).split())
            length = self._known.get(" ".join(_YEARS.sub(" ", name).split()))
            if claim := self._known.get(name, length if length and length[1] in self.in_years else None):
                return rank + claim[0], claim[1]
        return None

    def is_guess(self, role: str, cell: str) -> bool:
        """Whether a header has an optional role for numbers by one of its lesser wordings."""
        claim = self._claim(cell)
        return role in self.numbers and role not in self.required and claim is not None and claim[0] > 1

    def columns(self, header: Sequence[str], roles: Mapping[str, list[int]]) -> dict[str, int]:
        """The one column of each role, or an error."""
        for role, (first, *others) in roles.items():
            if others:
                both = f"{header[first]!r} and {header[others[0]]!r}"
                raise DataError(f"two columns hold {role}: {both}. Choose one with `columns`")
            if role in self.numbers and (unit := OTHER_UNITS.search(spaced(header[first]))):
                raise DataError(
                    f"the header {header[first]!r} says {unit[0].strip('()[], ')!r}; expected {role} in plain units: whole "
                    "amounts, years, and amounts and rates for a year"
                )
        return {role: columns[0] for role, columns in roles.items()}

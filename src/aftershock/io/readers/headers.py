"""Arranging the recognised columns of population data: in long form, wide by sex, or as a matrix of ages and years.

The roles of the columns come from `population_layout.LAYOUT`.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from aftershock.core.advice import advice
from aftershock.core.errors import DataError
from aftershock.data.ages import parse_age
from aftershock.data.labels import SEXES, wording
from aftershock.io.readers.column_names import CHOSEN, FALLBACK, Match
from aftershock.io.readers.labels import labels_for, parse_year
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.population_layout import KEYS, LAYOUT, MEASURES, measure_of, refuse_life_table

POPULATION_OR_COUNT = "population_or_count"
"""The key of a column `Population` beside an exposure. Its cells will show whether it holds codes of populations."""


@dataclass
class Header:
    """The arrangement of a table of population data.

    Attributes:
        names: The text over each column.
        keys: The column of each role that labels the rows, such as year or age.
        values: For each column of numbers, the labels that its header gives to all its cells: some of `measure`,
            `sex`, `year` and `age`.
        unused: The headers of the other columns, for a note.
    """

    names: Sequence[str]
    keys: dict[str, int] = field(default_factory=dict)
    values: dict[int, dict[str, Any]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)


def parse_header(names: Sequence[str], below: Sequence[str], options: ReadOptions) -> Header | None:
    """Return the arrangement of the table that the row `names` heads, or None if that row is no header.

    `below` is the next row.
    """
    best = LAYOUT.roles(names, options.columns, below)
    header = Header(names, {role: LAYOUT.leftmost(role, names, tied) for role, tied in best.items() if role in KEYS})
    matches = {i: match for i, name in enumerate(names) if (match := LAYOUT.match(name, options.columns, below[i]))}
    overruled = {i: match for i, match in matches.items() if matches[best[match.role][0]].rank == CHOSEN != match.rank}
    header.unused += [names[i] for i in sorted(overruled, key=lambda i: _is_vague_key(overruled[i]))]
    others: dict[int, str] = {}
    for i, name in enumerate(names):
        if i in overruled or i in header.keys.values():
            continue
        if measure := measure_of(matches.get(i)):
            header.values[i] = {"measure": measure}
        elif fixed := _sex_and_measure(wording(options.labels.get(name, name))):
            header.values[i] = fixed
        elif i in best.get("value", ()):
            header.values[i] = {}
        else:
            others[i] = name
    named = [i for i in header.values if measure_of(matches.get(i))]
    refuse_life_table(names, [names[i] for i in named if matches[i].rank != CHOSEN])
    if {"year", "age"} <= set(header.keys):
        _add_qualified_measures(header, others)
        unused = [name for i, name in others.items() if name and i not in header.values]
    elif _arrange_as_matrix(header, others, options):
        unused = []
    else:
        return None
    _drop_redundant_values(header, head_counts=[i for i in named if LAYOUT.match(names[i]) == (FALLBACK, "exposure")])
    header.unused += unused
    return header if header.values else None


def _is_vague_key(match: Match) -> bool:
    return match.role in KEYS and match.rank == FALLBACK


def _sex_and_measure(name: str) -> dict[str, Any] | None:
    """Return the labels in a header of a table that is wide by sex, such as `female` or `deaths male`."""
    if name in SEXES:
        return {"sex": SEXES[name]}
    first_word, _, after_first = name.partition(" ")
    before_last, _, last_word = name.rpartition(" ")
    for sex, rest in ((first_word, after_first), (last_word, before_last)):
        if sex in SEXES and (measure := measure_of(LAYOUT.match(rest))):
            return {"sex": SEXES[sex], "measure": measure}
    return None


def _add_qualified_measures(header: Header, others: dict[int, str]) -> None:
    """Where deaths or exposure has no plain header, take a longer one, such as `Population on 31 December`."""
    present = {fixed.get("measure") for fixed in header.values.values()}
    if None in present:
        return
    for role in LAYOUT.absent([role for role, measure in MEASURES.items() if measure in present]):
        header.values |= {
            i: {"measure": MEASURES[role]} for i, name in others.items() if LAYOUT.is_qualified(role, name)
        }


def _arrange_as_matrix(header: Header, others: dict[int, str], options: ReadOptions) -> bool:
    """Take the unrecognised headers as years, or else as ages, if nearly all of them are. Return whether they are."""
    if any("measure" in fixed for fixed in header.values.values()):
        return False
    names = header.names
    for across, down, parse in (("year", "age", parse_year), ("age", "year", parse_age)):
        parsed, unparsed, relabelled = {}, [], labels_for(across, options.labels)
        for i, name in others.items():
            try:
                parsed[i] = {across: parse(relabelled.get(name, name))}
            except DataError as error:
                # A spreadsheet turned an age group such as 5-9 into a date, and the user must be told.
                if across == "age" and "date" in str(error) and len(name) < 25 and len(parsed) > 0 and i > 0:
                    raise
                unparsed.append(i)
        first = min(parsed, default=0)
        corner = [i for i in unparsed if i < first]
        # A corner such as "Age/Year" or "Year" may name either axis, or neither.
        column = header.keys.get(down, header.keys.get(across, corner[-1] if corner else None))
        stray = [i for i in unparsed if i > first and others[i]]
        fewest = 1 if down in header.keys else 2
        if len(parsed) >= fewest and column is not None and len(stray) <= (len(parsed) + 2) // 4:
            if down not in header.keys and re.fullmatch(r"[-\d.,+ ]+", names[column]):
                return False
            passed_over = [*unparsed, *header.values, header.keys.pop(across, column)]
            header.keys[down], header.values = column, parsed
            header.unused += [names[i] for i in sorted(passed_over) if i != column and names[i]]
            return True
    return False


def _drop_redundant_values(header: Header, head_counts: Collection[int]) -> None:
    """Prefer deaths to rates, and any other exposure to the `head_counts`. Refuse two columns that hold the same."""
    names = header.names
    measures = Counter(fixed.get("measure") for fixed in header.values.values())
    for i, fixed in list(header.values.items()):
        if i in head_counts and measures["exposure"] > 1:
            del header.values[i]
            measures["exposure"] -= 1
            header.keys.setdefault(POPULATION_OR_COUNT, i)
        elif (fixed.get("measure") == "rate" and measures["deaths"]) or (
            "measure" not in fixed and (measures["deaths"] or measures["exposure"])
        ):
            del header.values[i]
            header.unused.append(names[i])
    seen: dict[object, int] = {}
    for i, fixed in header.values.items():
        if seen.setdefault(str(fixed), i) != i:
            raise DataError(
                f"the columns {names[seen[str(fixed)]]!r} and {names[i]!r} hold the same; choose one with {advice('columns')}"
            )
    if "measure" in header.keys and None not in measures:
        header.unused.append(names[header.keys.pop("measure")])

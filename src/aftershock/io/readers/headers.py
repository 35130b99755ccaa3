"""What the columns of a table hold, told from their headers."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from aftershock.core.errors import DataError
from aftershock.data.ages import parse_age
from aftershock.data.labels import SEXES, wording
from aftershock.data.records import Measure
from aftershock.io.readers.labels import labels_for, parse_year
from aftershock.io.readers.numbers import MISSING
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.titles import DEATHS, END, MEAN, PEOPLE, START
from aftershock.io.readers.units import SCALED, spaced

_KEYS = {
    "year": "year|years|yr|calendar year|period|time|year of death|jahr|kalenderjahr|annee|ano|anno|jaar|perioden",
    "age": "age|ages|x|age x|age group|age groups|agegroup|age band|age class|age years|age in years|age last birthday|"
    "age at death|alter|altersjahre|altersgruppe|age revolu|classe d age|groupe d age|edad|grupo de edad|eta|classe di eta|"
    "leeftijd|leeftijdsgroep",
    "age_width": "age width",
    "sex": "sex|gender|geschlecht|sexe|sexo|geslacht|sesso",
    "population": "country|region|geo|pop name|popname|pop code|country code|location|state|area|scheme|portfolio|"
    "land|pays|pais|paese",
    "cause": "cause|causes|cause of death|cause group|cod|todesursache|cause de deces|doodsoorzaak|causa|causa de muerte|"
    "causa di morte",
    "measure": "measure|variable|indicator|series|type|item",
    "cohort": "cohort",
    "virtual": "virtual",
    "synthetic": "synthetic",
}
_POPULATIONS = (
    "population",
    "pop",
    "bevolkerung",
    "bevoelkerung",
    "einwohner",
    "bevolking",
    "inwoners",
    "poblacion",
    "popolazione",
)
"""These may head numbers of people, or the names of populations."""
_MEASURES: dict[Measure, str] = {
    "deaths": "deaths|death|d|dx|dxt|death count|death counts|deaths count|number of deaths|no of deaths|n deaths|"
    "num deaths|observed deaths|actual deaths|total deaths|deces|nombre de deces|todesfalle|sterbefalle|todesfaelle|"
    "sterbefaelle|gestorbene|overledenen|sterfgevallen|defunciones|muertes|fallecidos|decessi|morti",
    "exposure": "exposure|exposures|e|ex|ext|expo|etr|exposure to risk|exposed to risk|central exposure|person years|"
    "exposure person years|exposure years|life years|years lived|mid year population|midyear population|"
    "average population|mean population|population at risk|pyears|personenjahre|exposition|exposicion|esposizione|"
    + "|".join(_POPULATIONS),
    "population": "population on 1 january|population 1 january|1 january population|population 1 jan|jan 1 population",
    "rate": "rate|rates|mx|death rate|death rates|mortality rate|central death rate",
}
KEYS = {name: role for role, names in _KEYS.items() for name in names.split("|")}
MEASURES: dict[str, Measure] = {name: measure for measure, names in _MEASURES.items() for name in names.split("|")}
_VAGUE = ("x", "time", "period", "type", "item", "land")
"""These give way to any other word for their role. R calls its row numbers X."""
_QUALIFIED: dict[Measure, str] = {
    "deaths": rf"(?:number of |anzahl |aantal |nombre de |numero d[ei] )?{DEATHS}(?: (?:n|number|anzahl|aantal|nombre|numero))?",
    "exposure": rf"(?:initial )?(?:exposures?|etr)(?: initial)?|(?:(?:{MEAN}|{START}|{END}) )?{PEOPLE}(?: resident\w*)?"
    rf"(?: (?:im )?{MEAN}|(?: \w{{1,3}})? (?:{START}|{END}))?(?: (?:persons|number|anzahl|aantal))?",
}
"""Headers that say more, which `as_titled` then heeds. They count only where no column has a plain one."""
_LIFE_TABLE = ("qx", "lx", "tx", "nqx", "nlx", "q", "l")


@dataclass
class Header:
    """The column of each key, and for each column of values what its header fixes: measure, sex, year or age."""

    names: Sequence[str]
    keys: dict[str, int] = field(default_factory=dict)
    values: dict[int, dict[str, Any]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)


def understand(names: Sequence[str], below: Sequence[str], options: ReadOptions) -> Header | None:
    """The meaning of a row if it is a header. `below` is a row under it."""
    header = Header(names)
    chosen = {wording(name): role for role, name in options.columns.items()}
    said = [wording(name) for name in names]
    taken = {chosen[name] for name in said if name in chosen}
    labels: dict[int, str] = {}
    for i, name in sorted(enumerate(said), key=lambda each: each[1] in _VAGUE):
        role: str | None = chosen.get(name) or KEYS.get(name) or MEASURES.get(name)
        if name in ("population", "pop") and name not in chosen and _is_name(below[i]):
            role = "population"
        elif role == "population" and name in MEASURES and name not in chosen:
            header.values[i] = {"measure": role}
            continue
        if role in taken and name not in chosen:
            header.unused.append(names[i])
        elif role in ("deaths", "exposure", "rate"):
            header.values[i] = {"measure": role, "named": name}
        elif role is not None and role not in header.keys:
            header.keys[role] = i
        elif role == "age" and names[header.keys[role]] == "X" != names[i]:
            header.unused.append("X")
            header.keys[role] = i
        elif role is not None and name == said[header.keys[role]]:
            raise DataError(f"the column {names[i]!r} appears twice")
        elif fixed := _by_sex(wording(options.labels.get(names[i], names[i]))):
            header.values[i] = fixed
        elif name in (
            "value",
            "values",
            "count",
            "number",
            "n",
            "wert",
            "anzahl",
            "valeur",
            "aantal",
            "valor",
            "valore",
        ):
            header.values[i] = {}
        else:
            labels[i] = names[i]
    labels = dict(sorted(labels.items()))
    _refuse_life_table(header, said, chosen)
    if {"year", "age"} <= set(header.keys):
        _take_qualified(header, labels)
    elif not _as_matrix(header, labels, names, options):
        return None
    _drop_rivals(header, names)
    header.unused += [
        name for i, name in labels.items() if name and i not in header.values and i not in header.keys.values()
    ]
    return header if header.values else None


def _refuse_life_table(header: Header, said: Sequence[str], chosen: Collection[str]) -> None:
    """Its dx and ex are not the deaths and exposure that have those names elsewhere."""
    marks = [header.names[i] for i, name in enumerate(said) if name.replace(" ", "") in _LIFE_TABLE]
    short = [fixed for fixed in header.values.values() if fixed.get("named") in ("dx", "ex", "d", "e")]
    if marks and any(fixed["named"] not in chosen for fixed in short):
        raise DataError(
            f"the column {marks[0]!r} shows that this is a life table, whose dx and ex are not deaths and exposure. Give "
            "the counts that it was made from. If these are those counts, name them with --column"
        )


def _take_qualified(header: Header, labels: dict[int, str]) -> None:
    have = {fixed.get("measure") for fixed in header.values.values()}
    if None in have:
        return
    for measure, others in (("deaths", {"rate"}), ("exposure", {"population"})):
        for i, name in labels.items() if not have & {measure, *others} else ():
            if re.fullmatch(_QUALIFIED[measure], wording(re.sub(SCALED, " ", spaced(name)))):  # type: ignore[index]
                header.values[i] = {"measure": measure}


def _is_name(cell: str) -> bool:
    return cell.lower() not in MISSING and not re.fullmatch(r"[-\d.,' :]*(?:\d[eE][-+]?\d+)?", cell)


def _by_sex(name: str) -> dict[str, Any] | None:
    """Headers such as `Female`, `deaths_male` and `Male exposure`."""
    if name in SEXES:
        return {"sex": SEXES[name]}
    for sex, rest in (name.partition(" ")[::2], name.rpartition(" ")[::-2]):
        if sex in SEXES and rest in MEASURES:
            return {"sex": SEXES[sex], "measure": MEASURES[rest]}
    return None


def _as_matrix(header: Header, labels: dict[int, str], names: Sequence[str], options: ReadOptions) -> bool:
    """Take the other columns as years, or as ages, if they all are."""
    if any("measure" in fixed for fixed in header.values.values()):
        return False
    for along, other, parse in (("year", "age", parse_year), ("age", "year", parse_age)):
        found, rest, meant = {}, [], labels_for(along, options.labels)
        for i, name in labels.items():
            try:
                found[i] = {along: parse(meant.get(name, name))}
            except DataError as error:
                if along == "age" and "date" in str(error) and len(name) < 25 and len(found) > 0 and i > 0:
                    raise
                rest.append(i)
        first = min(found, default=0)
        corner = [i for i in rest if i < first]
        # A corner such as "Age/Year" or "Year" may name either axis, or neither.
        column = header.keys.get(other, header.keys.get(along, corner[-1] if corner else None))
        stray = [i for i in rest if i > first and labels[i]]
        if len(found) > (other not in header.keys) and column is not None and len(stray) <= (len(found) + 2) // 4:
            if other not in header.keys and re.fullmatch(r"[-\d.,+ ]+", names[column]):
                return False
            passed_over = [*rest, *header.values, header.keys.pop(along, column)]
            header.keys[other], header.values = column, found
            header.unused += [names[i] for i in sorted(passed_over) if i != column and names[i]]
            labels.clear()
            return True
    return False


def _drop_rivals(header: Header, names: Sequence[str]) -> None:
    """Prefer deaths to rates, and a column called exposure to one called population."""
    measures = Counter(fixed.get("measure") for fixed in header.values.values())
    for i, fixed in list(header.values.items()):
        if fixed.get("named") in _POPULATIONS and measures["exposure"] > 1 and "sex" not in fixed:
            del header.values[i]
            measures["exposure"] -= 1
            header.keys.setdefault("population?", i)
        elif (fixed.get("measure") == "rate" and measures["deaths"]) or (
            "measure" not in fixed and (measures["deaths"] or measures["exposure"])
        ):
            del header.values[i]
            header.unused.append(names[i])
    seen: dict[object, int] = {}
    for i, fixed in header.values.items():
        fixed.pop("named", None)
        if seen.setdefault(str(fixed), i) != i:
            raise DataError(
                f"the columns {names[seen[str(fixed)]]!r} and {names[i]!r} hold the same; choose one with --column"
            )
    if "measure" in header.keys and None not in measures:
        header.unused.append(names[header.keys.pop("measure")])

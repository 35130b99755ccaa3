"""The `Layout` of population data: the headers of years, ages and other keys, and of deaths and exposures.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

from collections.abc import Iterable, Sequence

from aftershock.core.advice import advice
from aftershock.core.errors import DataError
from aftershock.data.labels import wording
from aftershock.data.records import Measure
from aftershock.io.readers import wordings
from aftershock.io.readers.column_names import Layout, Match
from aftershock.io.readers.titles import DEATHS, END, MEAN, PEOPLE, START

KEYS = {
    "year": f"{wordings.YEAR_IN_ENGLISH}|years|yr|year of death|{wordings.YEAR_TRANSLATIONS}|kalenderjahr|perioden;"
    "time|period",
    "age": "age|ages|age x|age group|age groups|agegroup|age band|age class|age years|age in years|age last birthday|"
    f"age at death|{wordings.AGE_TRANSLATIONS}|{wordings.AGE_GROUP_TRANSLATIONS}|altersjahre|age revolu|groupe d age|"
    "grupo de edad|classe di eta|leeftijdsgroep;x",
    "age_width": "age width",
    "sex": f"{wordings.SEX_IN_ENGLISH}|{wordings.SEX_TRANSLATIONS}",
    "population": "country|region|geo|pop name|popname|pop code|country code|location|state|area|scheme|portfolio|"
    f"{wordings.COUNTRY_TRANSLATIONS};land",
    "cause": "cause|causes|cause of death|cause group|cod|todesursache|cause de deces|doodsoorzaak|causa|"
    "causa de muerte|causa di morte",
    "measure": "measure|variable|indicator|series;type|item",
    "cohort": "cohort",
    "virtual": "virtual",
    "synthetic": "synthetic",
}
"""The wordings of the columns that label a row."""
_VALUES = {
    "deaths": "deaths|death|d|dx|dxt|death count|death counts|deaths count|number of deaths|no of deaths|n deaths|"
    "num deaths|observed deaths|actual deaths|total deaths|deces|nombre de deces|todesfalle|sterbefalle|todesfaelle|"
    "sterbefaelle|gestorbene|overledenen|sterfgevallen|defunciones|muertes|fallecidos|decessi|morti",
    "exposure": "exposure|exposures|e|ex|ext|expo|etr|exposure to risk|exposed to risk|central exposure|person years|"
    "exposure person years|exposure years|life years|years lived|mid year population|midyear population|"
    "average population|mean population|population at risk|pyears|personenjahre|exposition|exposicion|esposizione;"
    + wordings.HEAD_COUNT,
    "january_population": "population on 1 january|population 1 january|1 january population|population 1 jan|"
    "jan 1 population",
    "rate": "rate|rates|mx|death rate|death rates|mortality rate|central death rate",
    "value": "value|values|count|number|n|wert|anzahl|valeur|aantal|valor|valore",
}
"""The wordings of the columns of numbers. What a `value` measures is left to a `measure` column or to the title."""
MEASURES: dict[str, Measure] = {
    "deaths": "deaths",
    "exposure": "exposure",
    "january_population": "population",
    "rate": "rate",
}
"""The measure that each role holds."""

LAYOUT = Layout(
    KEYS | _VALUES,
    required=("year", "age", "deaths", "exposure"),
    stand_ins={"rate": "deaths", "january_population": "exposure"},
    strips_units=False,
    # `titles.as_titled` later acts on the further words: it refuses an initial exposure, and dates a head count.
    qualified={
        "deaths": rf"(?:number of |anzahl |aantal |nombre de |numero d[ei] )?{DEATHS}"
        r"(?: (?:n|number|anzahl|aantal|nombre|numero))?",
        "exposure": rf"(?:initial )?(?:exposures?|etr)(?: initial)?|(?:(?:{MEAN}|{START}|{END}) )?{PEOPLE}"
        rf"(?: resident\w*)?(?: (?:im )?{MEAN}|(?: \w{{1,3}})? (?:{START}|{END}))?"
        r"(?: (?:persons|number|anzahl|aantal))?",
    },
    over_text={"population": "population", "pop": "population"},
)

_ONLY_IN_LIFE_TABLES = ("qx", "lx", "tx", "nqx", "nlx", "q", "l")
_ALSO_IN_LIFE_TABLES = ("dx", "ex", "d", "e")


def measure_of(match: Match | None) -> Measure | None:
    """Return the measure that a recognised header names, if it names one."""
    return MEASURES.get(match.role) if match else None


def refuse_life_table(names: Sequence[str], recognised: Iterable[str]) -> None:
    """Refuse a life table's dx and ex. `recognised` are the headers of values that the user did not choose."""
    giveaways = [name for name in names if wording(name).replace(" ", "") in _ONLY_IN_LIFE_TABLES]
    if giveaways and any(wording(name) in _ALSO_IN_LIFE_TABLES for name in recognised):
        raise DataError(
            f"the column {giveaways[0]!r} shows that this is a life table, whose dx and ex are not deaths and exposure. "
            f"Give the counts that it was made from. If these are those counts, name them with {advice('columns')}"
        )

"""The names and codes under which providers list the same country."""

from aftershock.core.errors import DataError, suggest

# Eurostat's code, the Human Mortality Database's code, and names.
_COUNTRIES = """
AT AUT Austria; BE BEL Belgium; BG BGR Bulgaria; CH CHE Switzerland; CY - Cyprus; CZ CZE Czechia|Czech Republic;
DE DEUTNP Germany; - DEUTE East Germany; - DEUTW West Germany; DK DNK Denmark; EE EST Estonia; EL GRC Greece;
ES ESP Spain; FI FIN Finland; FR - France; FX FRATNP Metropolitan France|France, Total Population;
- FRACNP France, Civilian Population; HR HRV Croatia; HU HUN Hungary; IE IRL Ireland; IS ISL Iceland; IT ITA Italy;
LI - Liechtenstein; LT LTU Lithuania; LU LUX Luxembourg; LV LVA Latvia; MT - Malta; NL NLD Netherlands; NO NOR Norway;
PL POL Poland; PT PRT Portugal; RO - Romania; SE SWE Sweden; SI SVN Slovenia; SK SVK Slovakia; UK GBR_NP United Kingdom;
- GBRTENW England and Wales, Total Population; - GBRCENW England and Wales, Civilian Population; - GBR_SCO Scotland;
- GBR_NIR Northern Ireland; AD - Andorra; AL - Albania; AM - Armenia; AZ - Azerbaijan; BA - Bosnia and Herzegovina;
BY BLR Belarus; GE - Georgia; MC - Monaco; MD - Moldova; ME - Montenegro; MK - North Macedonia; RS - Serbia;
RU RUS Russia; SM - San Marino; TR - Türkiye|Turkey; UA UKR Ukraine; XK - Kosovo|Kosovo*; - AUS Australia; - CAN Canada;
- CHL Chile; - HKG Hong Kong; - ISR Israel; - JPN Japan; - KOR Republic of Korea; - NZL_NP New Zealand; - TWN Taiwan;
- USA The United States of America|U.S.A.|United States
"""
_ROWS = [tuple(row.split(maxsplit=2)) for row in _COUNTRIES.split(";")]
_BY_NAME = {name.strip().lower(): row for row in _ROWS for name in (*row[:2], *row[2].split("|")) if name != "-"}


def eurostat_code(name: str) -> str | None:
    """Return Eurostat's code for a country given by any name or code, or `None` if there is no such code."""
    return _code(name, 0)


def hmd_code(name: str) -> str | None:
    """Return the Human Mortality Database's code for a country given by any name or code, or `None`."""
    return _code(name, 1)


def matching(name: str, known: list[str]) -> str | None:
    """Return the entry of `known` that is `name` or else the only other name of that country; otherwise `None`.

    >>> matching("BE", ["NLD", "BEL"])
    'BEL'
    """
    row, *rows = (_BY_NAME.get(each.lower().removesuffix("_tot")) for each in (name, *known))
    same = [other for other, other_row in zip(known, rows, strict=True) if row is not None and other_row is row]
    return name if name in known else same[0] if len(same) == 1 else None


def find_population(name: str, known: list[str]) -> str:
    """Return the entry of `known` that matches `name`, or raise an error that suggests the nearest name."""
    if (found := matching(name, known)) is None:
        raise DataError(f"The data has no population {name!r}. {suggest(name, known)}")
    return found


def _code(name: str, column: int) -> str | None:
    row = _BY_NAME.get(" ".join(name.lower().split()))
    return None if row is None or row[column] == "-" else row[column]

"""The dimensions of the data, and the words for their labels."""

import re
import unicodedata
from typing import Any

import pandas as pd

LABELS = ("population", "sex", "cause")
DIMS = (*LABELS, "year", "age")
CAUSES_LEFT_OUT = "Rates, life expectancies and values leave out the deaths from"

# English, German, French, Dutch, Spanish and Italian. H and V are left out: V is a woman in Dutch and a man in Spanish.
_WOMEN = (
    "female|females|f|w|women|woman|frau|frauen|weiblich|femme|femmes|feminin|vrouw|vrouwen|vrouwelijk|"
    "mujer|mujeres|femenino|femmina|femmine|femminile|donna|donne"
)
_MEN = (
    "male|males|m|men|man|mann|manner|maenner|mannlich|maennlich|homme|hommes|masculin|mannen|mannelijk|"
    "hombre|hombres|varon|varones|masculino|maschio|maschi|maschile|uomo|uomini"
)
TOTALS = (
    "total",
    "totals",
    "grand total",
    "all",
    "sum",
    "insgesamt",
    "gesamt",
    "summe",
    "zusammen",
    "ensemble",
    "totaal",
    "totale",
)
_BOTH = (
    "t|b|both|both sexes|persons|all persons|unisex|beide geschlechter|deux sexes|totaal mannen en vrouwen|ambos sexos"
)
SEXES = {
    **dict.fromkeys(_WOMEN.split("|"), "female"),
    **dict.fromkeys(_MEN.split("|"), "male"),
    **dict.fromkeys((*TOTALS, *_BOTH.split("|")), "total"),
}

_FOOTNOTE = re.compile(
    r"(?i)(?<=\S)(?: ?(?:[\[(](?:(?:foot)?notes? ?[\w, ]{1,12}|[pre]|prov\w*\.?|revised|estimated?|\d\d?)[\])]|[*\u2020\u2021])"
    r"| \d\d?\)){1,4}$"
)


def without_footnote(text: str) -> str:
    """A cell without the marks that point to a note.

    >>> [without_footnote(text) for text in ("2020 [note 3]", "Age*", "812 (p)", "Deaths (m)")]
    ['2020', 'Age', '812', 'Deaths (m)']
    """
    return _FOOTNOTE.sub("", text) if len(text) < 300 else text


def unaccented(text: str) -> str:
    """In lower case and without accents."""
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)).lower()


def words(text: str) -> list[str]:
    """The words of a header or a file's name, in lower case and without accents."""
    return re.findall(r"[^\W_]+", unaccented(re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", text[:300])))


def numbered(cells: Any) -> tuple[Any, Any]:
    """Each cell's number among the distinct ones, and those. The slow search for missing cells is made only if there are any."""
    codes, distinct = pd.factorize(cells)
    return pd.factorize(cells, use_na_sentinel=False) if (codes < 0).any() else (codes, distinct)


def wording(text: str) -> str:
    """A header or a label as it is looked up: its `words`, without a footnote's mark."""
    return " ".join(words(without_footnote(text)))

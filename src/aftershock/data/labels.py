"""The names of the data's dimensions, the words for sexes and totals, and the normalisation of labels."""

import re
import unicodedata
from typing import Any

import numpy as np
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
    """Return a cell's text without trailing footnote marks.

    >>> [without_footnote(text) for text in ("2020 [note 3]", "Age*", "812 (p)", "Deaths (m)")]
    ['2020', 'Age', '812', 'Deaths (m)']
    """
    return _FOOTNOTE.sub("", text) if len(text) < 300 else text


def unaccented(text: str) -> str:
    """Return the text in lower case and without accents."""
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)).lower()


def words(text: str) -> list[str]:
    """Split a header or a file's name into words, in lower case and without accents."""
    return re.findall(r"[^\W_]+", unaccented(re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", text[:300])))


def numbered(cells: Any) -> tuple[Any, Any]:
    """Factorize the cells: return each cell's code and the distinct values. Missing cells get a code too."""
    codes, distinct = pd.factorize(cells)
    # Giving missing cells a code is slow, so it is done only if there are any.
    codes, distinct = pd.factorize(cells, use_na_sentinel=False) if (codes < 0).any() else (codes, distinct)
    return codes, np.asarray(distinct)


def label_of(text: str) -> str:
    """Return the `wording` of a cell. A sign such as a tick stays, lest it pass for a blank. A dash is a blank."""
    return wording(text) or text.strip(" -\u2013\u2014")


def wording(text: str) -> str:
    """Normalise a header or a label for look-up: its `words`, without footnote marks, joined by spaces."""
    return " ".join(words(without_footnote(text)))

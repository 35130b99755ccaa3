"""The dimensions of the data, and the words for their labels."""

import re
import unicodedata

LABELS = ("population", "sex", "cause")
DIMS = (*LABELS, "year", "age")
CAUSES_LEFT_OUT = "Rates, life expectancies and values leave out the deaths from"

SEXES = {
    **dict.fromkeys(("female", "females", "f", "w", "women", "woman", "femmes", "frauen", "weiblich"), "female"),
    **dict.fromkeys(("male", "males", "m", "men", "man", "hommes", "manner", "mannlich"), "male"),
    **dict.fromkeys(("total", "t", "b", "both", "both sexes", "all", "persons", "unisex"), "total"),
}


def words(text: str) -> list[str]:
    """The words of a header or a file's name, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", text[:300]))
    return re.findall(r"[^\W_]+", "".join(char for char in plain if not unicodedata.combining(char)).lower())

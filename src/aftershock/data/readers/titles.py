"""What titles and file names say about a table's values."""

import re
from collections.abc import Sequence
from dataclasses import replace

from aftershock.data.readers.labels import words
from aftershock.data.records import Measure, Records
from aftershock.errors import DataError

_MEASURES: tuple[tuple[str, Measure], ...] = (
    (r"\b(?:rates?|mx)\b", "rate"),
    (r"\b(?:exposures?|expos?|person years|ext|etr)\b", "exposure"),
    (r"\b(?:deaths?|dxt|dx)\b", "deaths"),
    (r"\bpopulations? size|\bpjan\b", "population"),
    (r"\b(?:populations?|pop)\b", "exposure"),
)
_SCALED = r"(?:\bin |\()(?:thousands|millions|x? ?1[ ,.]?000s?|'?000s)\b"
_REFUSED = {
    "rate": (
        r"\bqx\b|probabilit|\bper ?(?:1[ ,.]?0+|thousand|mille|hundred|cent)\b|[%\u2030]",
        "central death rates per person-year",
    ),
    "exposure": (rf"\binitial (?:expos\w*|etr)|{_SCALED}", "central exposure in person-years"),
    "population": (_SCALED, "single people"),
    "deaths": (_SCALED, "single deaths"),
}
_START = r"\b0?1(?:st)? ?(?:of )?jan|\bjan(?:uary)? ?0?1(?:st)?\b|\b(?:start|beginning) of (?:the )?year"
_END = r"\b31(?:st)? ?(?:of )?dec|\bdec(?:ember)? ?31|\bend of (?:the )?year|\byear end"


def measure_in(*texts: str) -> Measure | None:
    """The measure that the first of these titles to name just one names."""
    for text in texts:
        said = " ".join(words(text))
        found = [measure for pattern, measure in _MEASURES if re.search(pattern, said)]
        if found and not (
            {"deaths", "exposure"} <= set(found) and "rate" not in found and "total population" not in said
        ):
            return found[0]
    return None


def as_titled(part: Records, titles: Sequence[str], headers: Sequence[str]) -> Records:
    """Refuse values in other units, and place populations in the year. `headers` are those that named the measure."""
    pattern, expected = _REFUSED.get(part.measure, _REFUSED["deaths"])
    if match := re.search(pattern, " ".join(titles).lower().replace("_", " ")):
        raise DataError(f"{part.origin}: its title or name says {match[0].strip('(')!r}; expected {expected}.")
    if part.measure not in ("exposure", "population"):
        return part
    said, called = (
        " | ".join(" ".join(words(text)) for text in texts) for texts in ([*titles, *headers], headers or titles)
    )
    if part.measure == "exposure" and (
        not re.search(r"\bpop", called) or re.search(r"expos|person|etr|at risk", called)
    ):
        return part
    if re.search(r"\bmid|\baverage|\bmean", called):
        return replace(part, measure="exposure")
    if re.search(_START, said):
        return replace(part, measure="population")
    if re.search(_END, said):
        note = f"{part.origin}: the population on 31 December was taken as that on the next 1 January."
        moved = part.frame.assign(year=part.frame["year"] + 1)
        return replace(part, frame=moved, measure="population", notes=(*part.notes, note))
    note = (
        f"{part.origin}: the population was taken as each year's mean. If it is that on 1 January, say so in a title."
    )
    return replace(part, notes=(*part.notes, note)) if part.measure == "exposure" else part

"""What titles and file names say about a table's values."""

import re
from collections.abc import Sequence
from dataclasses import replace

from aftershock.core.errors import DataError
from aftershock.data.labels import words
from aftershock.data.records import Measure, Records

_MEASURES: tuple[tuple[str, Measure], ...] = (
    (r"\b(?:rates?|mx)\b", "rate"),
    (r"\b(?:exposures?|expos?|person years|ext|etr)\b", "exposure"),
    (r"\b(?:deaths?|dxt|dx)\b", "deaths"),
    (r"\bpopulations? size|\bpjan\b", "population"),
    (r"\b(?:populations?|pop)\b", "exposure"),
)
_SCALED = r"(?:\bin |\(|, )(?:thousands|millions)\b|(?:\bin |\(x? ?)(?:1[ ,.]?|')?000s?(?:\)|$)"
_REFUSED = {
    "rate": (
        r"\bper ?(?:1[ ,.]?0+|thousand|mille|hundred|cent)\b|(?<!\d)(?<!\d )[%\u2030](?!\d)",
        "central death rates per person-year",
    ),
    "exposure": (rf"\binitial (?:expos\w*|etr)\b|{_SCALED}", "central exposure in person-years"),
    "population": (_SCALED, "single people"),
    "deaths": (_SCALED, "single deaths"),
}
_START = r"(?:0?1(?:st)? ?(?:of )?jan(?:uary)?|jan(?:uary)? ?0?1(?:st)?|(?:start|beginning) of (?:the )?year)"
_END = r"(?:31(?:st)? ?(?:of )?dec(?:ember)?|dec(?:ember)? ?31(?:st)?|end of (?:the )?year|year end)"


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
    said, called = _said([*titles, *headers]), _said(headers or titles)
    if part.measure == "rate" and not re.search(r"\bmx\b|\bcentral\b", _said(headers)):
        pattern += r"|\bqx\b|probabilit\w*"
    for title in titles:
        if match := re.search(pattern, title.lower().replace("_", " ")):
            raise DataError(f"{part.origin}: its title or name says {match[0].strip('(), ')!r}; expected {expected}.")
    counted = re.search(r"\bpop", called) and not re.search(r"\bexpos|\bperson years|\betr\b|\bat risk", called)
    if part.measure != "population" and not (part.measure == "exposure" and counted):
        return part
    if re.search(r"\b(?:mid ?year|average|mean) (?:\w+ )?pop|\bpop[\w ]* mid ?year", said):
        return replace(part, measure="exposure")
    if _counted_on(_START, said):
        return replace(part, measure="population")
    if _counted_on(_END, said):
        note = f"{part.origin}: the population on 31 December was taken as that on the next 1 January."
        moved = part.frame.assign(year=part.frame["year"] + 1)
        return replace(part, frame=moved, measure="population", notes=(*part.notes, note))
    note = (
        f"{part.origin}: the population was taken as each year's mean. If it is that on 1 January, say so in a title."
    )
    return replace(part, notes=(*part.notes, note)) if part.measure == "exposure" else part


def _said(texts: Sequence[str]) -> str:
    return " | ".join(" ".join(words(text)) for text in texts)


def _counted_on(day: str, said: str) -> bool:
    """The day must belong to the word population. With one year after it, it is the date of the file."""
    after = rf"\bpop\w*(?: size|(?: \w+){{0,6}} (?:on|at|as of)(?: the)?)? {day}\b(?! \d{{4}}\b(?! (?:to )?\d{{4}}))"
    return bool(re.search(rf"{after}|\b{day} pop", said))

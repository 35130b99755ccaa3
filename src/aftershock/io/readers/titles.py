"""What titles and file names say about a table's values."""

import re
from collections.abc import Sequence
from dataclasses import replace

from aftershock.data.labels import words
from aftershock.data.records import Measure, Records
from aftershock.io.readers.units import IN_HEADERS, SCALED, refuse_units, spaced

PEOPLE = r"(?:pop(?:ulations?)?|bevoe?lkerung|einwohner|bevolking|inwoners|poblacion|popolazione)"
DEATHS = r"(?:deaths?|deces|todesfae?lle|sterbefae?lle|gestorbene|overledenen|sterfgevallen|defunciones|muertes|decessi|morti)"
_MEASURES: tuple[tuple[str, Measure], ...] = (
    (r"\b(?:rates?|mx|taux|tasas?|tass[io]|sterberaten?|sterbeziffern?)\b", "rate"),
    (r"\b(?:exposures?|expos?|person years|ext|etr)\b", "exposure"),
    (rf"\b(?:{DEATHS}|dxt|dx)\b", "deaths"),
    (r"\bpopulations? size|\bpjan\b", "population"),
    (rf"\b{PEOPLE}\b", "exposure"),
)
_WRONG_AND_EXPECTED_UNITS = {
    "rate": (
        r"\b(?:per|pour|pro|je|por) ?(?:1[ ,.]?0+|thousand|mille|mil|hundred|cent)\b|(?<!\d)(?<!\d )[%\u2030](?!\d)",
        "central death rates per person-year",
    ),
    "exposure": (rf"\binitial (?:expos\w*|etr)\b|\bexpos\w* \(?initial|{SCALED}", "central exposure in person-years"),
    "population": (SCALED, "single people"),
    "deaths": (SCALED, "single deaths"),
}
_JANUARY = r"(?:jan(?:uary|uar|uari|vier)?|enero|gennaio)"
_DECEMBER = r"(?:dec(?:ember|embre)?|dez(?:ember)?|dici?embre)"
START = (
    rf"(?:0?1(?:st|er|o)? ?(?:of |de )?{_JANUARY}|{_JANUARY} ?0?1(?:st)?|0?1 0?1|"
    r"(?:start|beginning) of (?:the )?year|jahresanfang)"
)
END = rf"(?:31(?:st)? ?(?:of |de )?{_DECEMBER}|{_DECEMBER} ?31(?:st)?|31 12|end of (?:the )?year|year end|jahresende)"
MEAN = r"(?:mid ?year|average|mean|moyenne|gemiddelde|media|mittlere|(?:jahres)?durchschnitt\w*)"


def measure_in(*texts: str) -> Measure | None:
    """Return the measure named by the first title that names one. A title with deaths and exposure is skipped."""
    for text in texts:
        said = " ".join(words(text))
        found = [measure for pattern, measure in _MEASURES if re.search(pattern, said)]
        if found and not (
            {"deaths", "exposure"} <= set(found) and "rate" not in found and "total population" not in said
        ):
            return found[0]
    return None


def as_titled(part: Records, titles: Sequence[str], headers: Sequence[str], footnotes: Sequence[str] = ()) -> Records:
    """Apply what the titles and the `headers` over the values say about units and dates.

    Values in other units are refused. A head count becomes a 1 January population if a title dates it to the start or
    end of a year, and otherwise an exposure.
    """
    pattern, expected = _WRONG_AND_EXPECTED_UNITS.get(part.measure, _WRONG_AND_EXPECTED_UNITS["deaths"])
    said, called = _joined_words([*titles, *headers]), _joined_words(headers if measure_in(*headers) else titles)
    if part.measure == "rate" and not re.search(r"\bmx\b|\bcentral\b", _joined_words(headers)):
        pattern += r"|\bqx\b|probabilit\w*"
    refuse_units(part.origin, pattern, expected, [*titles, *map(spaced, headers)])
    if part.measure != "rate":
        refuse_units(part.origin, IN_HEADERS, expected, [spaced(header) for header in headers])
        refuse_units(part.origin, SCALED, expected, footnotes)
    counted = re.search(rf"\b{PEOPLE}", called) and not re.search(r"\bexpos|\bperson years|\betr\b|\bat risk", called)
    if part.measure != "population" and not (part.measure == "exposure" and counted):
        return part
    if re.search(rf"\b{MEAN} (?:\w+ )?{PEOPLE}|\b{PEOPLE}(?:[\w ]* mid ?year| (?:im )?{MEAN})|\bmid \d{{4}}", said):
        return replace(part, measure="exposure")
    if _counted_on(START, said):
        return replace(part, measure="population")
    if _counted_on(END, said):
        note = f"{part.origin}: the population on 31 December was taken as that on the next 1 January."
        moved = part.frame.assign(year=part.frame["year"] + 1)
        return replace(part, frame=moved, measure="population", notes=(*part.notes, note))
    note = (
        f"{part.origin}: the population was taken as each year's mean. If it is that on 1 January, say so in a title."
    )
    return replace(part, notes=(*part.notes, note)) if part.measure == "exposure" else part


def _joined_words(texts: Sequence[str]) -> str:
    return " | ".join(" ".join(words(text)) for text in texts)


def _counted_on(day: str, said: str) -> bool:
    """Whether a title dates the population to `day`. A day followed by a single year is only the file's date."""
    on = r"(?: size|(?: \w+){0,6} (?:on|at|as of|am|zum|au|op|per|al?|el|stichtag)(?: the)?)?"
    after = rf"\b{PEOPLE}\w*{on} {day}\b(?! \d{{4}}\b(?! (?:to )?\d{{4}}))"
    return bool(re.search(rf"{after}|\b{day} {PEOPLE}|\b{PEOPLE}(?: [a-z]+){{1,6}} {day}(?: \||$)", said))

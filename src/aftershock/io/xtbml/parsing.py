"""Parsing the Society of Actuaries' XTbML format, and checking that a file holds death probabilities."""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, fromstring

import pandas as pd

from aftershock.core.errors import DataError, spans
from aftershock.data.ages import OLDEST_AGE
from aftershock.io.readers.documents import Document
from aftershock.io.readers.labels import sex_in

LARGEST_LABEL = 9999
_NOT_DEATHS = r"(?i)adjustment factors|factoring out|^selection factors|remarriage"
"""Names of tables that the SOA classifies as mortality although they hold no death probabilities."""
HIGHEST_YOUNG_Q = 0.3
"""A table whose values at ages 15-50 are mostly above this does not hold death probabilities."""


@dataclass(frozen=True)
class Table:
    """One table. `cells` has a column per axis, named in lower case, and a column `value` with NaN for blanks."""

    description: str
    axes: tuple[str, ...]
    cells: pd.DataFrame
    nation: str
    sex: str


@dataclass(frozen=True)
class File:
    """An XTbML file. `content` is its declared ContentType, and `is_ours` says whether this package wrote it."""

    origin: str
    name: str
    content: str
    is_ours: bool
    tables: list[Table]
    notes: tuple[str, ...]

    def require_deaths(self) -> None:
        """Refuse a file that does not hold death probabilities, and say what it seems to hold."""
        if not re.search("(?i)^$|mortality|life|cso", self.content):
            raise self.refusal(f"found {self.content!r}")
        if match := re.search(_NOT_DEATHS, self.name):
            raise self.refusal(f"its name says {match[0]!r}")
        for cells in (table.cells.dropna() for table in self.tables if "age" in table.axes):
            if cells["age"].min() > OLDEST_AGE:
                raise self.refusal("it is by year of birth, as a generation's table of survivors is")
            young = cells["value"][cells["age"].between(15, 50)]
            by_age = cells.groupby("age")["value"].mean()
            if (
                by_age.size > 1
                and by_age.iloc[0] >= 1
                and by_age.iloc[0] > by_age.iloc[-1]
                and by_age.max() < 1.001 * by_age.iloc[0]
            ):
                raise self.refusal("its values fall from the first age on, as numbers of survivors do")
            if young.size > 5 and young.median() > HIGHEST_YOUNG_Q:
                raise self.refusal(f"its values at ages 15-50 are about {young.median():.2g}, as factors might be")
            if (bad := ~cells["value"].between(0, 1)).any():
                raise self.refusal(f"q is outside 0-1 at ages {spans(cells['age'][bad])}")

    def refusal(self, why: str) -> DataError:
        """Return the error for a file that cannot serve as death probabilities."""
        return DataError(f"{self.origin}: not an XTbML table of death probabilities: {why}.")


class _NoEntities(TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ParseError("it declares a document type")


def parse(document: Document) -> File:
    """Parse an XTbML file, whatever kind of table it holds."""
    try:
        root = fromstring(_text(document.content), XMLParser(target=_NoEntities()))
        if root.tag != "XTbML" or not (elements := root.findall("Table")):
            raise ValueError(f"found {root.tag[:40]!r} with no table")
        name, content, provider = (
            " ".join(root.findtext(f"ContentClassification/{tag}", "").split())
            for tag in ("TableName", "ContentType", "ProviderName")
        )
        notes = list[str]()
        tables = [_table(element, name, len(elements) > 1, notes) for element in elements]
    except (ParseError, ValueError, LookupError) as error:
        raise DataError(f"{document.origin}: not an XTbML table: {error}.") from None
    told = tuple(f"{document.origin}: {note}" for note in dict.fromkeys(notes))
    return File(document.origin, name or "XTbML table", content, provider == "aftershock", tables, told)


def _text(content: bytes) -> str | bytes:
    """The XML parser knows no multi-byte code page, such as those of Japan and China, so a declared one is decoded here."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w.-]+)", content, re.IGNORECASE)
    return content.decode(declared[1].decode()) if declared else content


def _table(table: Element, name: str, several: bool, notes: list[str]) -> Table:
    named = (axis.findtext("AxisName", "").strip().lower() for axis in table.findall("MetaData/AxisDef"))
    axes = tuple(axis.removeprefix("calendar ").replace("duation", "duration") for axis in named)
    if float(table.findtext("MetaData/ScalingFactor", "0")) or not 0 < len(set(axes) - {"value"}) == len(axes) <= 2:
        raise ValueError("it is scaled, or has not one or two axes")
    rows = []
    for outer in table.findall("Values/Axis"):
        for y in outer.iter("Y"):
            labels = [int(each.attrib["t"]) for each in (outer, y) if "t" in each.attrib]
            if len(labels) == 1 < len(axes):  # An axis with one label is left out of the values.
                first, second = (axis.findtext("MinScaleValue", "") for axis in table.findall("MetaData/AxisDef"))
                one_first = first == table.findtext("MetaData/AxisDef/MaxScaleValue")
                labels = [int(first), *labels] if one_first else [*labels, int(second)]
            if len(labels) < len(axes) or not 0 <= min(labels) <= max(labels) <= LARGEST_LABEL:
                raise ValueError(f"a value has the labels {labels}")
            rows.append((*labels[-len(axes) :], float((y.text or "").strip() or "nan")))
    if not rows:
        raise ValueError("a table has no values")
    description = " ".join(table.findtext("MetaData/TableDescription", "").split())
    nation = table.findtext("MetaData/Nation") or "Unknown"
    return Table(
        description,
        axes,
        pd.DataFrame(rows, columns=[*axes, "value"]),
        nation,
        sex_of(name, description, several, notes),
    )


def sex_of(name: str, description: str, several: bool, notes: list[str]) -> str:
    """Return a table's sex from the file's name and the table's description. A file may have `several` tables."""
    if re.search(r"(?i)(?<!\d)\d\d? ?% ?(?:fe)?male|unisex", name):
        return "total"
    by_name, by_description = sex_in(name), sex_in(description.rpartition(" - ")[2])
    if {by_name, by_description} == {"female", "male"} and not several:
        # Where an SOA file's name and description differ, the description was copied from the other sex's table.
        notes.append(f"its name says {by_name} and its description {by_description}. It was taken as {by_name}.")
        return str(by_name)
    return by_description or by_name or "total"

"""`read`: detecting the format of each file of population data, and passing it to that format's parser."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from aftershock.core.advice import advice
from aftershock.core.choices import checked
from aftershock.core.errors import Caution, DataError, suggest
from aftershock.core.files import PathLike
from aftershock.data.assembly import assemble
from aftershock.data.dataset import MortalityData
from aftershock.data.inputs import InputFile
from aftershock.data.labels import wording
from aftershock.data.records import Records
from aftershock.io.readers import hmd, stmf, tables
from aftershock.io.readers.documents import Document, documents
from aftershock.io.readers.eurostat import cube, layouts, replies
from aftershock.io.readers.grids import is_text, sheets_of, text_sheet
from aftershock.io.readers.labels import unmatched_note
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet, as_text
from aftershock.io.readers.text import decode
from aftershock.io.readers.wonder import export as wonder
from aftershock.io.readers.wonder.join import join

Parsed = Records | wonder.Export


def read(
    *paths: PathLike,
    population: str | Sequence[str] | None = None,
    years: tuple[int, int] | None = None,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    cause_groups: Mapping[str, str] | None = None,
    sheet: str | Sequence[str] | None = None,
) -> MortalityData:
    """Read files, folders and archives in any supported format into one `MortalityData`.

    Where age groups differ, finer groups are summed into the groups that all the data shares. The result's `notes` say
    what was left out or assumed. No option is needed for a file that is not ambiguous.

    Args:
        *paths: Files, folders or archives.
        population: The populations to keep. The others are dropped before age groups are harmonised.
        years: The first and last year to keep. Other years are dropped before age groups are harmonised.
        columns: The header of each column that is not recognised, such as `{"deaths": "Sterbefälle"}`.
        labels: What an age, sex or other label stands for, such as `{"05-Sep": "5-9"}`.
        decimal: The decimal mark.
        encoding: The code page of text that is not Unicode, such as `"cp1250"`.
        cause_groups: For CDC WONDER, the group of each ICD chapter, by code or name. The rest are `"other"`.
        sheet: The sheet or sheets of a workbook to read; by default all.

    Returns:
        Deaths and exposures by year and age, and by whichever of population, sex and cause vary.

    Examples:
        >>> import aftershock as af
        >>> af.synthetic_data().to_frame().to_csv("deaths.csv", index=False)
        >>> af.read("deaths.csv", years=(2000, 2024))
        <MortalityData: Synthetic; female, male; ages 0-100; 2000-2024>
    """
    names = [population] if isinstance(population, str) else list(population or ())
    years = checked("years", years, tuple[int, int] | None)
    options = ReadOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, cause_groups=cause_groups, sheet=sheet
    )
    parts, inputs = read_records(paths, options)
    cells, notes, synthetic = assemble(parts, populations=names, years=years)
    return MortalityData(cells, inputs=inputs, notes=notes, synthetic=synthetic)


def read_records(paths: Sequence[PathLike], options: ReadOptions) -> tuple[list[Records], list[InputFile]]:
    """Return the parsed records of all the files, and the path and checksum of each file."""
    if not paths or not all(isinstance(path, str) or hasattr(path, "__fspath__") for path in paths):
        raise DataError(
            "Expected one path or more, each a file or a folder. For a DataFrame, use `MortalityData.from_frame`."
        )
    inputs: list[InputFile] = []
    parsed, unmatched = list[Parsed](), set(options.labels)
    for document in (document for path in paths for document in documents(Path(path), inputs)):
        parsed += [replace(part, notes=(*part.notes, *document.notes)) for part in _parse(document, options, unmatched)]
    if unmatched:
        parsed[0] = replace(parsed[0], notes=(*parsed[0].notes, Caution(unmatched_note(unmatched))))
    if options.sheet and all(Path(file.path).suffix.lower() in (".csv", ".tsv", ".txt", ".json") for file in inputs):
        note = Caution(f"No file is a workbook, so {advice('sheet')} was not used.")
        parsed[0] = replace(parsed[0], notes=(*parsed[0].notes, note))
    exports = [part for part in parsed if isinstance(part, wonder.Export)]
    records = [part for part in parsed if isinstance(part, Records)]
    if options.cause_groups and not any("chapter" in export.rows for export in exports):
        raise DataError("Groups of causes are for CDC WONDER's exports by ICD chapter, and no file is one.")
    headers = {name for part in records for name in part.headers}
    for role, name in options.columns.items():
        if wording(name) not in map(wording, headers):
            raise DataError(f"No table has the column {name!r}, which was given for {role}. {suggest(name, headers)}")
    return records + (join(exports, options.cause_groups) if exports else []), inputs


def _parse(document: Document, options: ReadOptions, unmatched: set[str]) -> list[Parsed]:
    """Parse one file, and take the labels that stand in it out of `unmatched`."""
    if is_text(document):
        text, notes = decode(document.content, document.origin, options.encoding)
        unmatched -= {
            label for label in unmatched if label in text or (label.partition(":")[2] in text and ":" in label)
        }
        if replies.is_reply(text):
            return [cube.records(replies.cube_of(text, document.origin, document.path.name), options)]
        sheet = text_sheet(document, text, notes)
        del text  # A large file's memory is needed for its rows.
        return [replace(part, notes=(*part.notes, *sheet.notes)) for part in _parse_sheet(sheet, document, options)]
    sheets = sheets_of(document, options.encoding, options.sheet, hidden=True)
    texts = {as_text(cell) for sheet in sheets for cell in set(sheet.cells.flat)} if unmatched else set()
    unmatched -= {label for label in unmatched if {label, label.partition(":")[2] or label} & texts}
    # In an export of Eurostat's data browser, any other sheets are summaries or a user's own sums.
    exported = [sheet for sheet in sheets if sheet.row(0)[0].startswith("Data extracted on")]
    unused = [sheet for sheet in sheets if exported and not any(sheet is other for other in exported)]
    parts = []
    problem = DataError(f"{document.origin}: the workbook is empty.")
    for sheet in exported or sheets:
        try:
            parts += _parse_sheet(sheet, document, options)
        except tables.NoTableError as error:
            problem = error if all(sheet.cells.size > other.cells.size for other in unused) else problem
            unused.append(sheet)
    if not parts:
        raise problem
    notes = (
        tuple(
            f"{sheet.origin} was not used." for sheet in unused if not sheet.name.endswith(("/Summary", "/Structure"))
        )
        + sheets[0].notes
    )
    return [replace(part, notes=(*part.notes, *notes)) for part in parts]


def _parse_sheet(sheet: Sheet, document: Document, options: ReadOptions) -> list[Parsed]:
    if (start := hmd.header_row(sheet)) is not None:
        return [*hmd.parse(sheet, start, document.path, options)]
    if (start := stmf.header_row(sheet)) is not None:
        return [*stmf.parse(sheet, start, options)]
    if (start := wonder.header_row(sheet)) is not None:
        return [wonder.parse(sheet, start, options)]
    if (found := layouts.cube_of(sheet)) is not None:
        return [cube.records(found, options)]
    return [*tables.parse(sheet, options)]

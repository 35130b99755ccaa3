"""Files to MortalityData. The format is told from the content."""

import hashlib
from pathlib import Path

from aftershock.data.dataset import MortalityData, Source
from aftershock.data.readers import hmd, tidy
from aftershock.data.readers.text import decode
from aftershock.data.records import assemble
from aftershock.errors import DataError
from aftershock.files import PathLike


def read(*paths: PathLike) -> MortalityData:
    """One `MortalityData` from all the files and folders given.

    It reads period deaths and exposures of the Human Mortality Database, and tidy CSV files with the columns of
    `MortalityData.from_frame`.
    """
    if not paths:
        raise DataError("No file was given to read.")
    parts, sources = [], []
    for path in (file for given in paths for file in _files(Path(given))):
        try:
            content = path.read_bytes()
        except OSError as error:
            raise DataError(f"{path}: cannot be read: {error.strerror}.") from None
        text = decode(content, str(path))
        parts.append(hmd.parse(text, path) if hmd.recognises(text) else tidy.parse(text, path))
        sources.append(Source(str(path), hashlib.sha256(content).hexdigest()))
    return assemble(parts, sources)


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise DataError(f"{path}: no such file or folder.")
    if not path.is_dir():
        return [path]
    found = hmd.files_in(path) or sorted(path.glob("*.csv"))
    found = found or [file for folder in sorted(path.iterdir()) if folder.is_dir() for file in hmd.files_in(folder)]
    if not found:
        raise DataError(f"{path}: found no data; expected Deaths_1x1.txt and Exposures_1x1.txt, or CSV files.")
    return found

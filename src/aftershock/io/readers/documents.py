"""Finding and unpacking the files behind the paths that a user gives."""

import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath

from aftershock.core.errors import DataError, listing
from aftershock.data import limits
from aftershock.data.inputs import InputFile

DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    NotImplementedError,
    ValueError,
)
"""What Python's archive readers raise for a damaged or encrypted archive."""

_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".xlsx", ".xlsm", ".xls", ".parquet", ".gz", ".zip"}
_HMD_NAME = re.compile(r"(?:([^.]+)\.)?(c?[A-Za-z0]+?)(?:_(\d+x\d+|lexis)|(5))?(?:_([A-Z_]+))?\.txt")
_HMD_CHOICES = (
    ("Deaths_1x1", "Deaths_lexis", "Mx_1x1", "Deaths_5x1", "Mx_5x1"),
    ("Exposures_1x1", "Exposures_lexis", "Exposures_5x1", "Population", "Population_5"),
)
_FOLDER_LEVELS = 3


@dataclass(frozen=True)
class Document:
    """The bytes of one file, its name for messages, and a path whose parts may say what it holds."""

    origin: str
    path: PurePath
    content: bytes
    notes: tuple[str, ...] = ()


def documents(given: Path, inputs: list[InputFile]) -> Iterator[Document]:
    """Yield every data file at a path, unpacked. Each file that is opened is added to `inputs`."""
    try:
        if not given.exists():
            raise DataError(f"{given}: no such file or folder.")
        paths, notes = _in_folder(given) if given.is_dir() else ([given], ())
        for path in paths:
            size = path.stat().st_size
            with path.open("rb") as stream:  # A pipe has no size, so the limit also bounds the read.
                content = (
                    b""
                    if size > limits.MAX_FILE_BYTES
                    else stream.read(size + 1 if size else limits.MAX_FILE_BYTES + 1)
                )
            if max(size, len(content)) > limits.MAX_FILE_BYTES:
                raise DataError(f"{path}: the file is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes.")
            inputs.append(InputFile(str(path), hashlib.sha256(content).hexdigest()))
            yield from _unpacked(Document(str(path), path.absolute(), content, notes))
    except OSError as error:
        raise DataError(f"{error.filename or given}: cannot be read: {error.strerror}.") from None


def require_unpacked_size(origin: str, size: int) -> None:
    """Refuse an archive that holds more than the limit."""
    if size > limits.MAX_UNPACKED_BYTES:
        raise DataError(f"{origin}: unpacked, it is larger than the limit of {limits.MAX_UNPACKED_BYTES:,} bytes.")


def _in_folder(folder: Path) -> tuple[list[Path], tuple[str, ...]]:
    """Return the files to read, and a note on any other tables beside a Human Mortality Database (HMD) download."""
    levels = [sorted(p for p in folder.glob("*/" * depth + "*") if p.is_file()) for depth in range(_FOLDER_LEVELS)]
    paths = [path for level in levels for path in level]
    found = [paths[i] for i in _choose([path.relative_to(folder) for path in paths], top_only=True)]
    if not found:
        raise DataError(f"{folder}: found no data; expected Deaths_1x1.txt and Exposures_1x1.txt, or tables.")
    others = [path.name for path in levels[0] if path not in found and path.suffix.lower() in _SUFFIXES - {".txt"}]
    others = [name for name in others if not name.lower().startswith((".", "~$", "readme"))]
    return found, (f"{folder}: only HMD's files were read, and not {listing(others)}.",) if others else ()


def _choose(paths: Sequence[PurePath], *, top_only: bool) -> list[int]:
    """Return the indices of the paths to read: an HMD download's finest deaths and exposures, or else all tables."""
    visible = [i for i, path in enumerate(paths) if not any(p.startswith((".", "~$", "__MACOSX")) for p in path.parts)]
    by_population: dict[object, dict[str, int]] = {}
    for i in visible:
        if match := _HMD_NAME.fullmatch(paths[i].name):
            kind = "_".join(filter(None, (match[2], match[3] or match[4])))
            # A bulk download keeps each kind of file in a folder of that name.
            folders = tuple(
                part for part in paths[i].parts[:-1] if part.lower() not in (kind.lower(), match[2].lower())
            )
            by_population.setdefault((folders, match[1] or match[5]), {})[kind] = i
    chosen = [
        next(found[kind] for kind in kinds if kind in found)
        for found in by_population.values()
        for kinds in _HMD_CHOICES
        if set(kinds) & set(found) and set(found) & {*_HMD_CHOICES[0], *_HMD_CHOICES[1][:3]}
    ]
    tables = [
        i for i in visible if paths[i].suffix.lower() in _SUFFIXES and not paths[i].name.lower().startswith("readme")
    ]
    return chosen or [i for i in tables if len(paths[i].parts) == 1 or not top_only]


def _unpacked(document: Document) -> Iterator[Document]:
    origin = document.origin
    path = document.path
    content = document.content
    try:
        if content.startswith(b"\x1f\x8b"):
            size = 0
            # The size that a gzip file states cannot be trusted, so the bytes are counted first.
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
                while chunk := stream.read(1 << 22):
                    require_unpacked_size(origin, size := size + len(chunk))
            yield Document(origin, path.with_suffix(""), gzip.decompress(content))
        elif content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [member for member in archive.infolist() if not member.is_dir()]
            if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
                yield document
                return
            chosen = [members[i] for i in _choose([PurePosixPath(m.filename) for m in members], top_only=False)]
            require_unpacked_size(origin, sum(member.file_size for member in chosen))
            if not chosen:
                raise DataError(f"{origin}: the archive holds no data files.")
            for member in chosen:
                with open_member(archive, member) as packed:
                    inner = packed.read(member.file_size)
                yield Document(
                    f"{origin}: {member.filename}", path.with_suffix("") / member.filename.lstrip("/"), inner
                )
        else:
            yield document
    except DataError:
        raise
    except DAMAGED as error:
        raise DataError(f"{origin}: the archive is damaged, cut short or encrypted ({error}).") from None


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> io.BufferedIOBase:
    """Open a ZIP member as a stream. Compression other than deflate is refused: Python unpacks it without bound."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError("it uses an unusual compression; unpack it first")
    stream: io.BufferedIOBase = archive.open(member)  # type: ignore[assignment]
    return stream

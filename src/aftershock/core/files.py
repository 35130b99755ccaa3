"""Resolves the paths in a study file, and writes files atomically so that a failure leaves the earlier file whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from aftershock.core.errors import AftershockError, OptionError

PathLike = str | os.PathLike[str]


_base_folder: ContextVar[Path] = ContextVar("base")


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Make `absolute` resolve relative paths from this folder inside the `with` block."""
    token = _base_folder.set(folder)
    try:
        yield
    finally:
        _base_folder.reset(token)


def absolute(file: PathLike) -> str:
    """Return the absolute path of a file, resolved from the `relative_to` folder or else the working directory."""
    try:
        return str((_base_folder.get(Path()) / Path(file).expanduser()).resolve())
    except (ValueError, RuntimeError) as error:
        raise OptionError(f"{str(file)[:200]!r} is not a path: {error}.") from None


def flush_to_disk(path: Path) -> None:
    """Wait until a file is stored. Some file systems report a full disk only then."""
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to. That file replaces `path` only if the `with` block succeeds."""
    target = Path(path)
    if not target.parent.is_dir():
        raise AftershockError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    temporary = target.parent / f".{secrets.token_hex(6)}{target.suffix}"
    try:
        yield temporary
        flush_to_disk(temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise AftershockError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)

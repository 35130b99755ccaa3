"""Writing a file so that a failure leaves the earlier one whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aftershock.errors import AftershockError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path, which takes the place of `path` if the block succeeds."""
    target = Path(path)
    if not target.parent.is_dir():
        raise AftershockError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    temporary = target.parent / f".{secrets.token_hex(6)}{target.suffix}"
    try:
        yield temporary
        os.replace(temporary, target)
    except OSError as error:
        raise AftershockError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)

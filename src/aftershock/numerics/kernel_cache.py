"""Compiled kernels on disk, each in one file whose name says what it was compiled from.

Numba's own cache would run stale machine code in two cases. It looks only at the kernel's file, and so misses a change to
a helper or a constant in another. And it writes its index before the code, under a file name that it reuses, so a write that
fails leaves a new index that points at old code. Here there is no index, and no name is used for two versions.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from aftershock.core.files import replacing

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
HASH_DIGITS = 16


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written, for any reason, only costs the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        version = _short_hash(stamp(function.__module__) + numba.__version__)
        self._cache_file = _Files(Path(self._cache_path), self._impl.filename_base, version)

    def holds(self, signature: Any, codegen: Any) -> bool:
        """Whether the kernel was compiled for these types and this processor. Unlike loading, it takes no lock."""
        return bool(self._cache_file.path(self._index_key(signature, codegen)).exists())

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:  # The file is missing or damaged, or its pickle names a type that is gone.
            return None

    def save_overload(self, *compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(*compiled)


class _Files:
    """The files of one kernel, in place of Numba's index and numbered files. A key is its argument types and processor."""

    def __init__(self, folder: Path, kernel: str, version: str) -> None:
        self.folder, self.kernel, self.version = folder, kernel, version

    def path(self, key: Any) -> Path:
        return self.folder / f"{self.kernel}.{self.version}.{_short_hash(repr(key))}.nbc"

    def load(self, key: Any) -> Any:
        saved_key, compiled = pickle.loads(self.path(key).read_bytes())
        return compiled if saved_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        self.flush(but=self.version)
        with replacing(self.path(key)) as temporary:
            temporary.write_bytes(dumps((key, compiled)))

    def flush(self, but: str | None = None) -> None:
        """Remove the files of all versions, or of all `but` one."""
        for path in self.folder.iterdir():
            if path.name.startswith(f"{self.kernel}.") and not path.name.startswith(f"{self.kernel}.{but}."):
                path.unlink(missing_ok=True)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:HASH_DIGITS]


def stamp(module: str) -> str:
    """A hash of a module's source, and of all that it imports from its own package or from aftershock, at any depth."""
    packages, found, waiting = {"aftershock", module.partition(".")[0]}, dict[str, str](), [module]
    while waiting:
        if (name := waiting.pop()) not in found and name in sys.modules and name.partition(".")[0] in packages:
            found[name], imported = _source(name)
            waiting += imported
    return hashlib.sha256(str(sorted(found.items())).encode()).hexdigest()


@cache
def _source(name: str) -> tuple[str, list[str]]:
    """A module's hash, and the names of what may be modules that it imports at its top."""
    module, imported = sys.modules[name], []
    text = ""
    with suppress(OSError):
        text = Path(getattr(module, "__file__", None) or "").read_text(encoding="utf-8", errors="replace")
    for source, members, plain in _IMPORT.findall(text):
        parent = resolve_name(source or plain, module.__package__)
        imported += [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(text.encode()).hexdigest(), imported

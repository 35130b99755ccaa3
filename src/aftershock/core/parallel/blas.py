"""Keeping BLAS to one thread while work runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_holders = 0
_restore: Any = None


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread, so that it neither fights the workers nor rounds differently on another machine."""
    global _holders, _restore
    with _lock:  # The limit is the whole process's, so the last to leave lifts it.
        _restore = _restore if _holders else _blas().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _restore.restore_original_limits()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

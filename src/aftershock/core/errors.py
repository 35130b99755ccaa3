"""The exceptions and warnings that users catch, and helpers for wording their messages."""

import difflib
from collections.abc import Iterable


class AftershockError(Exception):
    """Base of every error that aftershock raises on purpose."""


class DataError(AftershockError, ValueError):
    """A file or table cannot be read, or the data cannot be used as asked."""


class OptionError(AftershockError, ValueError):
    """An argument, flag or study-file key is unknown or out of range."""


class AftershockWarning(UserWarning):
    """Base of every warning that aftershock gives."""


class ConvergenceWarning(AftershockWarning):
    """A fit did not converge, so its numbers should not be relied on."""


class DataWarning(AftershockWarning):
    """The data is not quite what was asked for."""


class ForecastWarning(DataWarning):
    """A forecast fails a sense check, so look at it before relying on it."""


class Caution(str):
    """A note on something that may well make a number wrong. File readers also issue it as a `DataWarning`."""


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Join items for a message, counting those beyond the limit.

    >>> listing(range(5), limit=3)
    '0, 1, 2 and 2 more'
    """
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def spans(numbers: Iterable[int], limit: int = 8) -> str:
    """Write whole numbers for a message, with consecutive numbers collapsed into ranges.

    >>> spans([1914, 1915, 1916, 1940])
    '1914-1916, 1940'
    """
    runs: list[list[int]] = []
    for number in sorted({int(n) for n in numbers}):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listing((str(a) if a == b else f"{a}-{b}" for a, b in runs), limit)


def suggest(word: object, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known word nearest to `word`, or lists the known words if none is near."""
    names = sorted(known)
    close = difflib.get_close_matches(str(word), names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Expected one of: {listing(names, 30)}."

"""The account that readers give of how they read a file, for `aftershock check` and the report."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Account:
    """How one input was read.

    Attributes:
        title: What the input is, such as "The policies".
        lines: Which column became what, the units, some values, and totals to reconcile.
        doubts: What was assumed or left out, and what looks unlikely.
    """

    title: str
    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


_open: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def taking_down(account: Account) -> Iterator[None]:
    """Write what readers `tell` meanwhile into this account."""
    earlier = _open.set(account)
    try:
        yield
    finally:
        _open.reset(earlier)


def is_listening() -> bool:
    """Whether anyone takes an account, and so whether totals are worth their time."""
    return _open.get() is not None


def tell(*lines: str, doubts: bool = False) -> None:
    """Add these sentences to the account that is being taken, if any. Each stands once, though a file is read twice."""
    if (account := _open.get()) is not None:
        told = account.doubts if doubts else account.lines
        told += [line for line in dict.fromkeys(map(str, lines)) if line not in told]

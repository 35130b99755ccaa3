"""The mark for members of public classes that only aftershock's own packages use.

Such a member has a plain name and a type, so that other packages need not reach for private ones. It is left out of the API
reference, and is not promised to stay. A member that overrides a marked one needs no mark of its own.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Internal to aftershock, and not part of its API."
INTERNAL = {"internal": True}
"""The `metadata` of a dataclass's field."""


def internal(function: Function) -> Function:
    """Mark a method or a property, as the decorator that is nearest to its `def`. `help` then says so first."""
    function.__doc__ = f"{NOTICE} {function.__doc__ or ''}"
    return function


def is_internal(cls: type, name: str) -> bool:
    """Whether a member of the class, or one that it overrides, has the mark."""
    if name in (fields := getattr(cls, "__dataclass_fields__", {})) and fields[name].metadata == INTERNAL:
        return True
    members = (vars(base).get(name) for base in cls.__mro__)
    return any((getattr(member, "__doc__", None) or "").startswith(NOTICE) for member in members)

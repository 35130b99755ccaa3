"""The `@internal` decorator, for members of public classes that only aftershock's own packages use.

An internal member has a type and a name with no underscore, so that aftershock's packages need not use each other's
private names. The member is left out of the API reference, and may change in any release. A member that overrides an
internal member needs no decorator of its own.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Internal to aftershock, and not part of its API."
INTERNAL = {"internal": True}
"""Pass this as the `metadata` of a dataclass field to mark the field as internal."""


def internal(function: Function) -> Function:
    """Mark a method or property as internal, which `help` then shows. Put this decorator nearest to the `def`."""
    function.__doc__ = f"{NOTICE} {function.__doc__ or ''}"
    return function


def is_internal(cls: type, name: str) -> bool:
    """Return whether a member of the class, or a member that it overrides, is marked as internal."""
    if name in (fields := getattr(cls, "__dataclass_fields__", {})) and fields[name].metadata == INTERNAL:
        return True
    members = (vars(base).get(name) for base in cls.__mro__)
    return any((getattr(member, "__doc__", None) or "").startswith(NOTICE) for member in members)

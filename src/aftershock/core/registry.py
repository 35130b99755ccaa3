"""The registry of names by which study files, the command line and saved fits find models, trends and views."""

import re
import warnings
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from aftershock.core.errors import AftershockWarning, OptionError, listing

Kinds = dict[str, type[Any]]
"""The classes of one family, such as the models, by registered name. Each class stores that name as `_name`."""

NAME = re.compile(r"[a-z0-9][a-z0-9_-]*")


def kebab_case(class_name: str) -> str:
    """Return a class's name as study files write it.

    >>> kebab_case("LeeCarter")
    'lee-carter'
    """
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", class_name).lower()


def origin(cls: type[Any]) -> str:
    """Return the class's module and name, joined by a dot."""
    return f"{cls.__module__}.{cls.__name__}"


def is_built_in(cls: type[Any]) -> bool:
    """Return whether aftershock itself defines the class."""
    return cls.__module__.partition(".")[0] == "aftershock"


def register(kinds: Kinds, cls: type[Any], name: str | None) -> None:
    """Register a class under `name`, or else under its class name in kebab case.

    If the name is taken, a built-in class keeps it, or else the class that came first. A class that is defined again in
    the same module, as in a notebook, replaces its earlier definition.
    """
    if name is not None and not NAME.fullmatch(name):
        raise OptionError(f"The name {name!r} of {origin(cls)} may hold only a-z, 0-9, - and _.")
    wanted = name or kebab_case(cls.__name__)
    holder = kinds.get(wanted)
    if holder is None or origin(holder) == origin(cls):
        kinds[wanted], cls._name = cls, wanted
    elif is_built_in(cls):
        # A built-in class is imported on first use, so it may register second. Saved fits and studies still mean it.
        _register_with_module_prefix(kinds, holder, wanted, cls)
        kinds[wanted], cls._name = cls, wanted
    elif name is None:
        _register_with_module_prefix(kinds, cls, wanted, holder)
    else:
        raise OptionError(f"{origin(cls)} cannot be named {name!r}: that is {origin(holder)}. Choose another name.")


def _register_with_module_prefix(kinds: Kinds, cls: type[Any], wanted: str, holder: type[Any]) -> None:
    qualified = "-".join([*re.findall(r"[a-z0-9]+", cls.__module__.lower()), wanted])
    kinds[qualified], cls._name = cls, qualified
    warnings.warn(
        f"The name {wanted!r} stays with {origin(holder)}, so studies and saved fits call {origin(cls)} {qualified!r}. "
        f"Choose a name with `class {cls.__name__}(..., name='...')`.",
        AftershockWarning,
        stacklevel=2,
    )


def discover(kinds: Kinds, group: str, name: str) -> None:
    """Load plug-ins from installed packages' entry points to find an unknown name. None is imported before this."""
    points = entry_points(group=group)
    named = [point for point in points if point.name == name]
    if len({point.value for point in named}) > 1:
        raise OptionError(f"Several packages offer {name!r}: {listing(point.value for point in named)}. Uninstall one.")
    # A saved fit stores its class's name, which may differ from the entry point's name. With no match, load them all.
    for point in named or points:
        try:
            _load(kinds, point)
        except OptionError as error:
            if named:
                raise
            warnings.warn(str(error), AftershockWarning, stacklevel=2)


def _load(kinds: Kinds, point: EntryPoint) -> None:
    try:
        loaded = point.load()
    except Exception as error:  # Importing runs another package's code, which may raise anything.
        raise OptionError(f"The entry point {point.name} = {point.value} cannot be loaded: {error!r}.") from error
    if loaded in kinds.values():
        kinds.setdefault(point.name, loaded)

"""Stochastic mortality with pandemics, lingering shocks and changing trends."""

import typing

from aftershock.core.version import __version__ as __version__

if typing.TYPE_CHECKING:
    from aftershock._public import *  # noqa: F403
    from aftershock.report import plot as plot
else:
    # Public names load on first use, so that the command line starts at once.

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in ("plot", "extend"):
            return import_module("aftershock.report.plot" if name == "plot" else "aftershock.extend")
        if name == "__all__" or not name.startswith("_"):
            public = import_module("aftershock._public")
            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module 'aftershock' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__", "extend", "plot"]

    del typing

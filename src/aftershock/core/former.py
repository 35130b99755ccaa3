"""Keeps code running that follows the first release's manual, whose model hooks began with `_` and whose modules have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "aftershock.errors": "aftershock.core.errors",
    "aftershock.estimate": "aftershock.core.estimate",
    "aftershock.models.counts": "aftershock.extend.counts",
}


def adopt_former_hooks(cls: type, *hooks: str) -> None:
    """Let a class's `_estimate` serve as its `estimate`, and so on, also where it comes from a mixin."""
    for hook in hooks:
        nearest = next((vars(base) for base in cls.__mro__ if {hook, f"_{hook}"} & set(vars(base))), None)
        if nearest and hook not in nearest and callable(former := nearest[f"_{hook}"]):
            setattr(cls, hook, property(former) if hook == "fit_class" else former)


class _MovedModules:
    """A finder and a loader. Their base classes are slow to import, and this runs before `--help`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        present = vars(import_module(MOVED[module.__name__]))
        vars(module).update({name: value for name, value in present.items() if not name.startswith("_")})


def keep_moved_modules() -> None:
    """Make the `MOVED` modules importable under their former names."""
    sys.meta_path.append(_MovedModules())

"""Keeps subclasses running that were written when the hooks of models, fits and views began with `_`."""


def adopt_former_hooks(cls: type, *hooks: str) -> None:
    """Let a class's `_estimate` serve as its `estimate`, and so on, also where it comes from a mixin."""
    for hook in hooks:
        nearest = next((vars(base) for base in cls.__mro__ if {hook, f"_{hook}"} & set(vars(base))), None)
        if nearest and hook not in nearest and callable(former := nearest[f"_{hook}"]):
            setattr(cls, hook, property(former) if hook == "fit_class" else former)

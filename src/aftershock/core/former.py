"""Backward compatibility for subclasses of models, fits and views that name their hooks with a leading `_`."""


def adopt_former_hooks(cls: type, *hooks: str) -> None:
    """Let a class's `_estimate` serve as `estimate`, and likewise for each hook, even if a mixin defines it."""
    for hook in hooks:
        nearest = next((vars(base) for base in cls.__mro__ if {hook, f"_{hook}"} & set(vars(base))), None)
        if nearest and hook not in nearest and callable(former := nearest[f"_{hook}"]):
            setattr(cls, hook, property(former) if hook == "fit_class" else former)

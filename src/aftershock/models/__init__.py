"""The models. Importing a model's folder registers it with study files, the command line and `load`."""

from aftershock.models import lee_carter, li_lee, pandemic_layer, vanishing_jumps

__all__ = ["lee_carter", "li_lee", "pandemic_layer", "vanishing_jumps"]

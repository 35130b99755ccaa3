"""Three earlier jump models, by maximum likelihood, as Liu and Zhou compare them."""

from aftershock.models.simple_jumps.choices import AgeJumps, PermanentJumps, TransitoryJumps

__all__ = ["AgeJumps", "PermanentJumps", "TransitoryJumps"]

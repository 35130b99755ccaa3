"""Lee-Carter with jumps that fade (Goes, Barigou and Leucht)."""

from aftershock.models.vanishing_jumps.choices import JumpPriors, VanishingJumps

__all__ = ["JumpPriors", "VanishingJumps"]

"""Mortality by cause, with a jump whose effect lingers in each cause (Liu and Zhou)."""

from aftershock.models.lingering_jumps.choices import LingeringJumps

__all__ = ["LingeringJumps"]

"""Mortality by cause, with a jump whose effect lingers in each cause (Liu and Zhou)."""

"""Processes for future shocks. Models share them."""

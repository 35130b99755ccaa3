"""Processes that carry period indices into the future. Models share them."""

"""Valuation bases: a base table, a multiple, and improvements from a scale or a model."""

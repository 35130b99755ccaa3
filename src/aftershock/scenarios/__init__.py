"""Simulated future death rates, computed on request from a seed; their extrapolation to age 120; and life tables."""

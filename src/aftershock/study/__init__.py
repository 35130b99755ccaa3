"""The study file, and from a study to its results."""

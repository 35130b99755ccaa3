"""One module for each part of a study's results: a dataclass, and the function that computes it."""

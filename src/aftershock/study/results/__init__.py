"""Each part of a study's results: a typed record, and the function that computes it."""

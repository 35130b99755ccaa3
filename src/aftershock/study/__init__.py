"""The study file, and the run that it describes."""

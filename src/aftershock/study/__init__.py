"""The study file, which holds every option of a run, and the computation of a study's results."""

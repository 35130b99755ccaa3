"""The steps of learn_priors.py."""

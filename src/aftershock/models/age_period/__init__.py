"""The engine of Lee-Carter and its family: age, period and cohort terms fitted by maximum likelihood."""

"""Products, their values, and measures of risk."""

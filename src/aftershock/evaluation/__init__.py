"""Model evaluation: backtests, scoring rules, information criteria and excess deaths."""

"""Experience analysis: a scheme's actual against expected deaths, and its multiple of a table, with uncertainty."""

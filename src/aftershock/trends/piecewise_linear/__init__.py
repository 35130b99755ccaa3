"""`TrendChanges`: a continuous piecewise-linear trend, by Schupp's calibration or by its full posterior."""

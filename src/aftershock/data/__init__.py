"""The `MortalityData` container of deaths and exposures, its assembly from parsed rows, and checks on the data."""

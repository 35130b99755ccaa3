"""What every layer uses: errors, choices, progress and parallel work."""

"""What every layer uses: errors, validated options, limits, file paths, progress and parallel work."""

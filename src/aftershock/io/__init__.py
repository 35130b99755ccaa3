"""Every format, read and written in one place."""

"""The sections of the HTML report. Each module turns one part of a study's results into text, tables and figures."""

"""What was read, and what in it deserves a look."""

from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.report.page import Points, Section, Text


def data_section(data: MortalityData) -> Section:
    """What was read, and what in it deserves a look."""
    files = [f"{file.path} (SHA-256 {file.sha256[:12]})" for file in data.inputs]
    found = check(data)
    verdict = "What deserves a look:" if found else "The checks found nothing that deserves a look."
    return Section("Data", [Text(f"{data.describe()}."), Points(files), Text(verdict), Points(found)])

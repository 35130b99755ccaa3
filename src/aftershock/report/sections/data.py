"""The report's section on the data that was read, and possible problems in it."""

from aftershock.data.dataset import MortalityData
from aftershock.report.page import Block, Folded, Points, Section, Text


def data_section(data: MortalityData, found: list[str]) -> Section:
    """Build the section that describes the data, and lists the findings of `check` (`found`) and the files."""
    files = [f"{file.path} (SHA-256 {file.sha256[:12]})" for file in data.inputs]
    verdict = "What deserves a look:" if found else "The checks found nothing that deserves a look."
    blocks: list[Block] = [Text(f"{data.describe()}."), Text(verdict), Points(found)]
    if files:
        blocks.append(Folded("The files", [Points(files)]))
    return Section("Data", blocks, folded=not found)

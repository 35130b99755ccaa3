"""The report's sections on the data and its possible problems, and on how each input was read."""

from collections.abc import Iterable

from aftershock.data.dataset import MortalityData
from aftershock.io.readers.accounts import Account
from aftershock.report.page import Block, Folded, Heading, Points, Section, Text


def data_section(data: MortalityData, found: list[str]) -> Section:
    """Build the section that describes the data, and lists the findings of `check` (`found`) and the files."""
    files = [f"{file.path} (SHA-256 {file.sha256[:12]})" for file in data.inputs]
    verdict = "What deserves a look:" if found else "The checks found nothing that deserves a look."
    blocks: list[Block] = [Text(f"{data.describe()}."), Text(verdict), Points(found)]
    if files:
        blocks.append(Folded("The files", [Points(files)]))
    return Section("Data", blocks, folded=not found)


def inputs_section(accounts: Iterable[Account]) -> Section:
    """Build the section that shows back each input: its columns, units, some values, totals, and any doubts."""
    blocks: list[Block] = []
    for account in accounts:
        blocks += [
            Heading(account.title),
            Points(account.lines),
            *(Text(doubt, warning=True) for doubt in account.doubts),
        ]
    return Section("What was read", blocks, folded=not any(isinstance(block, Text) for block in blocks))

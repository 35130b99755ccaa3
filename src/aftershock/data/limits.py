"""Limits on the size of input, well above real use. Each limit is checked before the memory is allocated."""

from aftershock.core.errors import DataError

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 50_000_000
"""The limit on the cells of a sheet, and of the array that the data's labels imply."""


def require_cells(count: int, what: str) -> None:
    """Refuse more cells than the limit."""
    if count > MAX_CELLS:
        raise DataError(
            f"{what} would take {count:,} cells; the limit is {MAX_CELLS:,}. Look for a stray cell or label."
        )


def require_table(rows: int, cells: int, what: str) -> None:
    """Refuse more rows or cells than the limits."""
    if rows > MAX_ROWS:
        raise DataError(f"{what} has more rows than the limit of {MAX_ROWS:,}.")
    require_cells(cells, what)

"""The HTML summary that a notebook shows for an object."""

from collections.abc import Mapping
from html import escape


def card(title: str, facts: Mapping[str, object]) -> str:
    """Return a small HTML table with a row for each fact that is not empty."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(str(fact))}</td></tr>"
        for name, fact in facts.items()
        if fact != ""
    )
    return f"<table><caption {left}><b>{escape(title)}</b></caption>{rows}</table>"

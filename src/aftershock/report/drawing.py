"""Turning pictures into the text of SVG files."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from aftershock.core.parallel.helpers import Aside
from aftershock.core.progress import announce
from aftershock.extend.exhibits import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def drawn(pictures: Sequence[Picture]) -> list[bytes]:
    """A helper lays them out from the first on, and this process from the last back."""
    import matplotlib.style

    with matplotlib.style.context("default"):  # The report is the same whatever the user's own settings.
        jobs, found = [Aside(svg, picture.draw(), _is_ours(picture)) for picture in pictures], []
    announce("Drawing", 0, len(jobs))
    while jobs:
        found.append(jobs.pop().result())
        announce("Drawing", len(found), len(pictures))
    return found[::-1]


def svg(figure: "Figure", ours: bool) -> bytes:
    """The same figure gives the same bytes. A plug-in's may hold anything, so only `ours` get the quick layout."""
    import matplotlib.style

    from aftershock.extend.chart import Chart
    from aftershock.report.layout import lay_out

    buffer = io.BytesIO()
    # Letters are drawn as shapes, except where the reader's browser may have a font that this machine lacks.
    with matplotlib.style.context("default"):
        as_text = isinstance(figure, Chart) and figure.has_wide_text()
    with matplotlib.style.context(
        ["default", {"svg.hashsalt": "aftershock", "svg.fonttype": "none" if as_text else "path"}]
    ):
        if ours and not as_text:
            lay_out(figure)
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()


def _is_ours(picture: Picture) -> bool:
    function = getattr(picture.draw, "func", picture.draw)
    return str(getattr(function, "__module__", "")).startswith("aftershock.")

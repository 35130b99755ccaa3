"""Turning the report's pictures into SVG files."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from aftershock.core.parallel.processes import HelpedCall
from aftershock.core.progress import announce
from aftershock.extend.exhibits import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def drawn(pictures: Sequence[Picture]) -> list[bytes]:
    """The SVG file of each picture. Helper processes render them from the first on, and this process from the last back."""
    import matplotlib.style

    announce("Drawing", 0, len(pictures))
    files, calls = dict[int, bytes](), dict[int, HelpedCall[bytes]]()
    for number, picture in enumerate(pictures):
        with matplotlib.style.context("default"):  # The report is the same whatever the user's own settings.
            figure = picture.draw()
        if _is_ours(picture):
            calls[number] = HelpedCall(svg, figure, True)
        else:  # A plug-in's figure may not be picklable.
            files[number] = svg(figure, False)
    for number in reversed(calls):
        files[number] = calls[number].result()
        announce("Drawing", len(files), len(pictures))
    return [files[number] for number in range(len(pictures))]


def svg(figure: "Figure", ours: bool) -> bytes:
    """The figure as an SVG file, with the same bytes each time. One of `ours` gets fixed margins, where they suit it."""
    import matplotlib.style

    from aftershock.extend.chart import Chart
    from aftershock.report.margins import fix_margins

    buffer = io.BytesIO()
    with matplotlib.style.context(["default", {"svg.hashsalt": "aftershock"}]):
        # Letters are drawn as shapes, except where the reader's browser may have a font that this machine lacks.
        as_text = isinstance(figure, Chart) and figure.has_wide_text()
        matplotlib.rcParams["svg.fonttype"] = "none" if as_text else "path"
        if ours and not as_text:
            fix_margins(figure)
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()


def _is_ours(picture: Picture) -> bool:
    function = getattr(picture.draw, "func", picture.draw)
    return str(getattr(function, "__module__", "")).startswith("aftershock.")

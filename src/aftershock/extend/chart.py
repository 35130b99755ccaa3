"""The class of every figure. It is apart from the style so that Matplotlib is imported only to draw."""

import io

from matplotlib.figure import Figure


class Chart(Figure):
    """A figure that notebooks show without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()

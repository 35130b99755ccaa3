"""The class of every figure. It is apart from the style so that Matplotlib is imported only to draw."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

_WIDE_FONTS = re.compile(
    r"CJK|Source Han|PingFang|Hiragino|YaHei|Yu Gothic|Malgun|WenQuanYi|Arial Unicode|Droid Sans Fallback"
)
"""Fonts with Chinese, Japanese or Korean, of which a machine may have some."""
FIRST_WIDE = "\u1100"
"""Matplotlib's own font has the alphabets before this."""


class Chart(Figure):
    """A figure that notebooks show without pyplot, and that finds a font for names in any script."""

    def has_wide_text(self) -> bool:
        """Whether a title or label has letters that Matplotlib's own font may lack."""
        return any(char >= FIRST_WIDE and char.isalpha() for words in _words_of(self) for char in words)

    def savefig(self, *args: Any, **options: Any) -> None:
        if not self.has_wide_text():
            return super().savefig(*args, **options)
        fallbacks = sorted({font.name for font in font_manager.fontManager.ttflist if _WIDE_FONTS.search(font.name)})
        for text in self.findobj(Text):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *fallbacks])))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            return super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def _words_of(artist: Artist) -> Iterator[str]:
    """The texts that an artist and its children show. Matplotlib's `findobj` would first build every tick."""
    if not artist.get_visible():
        return
    if isinstance(artist, Text):
        yield artist.get_text()
    elif isinstance(artist, Axis):
        yield artist.get_label_text()
        for ticker, places in ((artist.major, artist.get_majorticklocs()), (artist.minor, artist.get_minorticklocs())):
            if ticker.formatter:
                yield from map(str, ticker.formatter.format_ticks(list(places)))
    else:
        for child in artist.get_children():
            yield from _words_of(child)

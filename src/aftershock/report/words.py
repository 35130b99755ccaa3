"""Readable column headings, model titles and headline numbers for the report."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

from aftershock.extend.model import Model
from aftershock.study.results.runs import UNCONVERGED

Value = TypeVar("Value")

COLUMNS = {
    "sd": "standard deviation",
    "se": "standard error",
    "q10": "10% point",
    "q50": "median",
    "q90": "90% point",
    "r_hat": "R-hat",
    "ess_bulk": "effective draws",
    "ess_tail": "in the tails",
    "fails": "fails these checks",
    "one_year": "one-year view",
    "one_year_error": "its Monte Carlo error",
    "crps": "CRPS",
    "aic": "AIC",
    "bic": "BIC",
    "waic": "WAIC",
    "loo": "LOO",
}
"""Headings by column name. Any other column is headed by its name, with spaces for underscores."""


def column_words(column: object) -> str:
    """Return the heading that the report shows for a table's column."""
    return COLUMNS.get(str(column), str(column).replace("_", " "))


class Titles:
    """Replaces model labels, such as `lee-carter`, by titles, such as "Lee-Carter".

    A label that the user chose may be any word, so it is replaced only where it stands alone and never in a sentence.
    """

    def __init__(self, models: Mapping[str, Model[Any]]) -> None:
        # A subclass may inherit its parent's title. A title that two models share is shown with the label.
        uses = Counter(model.title for label, model in models.items() if label == model.kind_name())
        self._titles = {
            label: model.title
            for label, model in models.items()
            if label == model.kind_name() and uses[model.title] == 1
        }
        self._chosen = {
            label: f"{model.title} ({label})" for label, model in models.items() if label not in self._titles
        }
        # Match a default label, except within a file's name or path or within a longer label.
        self._labels = re.compile(rf"(?<![\w/\\.\[-])({'|'.join(map(re.escape, self._titles))})(?![\w/\\\]-]|\.\w)")

    def __call__(self, text: str) -> str:
        """Return the title for a model's name as it stands in a table's cell or a legend."""
        if (label := text.removesuffix(UNCONVERGED)) in self._chosen:
            return self._chosen[label] + text.removeprefix(label)
        return self.within(text)

    def within(self, text: str) -> str:
        """Return a sentence with titles in place of the default labels."""
        return self._labels.sub(lambda found: self._titles[found[0]], text) if self._titles else text

    def keys(self, by_label: Mapping[str, Value]) -> dict[str, Value]:
        """Return the mapping with titles as its keys, for a figure's legend."""
        return {self(label): value for label, value in by_label.items()}


def with_interval(best: float, lower: float, upper: float) -> tuple[str, str]:
    """Format a headline number and its interval, which may be empty. From 1,000 up, decimals are dropped."""
    form = "{:,.0f}" if abs(best) >= 1000 else "{:.2f}"
    return form.format(best), "" if math.isnan(lower) else f"{form.format(lower)} to {form.format(upper)}"

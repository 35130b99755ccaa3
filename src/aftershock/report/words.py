"""Plain words for what the code and the files call by short names."""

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
"""Any other column is its name with spaces for underscores."""


def column_words(column: object) -> str:
    """A table's heading."""
    return COLUMNS.get(str(column), str(column).replace("_", " "))


class Titles:
    """Models by their titles. A label that the user chose gets its title where it stands alone, as it may be any word."""

    def __init__(self, models: Mapping[str, Model[Any]]) -> None:
        uses = Counter(
            model.title for label, model in models.items() if label == model.kind_name()
        )  # A subclass may inherit it.
        self._titles = {
            label: model.title
            for label, model in models.items()
            if label == model.kind_name() and uses[model.title] == 1
        }
        self._chosen = {
            label: f"{model.title} ({label})" for label, model in models.items() if label not in self._titles
        }
        # Not within a file's name or path, nor within a longer label.
        self._labels = re.compile(rf"(?<![\w/\\.\[-])({'|'.join(map(re.escape, self._titles))})(?![\w/\\\]-]|\.\w)")

    def __call__(self, text: str) -> str:
        """The title of what a table or a legend calls so."""
        if (label := text.removesuffix(UNCONVERGED)) in self._chosen:
            return self._chosen[label] + text.removeprefix(label)
        return self.within(text)

    def within(self, text: str) -> str:
        """A sentence with titles in place of the default labels."""
        return self._labels.sub(lambda found: self._titles[found[0]], text) if self._titles else text

    def keys(self, by_label: Mapping[str, Value]) -> dict[str, Value]:
        """For a figure's legend."""
        return {self(label): value for label, value in by_label.items()}


def with_interval(best: float, lower: float, upper: float) -> tuple[str, str]:
    """A headline number, and its interval if it has one. Large sums are whole."""
    form = "{:,.0f}" if abs(best) >= 1000 else "{:.2f}"
    return form.format(best), "" if math.isnan(lower) else f"{form.format(lower)} to {form.format(upper)}"

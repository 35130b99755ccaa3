"""Reading a spot curve."""

import numpy as np

from aftershock.core.files import PathLike
from aftershock.io.readers.columns import read_columns
from aftershock.risk.curves import Curve

HIGHEST_SPOT = 0.3
"""A file with a higher rate is taken to be in percent without saying so."""


def read_curve(path: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> Curve:
    """A curve from a table with the columns `term` and `rate`. Rates are fractions unless marked with `%`."""
    names = {"term": "term|maturity|tenor|year|years|duration", "rate": "rate|spot|spot rate|interest|yield|zero rate"}
    table = read_columns(path, names, list(names), decimal=decimal, encoding=encoding)
    terms, rates = table.all_numbers(list(names)).T
    faults = {
        "the term or the rate is missing": np.isnan(terms + rates),
        "expected a term from 0 to 200 years": (terms < 0) | (terms > 200),
        "this term comes twice": (terms[:, None] == terms).cumsum(axis=0).diagonal() > 1,
        f"the rate is beyond {HIGHEST_SPOT:.0%}; write 3% or 0.03, not 3": np.abs(rates) > HIGHEST_SPOT,
    }
    for message, bad in faults.items():
        if bad.any():
            table.body.refuse(int(bad.argmax()), message)
    order = np.argsort(terms)[np.count_nonzero(terms == 0) :]
    return Curve(tuple(terms[order]), tuple(rates[order]))

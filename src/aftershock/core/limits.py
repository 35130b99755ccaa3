"""Upper limits on options. Each limit is well above real use, and is checked before any work is done."""

from typing import Annotated

from pydantic import Field

MOST_PATHS = 10_000_000
MOST_YEARS = 1000
"""The longest forecast horizon, fitting window or policy term."""
MOST_DRAWS = 1_000_000
"""The most posterior draws in an MCMC chain. It also limits refits, imputations and an optimiser's starting points."""
MOST_CHAINS, MOST_SWEEPS, MOST_THINNING, MOST_EXTENSIONS = 256, 10_000_000, 100_000, 10
MOST_LAGS = 100
MOST_STUDY_BYTES, DEEPEST_STUDY = 10_000_000, 30
"""The largest study file, and the deepest nesting of its tables and lists."""

Paths = Annotated[int, Field(ge=1, le=MOST_PATHS)]
Horizon = Annotated[int, Field(ge=0, le=MOST_YEARS)]
Years = Annotated[int, Field(ge=1, le=MOST_YEARS)]
Year = Annotated[int, Field(ge=0, le=9999)]
Repeats = Annotated[int, Field(ge=0, le=MOST_DRAWS)]
SomeRepeats = Annotated[int, Field(ge=1, le=MOST_DRAWS)]
Lags = Annotated[int, Field(ge=0, le=MOST_LAGS)]

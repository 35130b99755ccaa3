"""Every constant of `ShocksAndTrends`, in one specification that is saved with each fit.

The values are in `specification.json`. `benchmarks/learn_priors.py` estimates the constants marked *learnt*, and the
rest were chosen. Equation numbers refer to docs/models/shocks-and-trends.md, which gives the reason for each choice.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from scipy.special import betaincinv

from aftershock.numerics.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """A piecewise linear function of age through `values` at `ages`, constant beyond the outer ages."""

    ages: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, ages: Floats) -> Floats:
        return np.asarray(np.interp(ages, self.ages, self.values))


@dataclass(frozen=True)
class Part:
    """One Gaussian component (variance component) of the log rate.

    Attributes:
        median: The median of the lognormal prior on the component's standard deviation.
        width: The log-scale standard deviation of that prior. At 0, the standard deviation is fixed at `median`.
        memory: The component's AR(1) coefficient.
        length: The length scale of its Matérn correlation over age.
        waves: The number of cosine basis functions over age.
    """

    median: float
    width: float = 0.0
    memory: float = 0.0
    length: float = 0.0
    waves: int = 0


@dataclass(frozen=True)
class ShockKind:
    """One kind of jump, whose rise in log rates is size x pattern plus a random departure: equation (11).

    Attributes:
        share: The prior probability that a jump is of this kind.
        pattern: The rise per unit of size: at each of `Shocks.ages`, for men over women, and for soldiers.
        departure: The standard deviation of a jump's departure from `pattern`.
        soldiers: The standard deviation of the departure among men of military age.
        size: The mean and standard deviation of this kind's sizes, or `None` to use the population's.
        recurs: Whether this kind also occurs in forecasts.
    """

    share: float
    pattern: tuple[float, ...]
    departure: float
    size: tuple[float, float] | None = None
    soldiers: float = 0.0
    recurs: bool = True


@dataclass(frozen=True)
class Shocks:
    """The jump process: decay, age pattern, arrival and size, which are equations (10) to (13).

    Attributes:
        ages: The knots of a jump's piecewise linear age pattern.
        soldiers: The additional age pattern with which a war strikes men.
        kinds: The kinds of jump, by name. *Learnt*, except for crises.
        length: The length scale of a departure's Matérn correlation over age.
        sex_departure: The standard deviation of the departure between the sexes, relative to the departure by age.
        typical_size: The size at which a future jump's departure has the standard deviation of past jumps'. *Learnt.*
        smallest: The lower truncation point of jump sizes.
        least_sd: The lower bound on the standard deviation of sizes.
        scale: The scale of the half-normal priors on the mean and standard deviation of sizes. *Learnt.*
        probability: The beta prior on the yearly probability of a jump when no jump is recent. *Learnt.*
        comeback: The probability of a jump one, two, ... years after the last jump. *Learnt.*
        decay: The beta prior on each jump's decay, which is its AR(1) coefficient.
        decay_cut: The quantile at which the decay's prior is truncated, so that a level shift cannot pass for a jump.
        dip_chance: The probability of a dip (harvesting): some of a jump's deaths were only brought forward. *Learnt.*
        dip_memory: The AR(1) coefficient of the dip: the share of those deaths still to be offset a year later.
        pandemic_wave: The probability of a jump in a year of a known pandemic; 0 takes the first `comeback`. *Learnt.*
        pandemic_goes_on: The probability that a known pandemic goes on for one more year. *Learnt.*
        lasting_chance: The probability that a share of a jump is permanent. Such a jump has no dip.
        most_lasting: The largest permanent share. The share is uniform up to this.
    """

    ages: tuple[float, ...]
    soldiers: Curve
    kinds: dict[str, ShockKind]
    length: float
    sex_departure: float
    typical_size: float
    smallest: float
    least_sd: float
    scale: float
    probability: tuple[float, float]
    comeback: tuple[float, ...]
    decay: tuple[float, float]
    decay_cut: float
    dip_chance: float
    dip_memory: float
    pandemic_wave: float = 0.0
    pandemic_goes_on: float = 0.0
    lasting_chance: float = 0.0
    most_lasting: float = 0.5

    def decay_quantile(self, level: Floats | float) -> Floats:
        """Return the quantile of the decay's truncated beta prior at `level`."""
        return np.asarray(betaincinv(*self.decay, level * self.decay_cut))

    def dip_quantile(self, which: Floats, level: Floats) -> Floats:
        """Return a jump's dip from two uniform numbers. A negative dip stands for that share of the jump being permanent."""
        is_lasting = which > 1 - self.lasting_chance
        return np.where(
            is_lasting, -self.most_lasting * level, level * (which < self.dip_chance * (1 - self.lasting_chance))
        )


@dataclass(frozen=True)
class Specification:
    """All constants and priors of the model.

    Attributes:
        knots: The knots of the cubic B-splines on which every smooth curve over age is projected.
        cohort_knots: The spline knots of each of the two smooth cohort effects.
        stretch: How far the age scale x + stretch log(1 + x) of the cosine basis spreads out childhood. *Learnt.*
        long_run_drift: The prior mean of the long-run yearly change in the log rate at age 70. *Learnt.*
        era_sd: The standard deviation of the future long-run drift around the past long-run drift. *Learnt.*
        change_probability: The beta prior on the yearly probability of a change of drift.
        male_share: The share of a change in the gap between the sexes that falls on men. *Learnt.*
        parts: The Gaussian components, by name. Most medians, widths and lengths are *learnt*.
        shapes: Fixed functions of age, by name. Most are *learnt*.
        shocks: The jump process.
        least_correlation: The forecast correlation of two populations whose pasts are uncorrelated: equation (18).
    """

    knots: tuple[float, ...]
    cohort_knots: dict[str, tuple[float, ...]]
    stretch: float
    long_run_drift: float
    era_sd: float
    change_probability: tuple[float, float]
    male_share: float
    parts: dict[str, Part]
    shapes: dict[str, Curve]
    shocks: Shocks
    least_correlation: float

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Specification":
        """Validate and restore a specification from the output of `to_dict`."""
        return _adapter().validate_python(table)

    def to_dict(self) -> dict[str, Any]:
        """Return the specification as plain values that JSON can hold."""
        return dict(_adapter().dump_python(self, mode="json"))


@cache
def _adapter() -> TypeAdapter[Specification]:
    return TypeAdapter(Specification)


@cache
def shipped() -> Specification:
    """Return this release's specification, from `specification.json`."""
    return _adapter().validate_json(files(__package__).joinpath("specification.json").read_bytes())

"""Every constant of the model, in one specification that is saved with each fit.

The values are in `specification.json`. Those marked *learnt* are written by `benchmarks/learn_priors.py`, and the rest
were chosen. Equations are numbered as in docs/models/shocks-and-trends.md, which gives the reason for each choice.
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
    """Straight lines through `values` at `ages`, level beyond the outer ones."""

    ages: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, ages: Floats) -> Floats:
        return np.asarray(np.interp(ages, self.ages, self.values))


@dataclass(frozen=True)
class Part:
    """One Gaussian part of the log rate.

    Attributes:
        median: That of the lognormal prior on its standard deviation.
        width: The standard deviation of that prior's log. At 0 the standard deviation is not estimated.
        memory: The share of its value that each year keeps.
        length: The distance in age over which it is correlated.
        waves: How many cosines describe it over age.
    """

    median: float
    width: float = 0.0
    memory: float = 0.0
    length: float = 0.0
    waves: int = 0


@dataclass(frozen=True)
class ShockKind:
    """One kind of jump, in equation (11).

    Attributes:
        share: Its share of all jumps.
        pattern: The rise in log rates per unit of size: at each of `Shocks.ages`, for men over women, and for soldiers.
        departure: The standard deviation of a jump's own departure from that pattern.
        soldiers: That of its departure among soldiers.
        size: The mean and standard deviation of its sizes, if they are not the population's.
        recurs: Whether the future has it too.
    """

    share: float
    pattern: tuple[float, ...]
    departure: float
    size: tuple[float, float] | None = None
    soldiers: float = 0.0
    recurs: bool = True


@dataclass(frozen=True)
class Shocks:
    """The law of jumps: equations (10) to (13).

    Attributes:
        ages: A jump's rise is made of straight lines between these.
        soldiers: The further shape with which a war strikes men.
        kinds: The kinds of jump, by name. *Learnt*, but for crises.
        length: The distance in age over which a departure is correlated.
        sex_departure: The departure between the sexes, as a multiple of that by age.
        typical_size: A future jump of this size departs as far as past ones. *Learnt.*
        smallest: The least size.
        least_sd: The least standard deviation of sizes.
        scale: That of the half-normal priors on the mean and standard deviation of sizes. *Learnt.*
        probability: The beta prior on the chance of a jump after calm years. *Learnt.*
        comeback: The chance of a jump one, two, ... years after the last. *Learnt.*
        decay: The beta prior on each jump's decay.
        decay_cut: That prior is cut at this quantile, so that a lasting step cannot pass for a jump.
        dip_chance: The chance that some of a jump's deaths were only brought forward. *Learnt.*
        dip_memory: The share of those that is still to be made up a year later.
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

    def decay_quantile(self, level: Floats | float) -> Floats:
        """Of the prior as it is cut."""
        return np.asarray(betaincinv(*self.decay, level * self.decay_cut))


@dataclass(frozen=True)
class Specification:
    """The whole model but for the data.

    Attributes:
        knots: Those of the cubic splines in which all smooth curves over age are written, in equation (2).
        cohort_knots: Those of each of the two cohort effects.
        stretch: How much faster childhood changes with age, in equation (4). *Learnt.*
        long_run_drift: The yearly change in the log rate at age 70. *Learnt.*
        era_sd: How far that of the future may lie from it, which no population's past can tell. *Learnt.*
        change_probability: The beta prior on the yearly chance of a new drift.
        male_share: The share of a change in the gap between the sexes that falls on men. *Learnt.*
        parts: The Gaussian parts, by name. Most medians, widths and lengths are *learnt*.
        shapes: Curves over age, by name. Most are *learnt*.
        shocks: The law of jumps.
        least_correlation: The correlation of two populations whose pasts show none, in equation (18).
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
        """The inverse of `to_dict`."""
        return _adapter().validate_python(table)

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold."""
        return dict(_adapter().dump_python(self, mode="json"))


@cache
def _adapter() -> TypeAdapter[Specification]:
    return TypeAdapter(Specification)


@cache
def shipped() -> Specification:
    """The specification of this release."""
    return _adapter().validate_json(files(__package__).joinpath("specification.json").read_bytes())

"""A model's improvements as cumulative factors on the q of a table's base year.

From the base year to the model's jump-off year (its last fitted year), the factors follow the population's observed
mortality. After the jump-off they follow the model's scenarios.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from aftershock.core.errors import Caution, DataError, OptionError, spans
from aftershock.extend.counts import Counts
from aftershock.extend.shock_years import shock_years
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.history import History
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import AGES
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import SOURCES, Draws
from aftershock.scenarios.origin import Observed
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface

TINY = 1e-300


@dataclass(frozen=True)
class Carried:
    """A model's scenarios, extended back to a table's base year.

    Attributes:
        model: The model's scenarios.
        calm: Whether the model's current shock is switched off, because the jump-off year is left out.
        base: `(series, AGES)`: the population's q in the base year, on the model's own level.
        past: `(series, years, AGES)`: the population's q from `first_year` to the year before the forecast.
        first_year: The earliest year that is needed.
        notes: How the improvements were derived.
    """

    model: Scenarios
    calm: bool
    base: Floats
    past: Floats
    first_year: int
    notes: tuple[str, ...]

    def surfaces(self, draws: Draws, last_year: int) -> list["Factors"]:
        """Return the improvement factors up to `last_year` for each of the model's series."""
        # A view that scales shocks is already applied to the model beneath the basis, and must not be applied twice.
        draws = replace(draws, active=draws.active & frozenset(SOURCES), frequency=1.0, severity=1.0)
        draws = replace(draws, present="off") if self.calm else draws
        # The model's own death rates, one surface for each series.
        own = self.model.surfaces(draws, max(last_year - self.model.jump_off_year, 0))
        return [Factors(self, series, surface) for series, surface in enumerate(own)]


@dataclass(frozen=True)
class Factors:
    """The cumulative improvement factors of one series: its q in each year divided by its q in the base year."""

    carried: Carried
    series: int
    surface: Surface

    def at(self, years: Ints, ages: Ints) -> Floats:
        """Return factors `(paths, years, ages)` for `ages` `(years, ages)`, clipped to the model's range of ages."""
        model, past = self.carried.model, self.carried.past[self.series]
        ages = ages.clip(model.ages[0], CLOSING_AGE - 1)
        q = self.surface.rates(Cells((years - model.jump_off_year).clip(min=0), ages))
        np.negative(np.expm1(np.negative(q, out=q), out=q), out=q)  # q = 1 - exp(-rate), in place.
        observed = years - self.carried.first_year < len(past)
        q[:, observed] = past[years[observed, None] - self.carried.first_year, ages[observed]]
        q /= self.carried.base[self.series][ages]
        return q


def carry(
    model: Scenarios, base_year: int, first_year: int, leave_out: Collection[int], scale: ImprovementScale | None = None
) -> Carried:
    """Extend the model's scenarios back to `base_year` and `first_year`, by their data or else by the `scale`."""
    jump_off, first_year = model.jump_off_year, min(first_year, model.jump_off_year)
    if model.projection.frame.terms is not None:
        raise OptionError("These scenarios are on a basis already. Give a model's own as the improvements.")
    # `calm`: start from the trend, with the model's current shock switched off.
    # A jump-off that gives no weight to the last years' observed rates lies on the trend, as if it were left out.
    calm = jump_off in leave_out or (model.observed is not None and not any(model.observed.jump_off_shares.values()))
    last_needed = max(base_year, jump_off + 2 if calm else jump_off)
    model.require_cells("A basis", np.array([CLOSING_AGE - 1]), np.array([last_needed]))
    if calm:  # Extrapolate the shock-free forecast back a year, since the jump-off year has transitory effects.
        first_rates, second_rates = _central(model, [1, 2], calm).swapaxes(0, 1)
        start = first_rates**2 / np.maximum(second_rates, TINY)
    else:
        start = _central(model, [0], calm)[:, 0]
    # Position 0 on the year axis of `q` is the base year. The years from `first_year` to the jump-off follow.
    years = np.array([min(base_year, jump_off), *range(first_year, jump_off + 1)])
    notes = list[str]()
    q = _historical_q(start, model, years, leave_out, scale, notes)
    if base_year > jump_off:
        notes.append(f"The base year {base_year} is in the forecast, whose best estimate there stands for the table.")
        q[:, 0] = -np.expm1(-_central(model, [base_year - jump_off], calm)[:, 0])
    notes += _absorbed_views(model, base_year)
    if model.ages[0] > 0:
        notes.append(f"Ages below {model.ages[0]}, the model's youngest, take that age's improvements.")
    # The jump-off year's q comes from the model, with its uncertainty, unless that year is left out.
    return Carried(
        model.bare(), calm, np.maximum(q[:, 0], TINY), q[:, 1 : None if calm else -1], first_year, tuple(notes)
    )


def _absorbed_views(model: Scenarios, base_year: int) -> list[Caution]:
    """Return a caution for each view that changes the base year's rates, since the table overrides that change."""
    steps, cautions = [max(base_year - model.jump_off_year, 0)], []
    for number, view in enumerate(model.views):
        # A view that `belongs_on_top` is meant for a basis's final rates, not for the model beneath the basis.
        if view.belongs_on_top:
            without, under = (replace(model, views=model.views[:end]) for end in (number, number + 1))
            if not np.allclose(_central(without, steps, calm=False), _central(under, steps, calm=False), atol=0):
                cautions.append(
                    Caution(
                        f"The table stands for the base year {base_year}, so what {view!r} changes by then is lost. To "
                        "keep it, put the model on the basis first, and then apply the view."
                    )
                )
    return cautions


def _central(model: Scenarios, steps: list[int], calm: bool) -> Floats:
    """Return the best estimate's rates `(series, steps, AGES)`; for tabulated paths, the mean of the first block."""
    # Block 0 with no source of risk active is the best estimate. `calm` also removes the current shock.
    draws = Draws(model.seed, 0, frozenset(), present="off" if calm else "own")
    cells = Cells.grid(np.array(steps), AGES.clip(model.ages[0], CLOSING_AGE - 1))
    return np.array([surface.rates(cells)[: model.paths].mean(axis=0) for surface in model.surfaces(draws, max(steps))])


def _historical_q(
    start: Floats,
    model: Scenarios,
    years: Ints,
    leave_out: Collection[int],
    scale: ImprovementScale | None,
    notes: list[str],
) -> Floats:
    """Return q `(series, years, AGES)`, working back from the death rates `start` of the jump-off year.

    `years` begins with the base year and ends with the jump-off year.
    """
    base_year, jump_off = int(years[0]), model.jump_off_year
    if model.observed is None:
        if leave_out:
            raise OptionError("leave_out needs scenarios from a fit, whose data shows the trend around those years.")
        q = np.repeat(-np.expm1(-start)[:, None], years.size, axis=1)
        if years.min() == jump_off:
            return q
        if scale is None:
            raise DataError(
                f"The improvements start in {jump_off}, and have no data to carry them back to {years.min()}. Give the "
                "basis a scale for those years, or take scenarios from a fit."
            )
        notes.append(f"Up to {jump_off}, improvements are those of {scale.name}.")
        return np.asarray(q * [scale.factors(sex, jump_off, years) for _, sex in model.series.whom])
    counts = Counts.of(model.observed.data.of_series(model.series))
    if years.min() < counts.data.years[0]:
        raise DataError(
            f"Improvements are needed from {years.min()}, but the model's data starts in {counts.data.years[0]}. Fit it "
            "from that year or before."
        )
    histories = [History(counts, series) for series in range(len(start))]
    # `levels` `(series, years, AGES)`: smoothed log death rates, relative to an age curve common to all years.
    levels = np.array([history.levels(years, leave_out) for history in histories])
    # `shares`: the weight of each year's observed level in the jump-off rates. The trend has the remaining weight.
    shares = {} if jump_off in leave_out else model.observed.jump_off_shares
    # A year that the model down-weighted must not re-enter through the trend that replaces the jump-off year.
    discounted = {*leave_out, *(() if jump_off in leave_out else model.observed.year_weights)}
    # `anchors` `(series, AGES)`: the level that corresponds to `start`, from which the other years are measured.
    anchors = np.array([history.blended_level(jump_off, shares, discounted) for history in histories])
    levels[:, years == jump_off] = anchors[:, None]
    if years.min() < jump_off:
        notes.append(
            f"From {years.min()} to {jump_off}, improvements are the population's observed ones, smoothed over age."
        )
    if left_out := spans(set(leave_out) & set(years.tolist())):
        forecast = " So is the model's present shock." if jump_off in leave_out else ""
        notes.append(f"The excess of {left_out} is left out, and the trend of the years around stands in.{forecast}")
    if jump_off not in leave_out and (own := shares.get(jump_off, 0.0)) < 1:
        notes.append(f"As in the model, the observed rates of {jump_off} have a weight of {own:g} in the jump-off.")
    notes += _pandemic_notes(model, model.observed, shock_years(counts), base_year, leave_out)
    return np.asarray(-np.expm1(-start[:, None] * np.exp(levels - anchors[:, None])))


def _pandemic_notes(
    model: Scenarios, observed: Observed, shocks: Collection[int], base_year: int, leave_out: Collection[int]
) -> Iterator[str]:
    """Yield notes and cautions about excess deaths in the years `shocks` that remain in the improvements."""
    jump_off, fades = model.jump_off_year, model.projection.frame.shocked
    kept = set(shocks) - set(leave_out)
    if base_year in kept and base_year < jump_off:
        yield Caution(
            f"The base year {base_year} had excess deaths. The table is taken to hold them too, so their passing counts "
            "as improvement. If it does not, name the pandemic's years in `leave_out`."
        )
    if jump_off in kept and fades:
        yield f"The jump-off year {jump_off} had excess deaths, which fade as the model has them fade."
    elif jump_off in kept and base_year < jump_off and observed.jump_off_shares.get(jump_off, 0) > 0:
        yield Caution(
            f"The jump-off year {jump_off} had excess deaths, and the model has no shock that fades, so they stay for "
            "good. To drop them, give the pandemic's years `year_weights` of 0 in the model, or take a model with shocks."
        )
    if in_trend := {year for year in leave_out if year in shocks and observed.year_weights.get(year, 1) > 0}:
        text = (
            f"`leave_out` takes the excess deaths of {spans(in_trend)} out of the level, but they are still in the model's "
            "trend and its volatility. To drop them there too, give those years `year_weights` of 0 in the model."
        )
        # At the end of the data, excess deaths slow the drift and move every value. Earlier, they mostly add variance.
        yield Caution(text) if jump_off in in_trend else text

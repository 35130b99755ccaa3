"""Analysis of change: the movement in a provision between two fits, attributed step by step to its causes."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, OptionError
from aftershock.data.continuing import continued, revisions
from aftershock.extend.fit import Fit
from aftershock.extend.refitting import CENTRAL
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.basis import Basis
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import present_value
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.draws import Draws, Present
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios
from aftershock.scenarios.surfaces import Cells, Frame, Projection, Surface, TableSurface

STEPS = TIME, REVISED, CHOICES, LEVEL, TREND, SHOCK = (
    "time passing",
    "revised data",
    "changed choices",
    "new level",
    "trend",
    "shock",
)
"""The steps of the analysis, in the order in which they are taken."""
WITHOUT_AND_WITH_SHOCK: tuple[Present, ...] = ("off", "own")
Day = datetime.date | str
Value = Callable[[Scenarios], float]


@dataclass(frozen=True, repr=False, eq=False)
class AnalysisOfChange:
    """The movement in a provision, split into steps that add up to `closing` less `opening`.

    Attributes:
        opening: The provision under the earlier fit.
        closing: The provision under the later fit.
        parts: The movement due to each step, in the order in which the steps were taken.
        notes: What was revised or changed, and any intermediate fit that did not converge.
        converged: Whether all the fits converged.
    """

    opening: float
    closing: float
    parts: pd.Series
    notes: tuple[str, ...] = ()
    converged: bool = True

    def to_frame(self) -> pd.DataFrame:
        """Return a row per step: its `change`, the change as a `percent` of the opening, and the new `provision`."""
        change = pd.Series({"opening": np.nan, **self.parts.to_dict(), "closing": np.nan})
        percent = 100 * change / (abs(self.opening) or np.nan)
        columns = {"change": change, "percent": percent, "provision": self.opening + change.fillna(0).cumsum()}
        return pd.DataFrame(columns).rename_axis("step").reset_index()

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, na_rep="", float_format="{:,.3f}".format)
        return "\n".join([table, *self.notes])


def analysis_of_change(
    portfolio: Portfolio | Product,
    before: Fit[Any],
    after: Fit[Any],
    interest: float | Curve,
    *,
    basis: Basis | None = None,
    valuation_dates: tuple[Day, Day] | None = None,
    closing: Kannisto | None = None,
) -> AnalysisOfChange:
    """Attribute the movement in a portfolio's best-estimate `present_value` between two fits to its causes.

    The steps are taken in this order, and each step is valued with the earlier steps in place:

    1. time passing: the same policies at the later date, on the earlier forecast;
    2. revised data: the earlier model, refitted to the later data's figures for the same years;
    3. changed choices: the later model, ages and first year, fitted up to the earlier last year;
    4. new level: the later fit's rates in its first forecast year, without shocks;
    5. trend: the later fit's improvements from then on;
    6. shock: the later fit's current shock, and how that shock fades.

    Args:
        portfolio: A portfolio, or one product, whose values for several sexes or populations are averaged.
        before: The earlier fit.
        after: The later fit.
        interest: A flat rate or a curve, for both dates.
        basis: A valuation basis to value on, with each fit's improvements.
        valuation_dates: The earlier and the later valuation date; by default the end of each fit's data.
        closing: How both fits' rates are extrapolated to age 120.

    Returns:
        The opening and closing provisions, and each step's part of the move.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> before = af.LeeCarter().fit(data.select(years=(1975, 2018)))
        >>> after = before.updated(data.select(years=(1975, 2019)))
        >>> change = af.analysis_of_change(af.Annuity(65), before, after, 0.03)
        >>> change.parts.round(3).to_dict()
        {'time passing': 0.061, 'revised data': 0.0, 'changed choices': 0.0, 'new level': 0.038, 'trend': 0.009,
        'shock': 0.0}
    """
    if not isinstance(before, Fit) or not isinstance(after, Fit):
        raise OptionError("Expected two fits, the earlier one first.")
    if not isinstance(basis, Basis | None) or (valuation_dates and len(valuation_dates) != 2):
        raise OptionError("Expected a Basis or None, and an earlier and a later date as valuation_dates.")

    def value_on(date: Day | None) -> Value:
        def value(best: Scenarios) -> float:
            if basis is not None:
                best = basis.scenarios(best, valuation_date=date)
            elif date is not None:
                best = best.as_of(date)
            return float(present_value(portfolio, best, interest).mean())

        return value

    for fit in (before, after):
        fit.warn_if_unconverged()
    earlier, later = map(value_on, valuation_dates or (None, f"{after.fitted_projection.frame.year}-12-31"))
    return explained(before, after, earlier, later, closing)


def explained(
    before: Fit[Any], after: Fit[Any], earlier: Value, later: Value, closing: Kannisto | None
) -> AnalysisOfChange:
    """Run the analysis of change, given the functions `earlier` and `later` that value a best estimate at each date."""
    year, notes = after.fitted_projection.frame.year, list[str]()
    if before.fitted_projection.frame.year > year:
        raise OptionError(
            f"The earlier fit ends in {before.data.years[-1]}, after the later one. Give the earlier one first."
        )

    def best(fit: Fit[Any]) -> Scenarios:
        return fit.simulate_quietly(1, 0, DEFAULT_HORIZON + year - fit.fitted_projection.frame.year, closing).only()

    revised = _refit_to_revised_data(before, after, notes)
    rechosen = _refit_with_later_choices(revised, after, notes)
    stages = [best(fit) for fit in (before, revised, rechosen)]
    stages += _with_new_level_then_trend(best(rechosen), best(after))
    values = [earlier(best(before)), *map(later, [*stages, best(after)])]
    fits = {"earlier": before, "revised": revised, "rechosen": rechosen, "later": after}
    notes += [f"The {name} fit DID NOT CONVERGE." for name, fit in fits.items() if not fit.converged]
    parts = pd.Series(np.diff(values), pd.Index(STEPS, name="step"), name="change")
    return AnalysisOfChange(values[0], values[-1], parts, tuple(notes), all(fit.converged for fit in fits.values()))


def _refit_to_revised_data(before: Fit[Any], after: Fit[Any], notes: list[str]) -> Fit[Any]:
    """Refit the earlier model to the later figures for its own years. Return `before` if the step does not apply."""
    try:
        data = continued(before.data, after.data).select(years=(None, int(before.data.years[-1])))
    except DataError:
        notes.append("The later data lacks some of the earlier's cells, so any revisions count as changed choices.")
        return before
    if (text := revisions(before.data, data)) is None:
        return before
    notes.append(text)
    revised = before.updated_quietly(data, before.seed)
    if revised.specification != before.specification:
        notes.append("The earlier fit is of another release's model, so those revisions count as changed choices.")
        return before
    return revised


def _refit_with_later_choices(before: Fit[Any], after: Fit[Any], notes: list[str]) -> Fit[Any]:
    """Fit the later model and data up to the last year of `before`. Return `before` if the step does not apply."""
    last = int(before.data.years[-1])
    if after.data.years[0] > last:
        notes.append(f"The later data starts after {last}, so changed choices count in the new level and the trend.")
        return before
    model, data = after.model.without_years(after.data.years[after.data.years > last].tolist()), after.data
    data = data.select(years=(None, last))
    differences = {
        f"the model, from {before.model!r} to {model!r}": model != before.model,
        "this release's constants": model == before.model and after.specification != before.specification,
        f"the data, from {before.data.describe()} to {data.describe()}": data.describe() != before.data.describe()
        or revisions(before.data, data) is not None,
    }
    if not (changed := [name for name, differs in differences.items() if differs]):
        return before
    notes.append(f"Changed choices: {'; and '.join(changed)}.")
    if last == after.data.years[-1]:
        return after
    try:
        rechosen: Fit[Any] = model.fit_quietly(data, after.seed)
    except (DataError, OptionError) as error:  # For example, a pandemic layer fitted to years before its pandemic.
        notes.append(
            f"The later model cannot be fitted up to {last}, so the changed choices count in the new level, the trend "
            f"and the shock. {error}"
        )
        return before
    return rechosen


@dataclass(frozen=True)
class _TabulatedForecast(Projection):
    """Fixed death rates `(series, years, ages)`, without the current shock (`calm`) and with it (`shocked`)."""

    frame: Frame
    calm: Floats
    shocked: Floats

    def surfaces(self, draws: Draws, steps: int) -> list[Surface]:
        return [
            TableSurface(self.frame.first_age, own[None])
            for own in (self.calm if draws.present == "off" else self.shocked)
        ]


def _rates(best: Scenarios, year: int, present: Present, like: Scenarios) -> Floats:
    """Return the best estimate's death rates `(series, years, ages)` from `year` on, at the ages of `like`."""
    steps = year - best.jump_off_year + np.arange(DEFAULT_HORIZON + 1)
    cells = Cells.grid(steps, like.ages.clip(best.ages[0], best.ages[-1]))
    return np.array([each.rates(cells)[0] for each in best.surfaces(replace(CENTRAL, present=present), int(steps[-1]))])


def _tabulated(like: Scenarios, year: int, calm: Floats, shocked: Floats) -> Scenarios:
    """Return a copy of `like` that has the given rates, and `year` as its jump-off year."""
    frame = replace(like.projection.frame, year=year, last_age=int(like.ages[-1]), causes=())
    return replace(like, projection=_TabulatedForecast(frame, calm, shocked), horizon=DEFAULT_HORIZON, closing=None)


def _with_new_level_then_trend(old: Scenarios, new: Scenarios) -> Iterator[Scenarios]:
    """Yield the `old` forecast with the level of `new`, and then with its trend too, from the jump-off of `new`."""
    year = new.jump_off_year
    old_calm, old_own, calm, own = (
        _rates(best, year, present, new).clip(1e-300, 1e12)  # The bounds keep the ratios below finite.
        for best in (old, new)
        for present in WITHOUT_AND_WITH_SHOCK
    )
    for stage in (old_calm * calm[:, 1:2] / old_calm[:, 1:2], calm):
        shocked = stage * (old_own / old_calm)
        shocked[:, 0] = own[:, 0]
        yield _tabulated(new, year, stage, shocked)

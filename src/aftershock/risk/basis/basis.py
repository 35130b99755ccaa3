"""A valuation basis, and its scenarios."""

import datetime
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from aftershock.core.choices import Age, Positive, checked
from aftershock.core.errors import Caution, DataError, DataWarning, OptionError, listing
from aftershock.core.internal import internal
from aftershock.core.limits import Paths, Year
from aftershock.data.dates import parse_date
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.improvements import Carried, carry
from aftershock.risk.basis.multiples import BasisMultiple, describe_multiple, multiple_by_age, scaled_multiple
from aftershock.risk.basis.projection import BasisProjection
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import AGES, BaseTable, for_sex
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.draws import SOURCES, Source, fresh_seed
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios
from aftershock.scenarios.surfaces import Frame, WithinYear
from aftershock.scenarios.terms import BEFORE_PAYMENT, MAIN, ROLES, SPOUSE, SURVIVOR, Terms, year_of
from aftershock.trends.long_term import LongTermRate

HORIZON = DEFAULT_HORIZON + 1
"""A year more than a model's, since the valuation may be late in its year."""
SMALLEST_Q = 1e-12
"""Stands for a q of 0, to which no other table could have a ratio."""
HIDDEN_Q = 0.001
FEW_SURVIVE_TO = 110


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Basis:
    """The mortality that a scheme is valued on: q(x, y) = multiple(x) x table(x) x the improvements from its base year to y.

    Attributes:
        table: For lives in payment, and for all others that have no table of their own.
        scale: The improvements, unless `scenarios` is given a model's. With neither, there are none.
        multiple: On the q of every table: one number, or some by age; for all, or for each sex. A q of 1 stays 1.
        before_payment: For members until their annuity starts, and for spouses who are too young for their own table.
        survivor: For spouses.
        tables: Others by name, which a policy's `table` column picks in place of `table`.
        within_year: `"constant-force"`; `"uniform"` deaths; or `"woolhouse"`, by which monthly in advance is yearly in advance
            less 11/24.
        survivor_from: Spouses are on the `survivor` table from the `"start"`, or after the year of the member's `"death"`.
        retirement_age: The scenarios' own rates and life expectancies are those of `before_payment` below this age. By
            default they are so only below the first age of `table`. Policies change tables when their own payments start.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> rates = {age: min(0.007 * 1.1 ** (age - 60), 1) for age in range(60, 121)}
        >>> pd.DataFrame({"age": list(rates), "q": list(rates.values())}).to_csv("table.csv", index=False)
        >>> basis = af.Basis(table=af.read_table("table.csv", base_year=2020), multiple=0.9)
        >>> scenarios = basis.scenarios(valuation_date="2026-06-30")
        >>> round(af.present_value(af.Annuity(65), scenarios, 0.04).item(), 2)
        12.91
    """

    table: BaseTable
    scale: ImprovementScale | None = None
    multiple: BasisMultiple = 1.0
    before_payment: BaseTable | None = None
    survivor: BaseTable | None = None
    tables: Mapping[str, BaseTable] = field(default_factory=dict)
    within_year: WithinYear = "constant-force"
    survivor_from: Literal["start", "death"] = "start"
    retirement_age: int | None = None
    _loadings: Mapping[str, Floats] | None = None
    """By sex, those of a multiple that is uncertain, as `BasisProjection` has them."""

    def __post_init__(self) -> None:
        kinds = {"multiple": BasisMultiple, "within_year": WithinYear, "survivor_from": Literal["start", "death"]}
        for name, kind in (kinds | {"retirement_age": Age | None}).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), kind))
        if not isinstance(self.tables, Mapping) or not all(isinstance(table, BaseTable) for table in self._tables):
            raise OptionError("A basis's tables come from `read_table`, and `tables` holds some by name.")
        if not isinstance(self.scale, ImprovementScale | None):
            raise OptionError(f"scale is {self.scale!r}; expected one from `read_scale`.")
        if len(years := {table.base_year for table in self._tables} - {None}) > 1:
            raise DataError(
                f"The tables have the base years {listing(sorted(map(str, years)))}; expected the same for all."
            )
        if self.scale is not None:
            self.required_base_year()

    def scenarios(
        self,
        improvements: Scenarios | None = None,
        *,
        valuation_date: datetime.date | str | None = None,
        leave_out: Collection[int] = (),
        paths: int | None = None,
        seed: int | None = None,
    ) -> Scenarios:
        """The basis from the year of valuation on, as `Scenarios`. Their `notes` say how the improvements were made.

        Args:
            improvements: A model's scenarios, in place of the scale. From the base year to their jump-off, the observed
                improvements of their data are used.
            valuation_date: Ages and values are taken on this day; by default at the end of a model's jump-off year.
            leave_out: The years of a pandemic. A base year or jump-off year among them takes the trend of the years around
                it, and with the jump-off year goes the model's present shock. Otherwise the table is taken to hold its base
                year's excess, and the jump-off year's fades only if the model has it fade. A jump-off year to which the model
                gave no weight is left out in any case. Leaving a year out does not take it out of the model's trend.
            paths: Repeats a scale's one path, so that an uncertain multiple, single lives or views can make it random.
            seed: That of those paths.
        """
        if not isinstance(improvements, Scenarios | None):
            raise OptionError(
                f"Found a {type(improvements).__name__}; expected scenarios, such as those of `fit.simulate()`."
            )
        if valuation_date is not None:
            date = parse_date("valuation_date", valuation_date)
        elif improvements is None:
            raise OptionError("Give the valuation_date, such as '2026-06-30'.")
        else:
            date = datetime.date(improvements.jump_off_year, 12, 31)
        years = checked("leave_out", leave_out, frozenset[Year])
        projection, horizon = self.projection_for(improvements, date, years), HORIZON
        for note in terms.notes if (terms := projection.frame.terms) else ():
            if isinstance(note, Caution):
                warnings.warn(str(note), DataWarning, stacklevel=2)
        uncertain: list[Source] = [] if self._loadings is None else ["multiple"]
        if improvements is None:
            if years:
                raise OptionError("leave_out is for a model's improvements. A scale is used as it is.")
            paths = 1 if paths is None else checked("paths", paths, Paths)
            name = f"{self.table.name} with {self.scale.name if self.scale else 'no improvements'}"
            return Scenarios(
                projection,
                paths,
                fresh_seed(seed),
                horizon,
                None,
                frozenset((*SOURCES, *uncertain) if paths > 1 else ()),
                name,
            )
        if paths is not None or seed is not None:
            raise OptionError("The improvements have paths and a seed of their own.")
        improvements.require_cells(
            "The valuation", AGES[:0], np.array([max(year_of(date), improvements.jump_off_year)])
        )
        return replace(
            improvements,
            projection=projection,
            horizon=min(horizon, int(improvements.years[-1]) - projection.frame.year),
            closing=None,
            sources=improvements.sources | {*uncertain} if improvements.sources else frozenset(),
            name=f"{self.table.name} with {improvements.name}"
            + "".join(f" + {view.kind_name()}" for view in improvements.views),
            views=(),
            observed=None,
        )

    def scaled(self, factor: float) -> "Basis":
        """The same with its multiple times `factor`."""
        return replace(self, multiple=scaled_multiple(self.multiple, checked("factor", factor, Positive)))

    def __repr__(self) -> str:
        scale = f" with {self.scale.name}" if self.scale else ""
        return f"<Basis: {describe_multiple(self.multiple)} of {self.table.name}{scale}; {self.within_year}>"

    @property
    @internal
    def has_uncertain_multiple(self) -> bool:
        """Whether the multiple differs from path to path, as one from a scheme's own deaths does."""
        return self._loadings is not None

    @property
    def _tables(self) -> list[BaseTable]:
        """In the order of `Terms`."""
        return [
            self.table,
            self.before_payment or self.table,
            self.table,
            self.survivor or self.table,
            *self.tables.values(),
        ]

    @internal
    def required_base_year(self) -> int:
        if self.table.base_year is None:
            raise DataError(
                f"{self.table.name} has no base year, from which to improve it. Give `read_table` a base_year."
            )
        return self.table.base_year

    @internal
    def projection_for(
        self, model: Scenarios | None, date: datetime.date, leave_out: Collection[int]
    ) -> BasisProjection:
        year = year_of(date) - 1
        series, model_series = self.series_served(model)
        sexes: list[str] = [sex for _, sex in series.whom]
        years, notes = (
            year + np.arange(HORIZON + 1),
            [note for each in (*self._tables, self.scale) if each for note in each.notes],
        )
        improvements: Carried | Floats = np.ones((len(sexes), years.size, AGES.size))
        if model is not None:
            improvements = carry(model, self.required_base_year(), year, leave_out, self.scale)
            notes += improvements.notes
        elif self.scale is not None:
            # The year before the valuation is only shown, and a scale need not reach back to it.
            shown = years.clip(min=min(self.required_base_year(), year + 1))
            improvements = np.array([self.scale.factors(sex, self.required_base_year(), shown) for sex in sexes])
        tables = np.array([self._by_role(sex) for sex in sexes]).swapaxes(0, 1)
        shown_q, ages = self._shown(tables)
        with np.errstate(invalid="ignore"):
            ratios = np.where(np.isinf(tables), np.inf, tables / np.nan_to_num(shown_q, posinf=1)[:, None])
        terms = Terms(
            date,
            ratios,
            tuple(max(len(q) for q in table.q_by_sex.values()) - 1 for table in self._tables),
            tuple(
                f"the basis's {role} ({table.name})"
                for role, table in zip([*ROLES, *self.tables], self._tables, strict=True)
            ),
            tuple(self.tables),
            self.survivor is not None and self.survivor_from == "death",
            tuple(dict.fromkeys([*notes, *_unimproved(tables, shown_q)])),
            self.before_payment is not None,
            None if model or not self.scale else self.scale.last_year or year + 1,
        )
        loadings = None if self._loadings is None else np.array([for_sex(self._loadings, sex) for sex in sexes])
        frame = Frame(year, *ages, series, within_year=self.within_year, terms=terms)
        # The fit is dropped, since it is large and would be sent to every worker.
        with_views = partial(self._with_views, model and replace(model, fit=None), date, leave_out)
        return BasisProjection(frame, shown_q, improvements, model_series, loadings, with_views)

    def _with_views(
        self, model: Scenarios | None, date: datetime.date, leave_out: Collection[int], view: View
    ) -> BasisProjection | None:
        if model is not None:
            return self.projection_for(model.adjusted_quietly(view), date, leave_out)
        if not isinstance(view, LongTermRate) or self.scale is None:
            return None
        view.require_near(start := view.start_year or self.scale.last_year or year_of(date), year_of(date))
        extended = self.scale.extended(replace(view, start_year=start))
        return replace(self, scale=extended).projection_for(None, date, leave_out)

    @internal
    def series_served(self, model: Scenarios | None) -> tuple[Series, list[int]]:
        """The sexes that both the table and the improvements serve, and for each series that of the model."""
        own = set(self.table.sexes) | (set(self.survivor.sexes) - {"total"} if self.survivor else set())
        offered = {sex for _, sex in model.series.whom} if model else set(self.scale.sexes) if self.scale else {"total"}
        by_sex = isinstance(self.multiple, dict) and bool({"female", "male"} & set(self.multiple))
        asked = {*own, *offered, *(sex for table in self._tables for sex in table.sexes), *["female", "male"] * by_sex}
        sexes: list[str] = [
            sex for sex in ("female", "male") if sex in asked and {sex, "total"} & own and {sex, "total"} & offered
        ]
        if not (sexes := sexes or list(own & offered)):
            raise DataError(
                f"The table is for {listing(sorted(own))}, but the improvements are for {listing(sorted(offered))}."
            )
        labels = dict(model.series.labels) if model else {}
        labels.pop("sex", None)
        series = Series(labels | ({} if sexes == ["total"] else {"sex": tuple(sexes)}))
        whom = model.series.whom if model else series.whom
        return series, [
            whom.index((name, sex) if (name, sex) in whom else (name, "total")) for name, sex in series.whom
        ]

    def _by_role(self, sex: str) -> Floats:
        """Every table's q times the multiple, `(tables, select years + 1, AGES)`, and infinite where its own is 1."""
        rows = max(len(q) for table in self._tables for q in table.q_by_sex.values())
        found = np.full((len(self._tables), rows, AGES.size), np.nan)
        for place, table in enumerate(self._tables):
            if (q := for_sex(table.q_by_sex, sex)) is not None:
                found[place] = q[-1]
                found[place, : len(q) - 1] = q[:-1]
        for spouses in (SPOUSE, SURVIVOR):
            too_young = np.isnan(found[spouses, -1]).cumprod() > 0
            found[spouses, -1, too_young] = found[BEFORE_PAYMENT, -1, too_young]
        return np.where(found == 1, np.inf, np.maximum(found * multiple_by_age(self.multiple, sex), SMALLEST_Q))

    def _shown(self, tables: Floats) -> tuple[Floats, tuple[int, int]]:
        """The q `(series, AGES)` that the scenarios give, and the first and last age at which all series have one."""
        q, before = tables[MAIN, :, -1], tables[BEFORE_PAYMENT, :, -1]
        working = np.isnan(q).cumprod(axis=1) > 0 if self.retirement_age is None else self.retirement_age > AGES
        q = np.where(working, before, q)
        q = np.where(
            np.isnan(tables[MAIN, :, -1]).all(axis=1, keepdims=True), tables[SURVIVOR, :, -1], q
        )  # Spouses alone.
        known = np.flatnonzero(~np.isnan(q).any(axis=0))
        if not known.size:
            raise DataError(f"The sexes of {self.table.name} have no age in common.")
        first = known[
            np.append(0, np.flatnonzero(np.diff(known) > 1) + 1)[-1]
        ]  # The tables may leave a gap between them.
        # Hidden ages only carry improvements to other tables, and any small q serves.
        return np.where(np.isnan(q), HIDDEN_Q, q), (int(first), int(known[-1]))


def _unimproved(tables: Floats, shown_q: Floats) -> list[str]:
    """A caution if other tables go on where the scenarios' own q has reached 1, since they move only with that q."""
    ended = ((shown_q >= 1) & (tables[:, :, -1] < 1).any(axis=0))[:, :FEW_SURVIVE_TO].max(axis=0)
    text = f"From age {ended.argmax()}, q on the basis's table is 1, and its other tables miss improvements and views there."
    return [Caution(text)] if ended.any() else []

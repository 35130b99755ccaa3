"""A valuation basis (base tables, a multiple and improvements), and the scenarios of death rates that it gives."""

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
from aftershock.risk.basis.joining import joined
from aftershock.risk.basis.multiples import BasisMultiple, describe_multiple, multiple_by_age, scaled_multiple
from aftershock.risk.basis.projection import BasisProjection
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import AGES, BaseTable, for_sex
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.draws import SOURCES, Source, fresh_seed
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios
from aftershock.scenarios.surfaces import Frame, WithinYear
from aftershock.scenarios.terms import BEFORE_PAYMENT, MAIN, ROLES, SURVIVOR, Terms, year_of
from aftershock.trends.long_term import LongTermRate

HORIZON = DEFAULT_HORIZON + 1
"""One year longer than a model's horizon, since the valuation date may be late in its year."""
SMALLEST_Q = 1e-12
"""Replaces a q of 0, because other tables are stored as ratios to the scenarios' q."""
HIDDEN_Q = 0.001
"""A placeholder q at ages that the scenarios hide. It only passes improvements to other tables; any small q works."""
FEW_SURVIVE_TO = 110
"""A table whose q first reaches 1 at this age or later gives no warning."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Basis:
    """The mortality assumptions on which a scheme is valued.

    The death probability at age x in year y is q(x, y) = multiple(x) * table(x) * improvement(x, y), where the
    improvement factor is cumulative from the table's base year to y.

    Attributes:
        table: The base table for lives in payment, and for all other lives that have no table of their own.
        scale: The improvement scale, unless `scenarios` is given a model's improvements. With neither, q is constant.
        multiple: The factor on every table's q: one number or a mapping by age, for all or by sex. A q of 1 stays 1.
        before_payment: The table for members until their first annuity starts, and for any life too young for its own table.
        survivor: The table for spouses.
        younger: The table for ages that are too young for `before_payment` as well, such as children's.
        tables: Further tables by name, which a policy's `table` column selects in place of `table`.
        within_year: The fractional-age assumption: `"constant-force"`; `"uniform"` deaths; or `"woolhouse"`, under
            which a monthly annuity in advance is the yearly annuity in advance less 11/24.
        survivor_from: Whether spouses use the `survivor` table from the `"start"`, or only after the year of the
            member's `"death"`.
        retirement_age: Below this age, the scenarios' own rates and life expectancies come from `before_payment`; by
            default, below the first age of `table`. Policies change tables when their own payments start.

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
    younger: BaseTable | None = None
    tables: Mapping[str, BaseTable] = field(default_factory=dict)
    within_year: WithinYear = "constant-force"
    survivor_from: Literal["start", "death"] = "start"
    retirement_age: int | None = None
    _loadings: Mapping[str, Floats] | None = None
    """The factor loadings of an uncertain log multiple, by sex; see `BasisProjection.loadings`."""

    def __post_init__(self) -> None:
        kinds = {"multiple": BasisMultiple, "within_year": WithinYear, "survivor_from": Literal["start", "death"]}
        for name, kind in (kinds | {"retirement_age": Age | None}).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), kind))
        if not isinstance(self.tables, Mapping) or not all(isinstance(table, BaseTable) for table in self._all_tables):
            raise OptionError("A basis's tables come from `read_table`, and `tables` holds some by name.")
        if not isinstance(self.scale, ImprovementScale | None):
            raise OptionError(f"scale is {self.scale!r}; expected one from `read_scale`.")
        if len(years := {table.base_year for table in self._all_tables} - {None}) > 1:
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
        """Project the basis from the valuation year on. The scenarios' `notes` say how the improvements were derived.

        Args:
            improvements: A model's scenarios, in place of the scale. From the base year to their jump-off, the observed
                improvements of their data are used.
            valuation_date: The date at which ages and values are taken; by default the model's `valuation_date`.
            leave_out: Pandemic years. If the base year or the jump-off year is listed, its level is replaced by the
                trend of the surrounding years; listing the jump-off year also removes the model's current shock.
                Otherwise the table is assumed to include its base year's excess mortality, and the jump-off year's
                excess fades only if it fades in the model. A jump-off year to which the model gave no weight is always
                left out. Leaving a year out does not remove it from the model's trend.
            paths: The number of copies of a scale's single path, which an uncertain multiple, idiosyncratic risk or
                views can then make random.
            seed: The seed of the random numbers for those paths.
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
            date = improvements.valuation_date
        is_date_given = valuation_date is not None or bool(improvements and improvements.chosen_date)
        years = checked("leave_out", leave_out, frozenset[Year])
        projection, horizon = self.projection_for(improvements, date, years, is_date_given), HORIZON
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
            chosen_date=None,
        )

    def scaled(self, factor: float) -> "Basis":
        """Return a copy of the basis with its multiple times `factor`."""
        return replace(self, multiple=scaled_multiple(self.multiple, checked("factor", factor, Positive)))

    def __repr__(self) -> str:
        scale = f" with {self.scale.name}" if self.scale else ""
        return f"<Basis: {describe_multiple(self.multiple)} of {self.table.name}{scale}; {self.within_year}>"

    @property
    @internal
    def has_uncertain_multiple(self) -> bool:
        """Whether the multiple differs from path to path, as a multiple estimated from a scheme's experience does."""
        return self._loadings is not None

    @property
    def _tables(self) -> list[BaseTable]:
        """The tables in the order that `Terms` uses: `MAIN`, `BEFORE_PAYMENT`, `SPOUSE`, `SURVIVOR`, named tables."""
        return [
            self.table,
            self.before_payment or self.table,
            self.table,
            self.survivor or self.table,
            *self.tables.values(),
        ]

    @property
    def _all_tables(self) -> list[BaseTable]:
        """`_tables`, and the table `younger`, which no life is on but which continues the others."""
        return [*self._tables, *filter(None, [self.younger])]

    @internal
    def required_base_year(self) -> int:
        """Return the main table's base year, or raise a `DataError` if the table has none."""
        if self.table.base_year is None:
            raise DataError(
                f"{self.table.name} has no base year, from which to improve it. Give `read_table` a base_year."
            )
        return self.table.base_year

    @internal
    def projection_for(
        self, model: Scenarios | None, date: datetime.date, leave_out: Collection[int], is_date_given: bool
    ) -> BasisProjection:
        """Build the projection for a valuation `date`, with the improvements of `model` or else of the scale."""
        year = year_of(date) - 1
        series, model_series = self.series_served(model)
        sexes: list[str] = [sex for _, sex in series.whom]
        years = year + np.arange(HORIZON + 1)
        notes = [note for each in (*self._all_tables, self.scale) if each for note in each.notes]
        improvements: Carried | Floats = np.ones((len(sexes), years.size, AGES.size))
        if model is not None:
            improvements = carry(model, self.required_base_year(), year, leave_out, self.scale)
            notes += improvements.notes
        elif self.scale is not None:
            # The year before the valuation is only displayed, so a scale need not cover it.
            shown = years.clip(min=min(self.required_base_year(), year + 1))
            improvements = np.array([self.scale.factors(sex, self.required_base_year(), shown) for sex in sexes])
        joins = [joined(self._tables, self.younger, sex) for sex in sexes]
        notes += [note for each in joins for note in each.notes]
        multiples = np.array([multiple_by_age(self.multiple, sex) for sex in sexes])
        # `tables` is `(tables, series, select years + 1, AGES)`: q times the multiple, with infinity for a q of 1.
        tables = np.stack([each.q for each in joins], axis=1)
        tables = np.where(tables == 1, np.inf, np.maximum(tables * multiples[:, None], SMALLEST_Q))
        shown_q, ages = self._shown_q(tables)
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
            tuple(dict.fromkeys([*notes, *_unimproved_ages_caution(tables, shown_q)])),
            self.before_payment is not None,
            None if model or not self.scale else self.scale.last_year or year + 1,
            units=np.nan_to_num(shown_q, posinf=1) / multiples,
            own_ages=np.stack([each.own_ages for each in joins], axis=1),
            is_date_given=is_date_given,
        )
        loadings = None if self._loadings is None else np.array([for_sex(self._loadings, sex) for sex in sexes])
        frame = Frame(year, *ages, series, within_year=self.within_year, terms=terms)
        # The fit is dropped, since it is large and would be sent to every worker.
        with_views = partial(self._with_views, model and replace(model, fit=None), date, leave_out, is_date_given)
        return BasisProjection(frame, shown_q, improvements, model_series, loadings, with_views)

    def _with_views(
        self, model: Scenarios | None, date: datetime.date, leave_out: Collection[int], is_date_given: bool, view: View
    ) -> BasisProjection | None:
        """Rebuild the projection with `view` applied to its improvements, or return `None` if they cannot take it."""
        if model is not None:
            return self.projection_for(model.adjusted_quietly(view), date, leave_out, is_date_given)
        if not isinstance(view, LongTermRate) or self.scale is None:
            return None
        view.require_near(start := view.start_year or self.scale.last_year or year_of(date), year_of(date))
        extended = self.scale.extended(replace(view, start_year=start))
        return replace(self, scale=extended).projection_for(None, date, leave_out, is_date_given)

    @internal
    def series_served(self, model: Scenarios | None) -> tuple[Series, list[int]]:
        """Return the series that both the table and the improvements cover, and each one's index in the model."""
        own = set(self.table.sexes) | (set(self.survivor.sexes) - {"total"} if self.survivor else set())
        offered = {sex for _, sex in model.series.whom} if model else set(self.scale.sexes) if self.scale else {"total"}
        by_sex = isinstance(self.multiple, dict) and bool({"female", "male"} & set(self.multiple))
        asked = {*own, *offered, *(sex for table in self._tables for sex in table.sexes)}
        if by_sex:
            asked |= {"female", "male"}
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

    def _shown_q(self, tables: Floats) -> tuple[Floats, tuple[int, int]]:
        """Return the scenarios' own q `(series, AGES)`, and the first and last age at which every series has a q."""
        q, before = tables[MAIN, :, -1], tables[BEFORE_PAYMENT, :, -1]
        q = np.where((self.retirement_age or 0) > AGES, before, q)
        # A sex that the main table lacks occurs only as spouses, and takes the survivors' table.
        q = np.where(np.isnan(tables[MAIN, :, -1]).all(axis=1, keepdims=True), tables[SURVIVOR, :, -1], q)
        known = np.flatnonzero(~np.isnan(q).any(axis=0))
        if not known.size:
            raise DataError(f"The sexes of {self.table.name} have no age in common.")
        # The tables may leave a gap in age between them. Start after the last gap.
        first = known[np.append(0, np.flatnonzero(np.diff(known) > 1) + 1)[-1]]
        return np.where(np.isnan(q), HIDDEN_Q, q), (int(first), int(known[-1]))


def _unimproved_ages_caution(tables: Floats, shown_q: Floats) -> list[str]:
    """Return a caution if other tables continue where the scenarios' q is 1, since they improve only through that q."""
    ended = ((shown_q >= 1) & (tables[:, :, -1] < 1).any(axis=0))[:, :FEW_SURVIVE_TO].max(axis=0)
    text = f"From age {ended.argmax()}, q on the basis's table is 1, and its other tables miss improvements and views there."
    return [Caution(text)] if ended.any() else []

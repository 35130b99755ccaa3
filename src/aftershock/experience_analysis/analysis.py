"""Actual-to-expected (A/E) analysis of a scheme's deaths against a valuation basis, by lives or by amounts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy  # Its `stats` is slow to import, and so loads on first use.
import xarray as xr

from aftershock.core.choices import Level, Positive, checked
from aftershock.core.errors import DataError, DataWarning, OptionError, spans, suggest
from aftershock.data.dataset import MortalityData
from aftershock.experience_analysis.credibility import PROBABILITY, TOLERANCE, credibility, ratio_bound
from aftershock.experience_analysis.exposure import Tally
from aftershock.experience_analysis.posterior import Cells, Posterior, posterior
from aftershock.experience_analysis.records import MemberRecords, Weight
from aftershock.experience_analysis.sums import RecordCounter, sums_of_cells
from aftershock.extend.counts import Counts
from aftershock.extend.fit import Fit
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.multiples import multiple_by_age
from aftershock.risk.basis.tables import AGES
from aftershock.risk.policy_rules import LEAST_MULTIPLE, MOST_MULTIPLE

SHOWN = ("exposure", "deaths", "actual", "expected", "squares")
"""The sums from which a table of ratios is made."""
AGE_BANDS, AMOUNT_BANDS = tuple(range(0, 101, 5)), 4
PRIOR_SD = 0.3
"""The prior standard deviation of the log multiple: 90% of schemes lie between 0.6 and 1.6 times their table."""


def experience(
    members: MemberRecords | MortalityData,
    basis: Basis,
    *,
    weight: Weight = "lives",
    shock: Fit[Any] | None = None,
    interval: float = 0.9,
) -> "Experience":
    """Compare a scheme's actual deaths with the deaths expected on a basis.

    Expected deaths are the central exposure times the force of mortality that a valuation would give each life. So a
    record's `table`, `status`, `retirement_age`, `deferment`, `duration`, `age_rating` and `multiple` count as they do in a
    portfolio. They hold on the day of entry.

    Args:
        members: Records from `read_members`, or aggregated deaths and exposures by single age.
        basis: The basis, with its scale and its multiple.
        weight: `"lives"`, or `"amounts"`, which suits a valuation since members with larger pensions live longer.
        shock: A fit to the population. Expected deaths are then raised by the population's excess mortality in each
            pandemic, which removes the pandemics from the ratio.
        interval: The probability level of the confidence and credible intervals.

    Returns:
        The ratios by any grouping, their credibility, and the posterior of the multiple.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> rates = {age: min(0.007 * 1.1 ** (age - 60), 1) for age in range(60, 121)}
        >>> pd.DataFrame({"age": list(rates), "q": list(rates.values())}).to_csv("table.csv", index=False)
        >>> counts = pd.DataFrame({"year": 2024, "age": [70, 71], "sex": "male", "deaths": [85, 90], "exposure": 5000})
        >>> af.experience(af.MortalityData.from_frame(counts), af.Basis(table=af.read_table("table.csv", base_year=2024)))
        <Experience: 175 deaths, 90.9% of expected by lives (80.2% to 102.8%)>
    """
    weight, interval = checked("weight", weight, Weight), checked("interval", interval, Level)
    if not isinstance(basis, Basis) or not isinstance(members, MemberRecords | MortalityData):
        raise OptionError("Expected records from `read_members` or data from `read`, and a Basis.")
    notes = list[str]()
    if isinstance(members, MemberRecords):
        counter = RecordCounter.of(members, basis, weight, shock, notes)
        cells, left_out = counter.sums()
        sexes = counter.spells.sexes
    else:
        counter, counts = None, _tally_aggregated(members, weight, notes)
        (cells, left_out), sexes = sums_of_cells(counts, basis, shock, notes), counts.sexes
    if not cells["exposure"].any():
        raise DataError(f"The members are aged {spans(left_out['age'])}, and the basis has none of those ages.")
    if len(left_out):
        notes.append(
            f"The basis has no rate at ages {spans(left_out['age'])}, so their "
            f"{left_out['exposure'].sum():,.0f} years and {left_out['deaths'].sum():,.0f} deaths were left out."
        )
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return Experience(members, basis, weight, interval, (*members.notes, *notes), sexes, cells, counter)


def _tally_aggregated(data: MortalityData, weight: Weight, notes: list[str]) -> Tally:
    """Convert aggregated data to a `Tally`. A death in a cell with no exposure counts, as in members' records."""
    if weight != "lives":
        raise OptionError("Deaths that are summed already have no amounts to weigh by.")
    counts = Counts.of(data.select(cause="total"))
    if counts.populations > 1 or np.any(data.age_widths[:-1] != 1) or 1 < data.age_widths[-1] < np.inf:
        raise DataError(f"Expected one population by single age; found {data.describe()}.")
    kept = (data.age_widths == 1) & (data.ages <= AGES[-1])
    deaths, exposure = (counts.series.stack(each, "year", "age") for each in (counts.data.deaths, counts.data.exposure))
    if np.nansum(deaths[..., ~kept] + exposure[..., ~kept]):
        notes.append(f"Ages from {data.ages[~kept][0]} on have no one rate, and were left out.")
    if (incomplete := (np.isnan(deaths) & (exposure > 0) | np.isnan(exposure) & (deaths > 0)) & kept).any():
        notes.append(f"Cells that lack their deaths or their exposure were left out: {counts.name(incomplete)}.")
    known = ~np.isnan(deaths + exposure)
    deaths, exposure = (np.where(known, each, 0)[..., kept] for each in (deaths, exposure))
    return Tally([sex for _, sex in counts.series.whom], data.years, data.ages[kept], deaths, exposure)


@dataclass(frozen=True, repr=False, eq=False)
class Experience:
    """The actual-to-expected analysis of a scheme's deaths against a basis, from `experience`.

    Attributes:
        members: The records or the aggregated data that were analysed.
        against: The basis that gives the expected deaths.
        weight: `"lives"` or `"amounts"`.
        interval: The probability level of the confidence and credible intervals.
        notes: What was assumed or left out.
    """

    members: MemberRecords | MortalityData
    against: Basis
    weight: Weight
    interval: float
    notes: tuple[str, ...]
    _sexes: list[str]
    _by_cell: pd.DataFrame
    """The `SUMS` by sex, year and age."""
    _counter: RecordCounter | None
    """For members' records, what sums them by other columns."""

    @property
    def ratio(self) -> float:
        """The overall ratio of actual to expected deaths."""
        return float(self.table()["ratio"].iloc[0])

    def table(
        self, *by: str, age_bands: Sequence[int] = AGE_BANDS, amount_bands: int | Sequence[float] = AMOUNT_BANDS
    ) -> pd.DataFrame:
        """Tabulate actual and expected deaths, overall or by `"sex"`, `"age"`, `"year"`, `"amount"` or other columns.

        `"policy_year"` is 1 in the year after selection, or in the year after an id's first entry if it has no `duration`.
        `exposure` and `deaths` count lives, while `actual` and `expected` are weighted as `weight` says. Bands are
        given by their lower ends. `amount_bands` can also be a number of bands with equally many records.
        """
        edges = np.unique(checked("age_bands", age_bands, tuple[int, ...]))
        rows = self._by_cell if set(by) <= {"sex", "age", "year"} else self._by_record(by, amount_bands)
        rows, by = (
            rows.assign(age=_banded(rows["age"], edges)) if "age" in by else rows,
            tuple(map(name_among_ratios, by)),
        )
        sums = (
            rows.groupby(list(by), observed=True, dropna=False)[list(SHOWN)].sum()
            if by
            else rows[list(SHOWN)].sum().to_frame().T
        )
        sums = sums[(sums["exposure"] > 0) | (sums["deaths"] > 0)]
        actual, expected, squares = (sums[name].to_numpy() for name in SHOWN[2:])
        lower, upper = (ratio_bound(actual, expected, squares, self.interval, side) for side in (-1, 1))
        found = sums.drop(columns="squares").assign(ratio=sums["actual"] / sums["expected"], lower=lower, upper=upper)
        return found.reset_index(drop=not by)

    def credibility(self, probability: float = PROBABILITY, tolerance: float = TOLERANCE) -> pd.DataFrame:
        """Return the limited-fluctuation credibility Z by sex and overall, and the credible ratio 1 + Z (A/E - 1).

        The variance is binomial at the observed rates. Credibility is full once the observed ratio lies within
        `tolerance` of the true ratio with the given `probability`.
        """
        cells, found = self._by_cell, []
        for sex, own in dict([*cells.groupby("sex"), ("total", cells)]).items():
            ratio = own["actual"].sum() / (own["expected"].sum() or np.nan)
            rate = (own["expected"] / own["weighted_exposure"]).fillna(0)
            variance = (ratio * own["squares"] * (1 - ratio * rate).clip(lower=0.5)).sum()
            z = credibility(own["actual"].sum(), variance, probability, tolerance)
            found.append({"sex": sex, "ratio": ratio, "credibility": z, "credible_ratio": 1 + z * (ratio - 1)})
        return pd.DataFrame(found)

    def multiple(self, *, smooth: bool = False, prior_sd: float = PRIOR_SD) -> xr.Dataset:
        """Return the posterior `median`, `lower` and `upper` of the factor on the basis's q, by `sex`.

        With `smooth`, the factor also varies by `age`. The log factor has a normal prior with mean 0 and standard
        deviation `prior_sd`. The prior is correlated between the sexes, so each sex borrows strength from the other.
        """
        found, z = self._posterior(smooth, prior_sd), scipy.stats.norm.ppf((1 + self.interval) / 2)
        sd = np.sqrt((found.loadings**2).sum(axis=2))
        ends = {"median": found.mode, "lower": found.mode - z * sd, "upper": found.mode + z * sd}
        result = xr.Dataset(
            {name: (("sex", "age"), np.exp(logs)) for name, logs in ends.items()},
            {"sex": self._sexes, "age": AGES},
        )
        ages = self._by_cell["age"]
        return result.sel(age=slice(ages.min(), ages.max())) if smooth else result.isel(age=0, drop=True)

    def basis(self, *, smooth: bool = False, prior_sd: float = PRIOR_SD) -> Basis:
        """Return the basis with its own multiple times the posterior median from `multiple`.

        The posterior uncertainty becomes the source of risk `"multiple"` in random scenarios. A sex that the records
        lack, such as the spouses' sex, keeps the basis's own multiple.
        """
        found, own = self._posterior(smooth, prior_sd), self._sexes
        multiples: dict[Any, Any] = {}
        loadings = {}
        for sex in dict.fromkeys([*own, *(sex for _, sex in self.against.series_served(None)[0].whom)]):
            place = own.index(sex) if sex in own else own.index("total") if "total" in own else None
            curve = multiple_by_age(self.against.multiple, sex) * (1 if place is None else np.exp(found.mode[place]))
            curve = curve.clip(LEAST_MULTIPLE, MOST_MULTIPLE)
            multiples[sex] = dict(enumerate(curve.tolist())) if np.ptp(curve) else float(curve[0])
            # A sex with no experience gets zero loadings, so its multiple has no estimation error.
            loadings[sex] = 0 * found.loadings[0] if place is None else found.loadings[place]
        return replace(self.against, multiple=multiples, _loadings=loadings)

    def __repr__(self) -> str:
        total = self.table().iloc[0]
        ratio = f"{total['ratio']:.1%} of expected by {self.weight} ({total['lower']:.1%} to {total['upper']:.1%})"
        return f"<Experience: {total['deaths']:,.0f} deaths, {ratio}>"

    def _by_record(self, by: Sequence[str], amount_bands: int | Sequence[float]) -> pd.DataFrame:
        """Return the `SUMS` by year, age and each combination of the records' columns that are named in `by`."""
        columns = self.members.rows if isinstance(self.members, MemberRecords) else pd.DataFrame(columns=["sex"])
        derived = ["age", "year", *(["policy_year"] if self._counter and "policy_year" not in columns else [])]
        own = [name for name in by if name not in derived]
        for name in own:
            if name not in columns:
                raise OptionError(f"The members have no column {name!r}. {suggest(name, [*columns, *derived])}")
        assert self._counter is not None
        if "amount" in own:
            columns = columns.assign(amount=_banded(columns["amount"], self._amount_edges(amount_bands)))
        groups = columns.groupby(own or ["sex"], observed=True, dropna=False).ngroup().to_numpy()
        sums, _ = self._counter.sums(groups, by_policy_year="policy_year" in set(by) - set(own))
        labels = columns[own].iloc[np.unique(groups, return_index=True)[1][sums["group"]]].reset_index(drop=True)
        labels = labels.rename(columns=name_among_ratios)
        return pd.concat([sums.drop(columns=list(labels), errors="ignore"), labels], axis=1)

    def _amount_edges(self, bands: int | Sequence[float]) -> Floats:
        assert isinstance(self.members, MemberRecords)
        if isinstance(given := checked("amount_bands", bands, int | tuple[float, ...]), tuple):
            return np.unique(given)
        return np.unique(
            np.quantile(self.members.rows["amount"], np.arange(max(given, 1)) / max(given, 1), method="lower")
        )

    def _posterior(self, smooth: bool, prior_sd: float) -> Posterior:
        by_cell = self._by_cell[self._by_cell["weighted_exposure"] + self._by_cell["actual"] > 0]
        sex = pd.Categorical(by_cell["sex"], self._sexes).codes
        # Dividing amounts by this effective amount per death gives them the variance of Poisson counts.
        squares, expected = (np.bincount(sex, by_cell[name], len(self._sexes)) for name in ("squares", "expected"))
        size = np.divide(squares, expected, out=np.ones_like(squares), where=expected > 0)[sex]
        # The lives of a cell may be on different tables. The multiple is taken to act on their mean q, before any shock.
        force = (by_cell["unshocked"] / by_cell["weighted_exposure"]).fillna(by_cell["force"]).to_numpy()
        year = by_cell["year"].to_numpy() - by_cell["year"].min()
        cells = Cells(*np.zeros((3, len(self._sexes), year.max() + 1, AGES.size)))
        at = (sex, year, by_cell["age"].to_numpy())
        cells.deaths[at], cells.exposure[at] = by_cell["actual"] / size, by_cell["expected"] / force / size
        cells.q[at] = -np.expm1(-force)
        return posterior(cells, checked("prior_sd", prior_sd, Positive), smooth=checked("smooth", smooth, bool))


def name_among_ratios(name: str) -> str:
    """Return the name that a column of the records has in a table of ratios, whose own columns come first."""
    return f"given_{name}" if name in (*SHOWN, "ratio", "lower", "upper") else name


def _banded(values: pd.Series, edges: Any) -> pd.Categorical:
    """Group values into bands, labelled like `60-64` for integers and like `1,000 to 2,500` for other numbers."""
    edges = np.asarray(edges if len(edges) and edges[0] <= values.min() else [values.min(), *edges])
    whole = values.dtype.kind == "i"
    labels = [f"{low}-{high - 1}" if whole else f"{low:,.10g} to {high:,.10g}" for low, high in pairwise(edges)]
    return pd.Categorical.from_codes(
        np.searchsorted(edges, values, side="right") - 1, [*labels, f"{edges[-1]:,.10g}+"], ordered=True
    )

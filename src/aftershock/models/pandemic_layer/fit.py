"""A fitted pandemic layer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from aftershock.core.choices import Share, checked
from aftershock.core.errors import OptionError, spans
from aftershock.extend.counts import Counts
from aftershock.extend.fit import Fit
from aftershock.extend.sense_checks import Reading
from aftershock.models.pandemic_layer.choices import PandemicLayerChoices
from aftershock.models.pandemic_layer.projection import LayerProjection, refit_of
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Projection


class PandemicLayerFit(Fit[PandemicLayerChoices]):
    """Estimates of `PandemicLayer`. With an outbreak, `params` are those for the expected deaths and the best ratios."""

    def rise(self, year: int | None = None) -> xr.DataArray:
        """The excess by age as a fraction of death rates, in every pandemic year or in one.

        Its dimension is `pandemic_year`, which does not line up with the data's `year`: a product with the data pairs
        every year with every pandemic year. For that, take `rise_by_year` or `excess_deaths`.
        """
        rise: xr.DataArray = xr.ufuncs.expm1(self._params["pattern"] * self._params["severity"])
        if year is not None and year not in self.model.years:
            raise OptionError(f"{year} is not among the pandemic years {spans(self.model.years)}.")
        return (rise if year is None else rise.sel(pandemic_year=year)).rename("rise")

    def rise_by_year(self) -> xr.DataArray:
        """`rise` in the data's cells, over `year`; zero outside the pandemic years."""
        rise = self.rise().rename(pandemic_year="year").reindex(year=self.data.years, fill_value=0.0)
        return rise.transpose(*self.data.deaths.dims)

    def past_shock(self) -> xr.DataArray | None:
        return xr.DataArray(np.log1p(self.rise_by_year()))

    def excess_deaths(self) -> xr.DataArray:
        """The fitted deaths less those of the trend alone, in the data's cells; zero outside the pandemic years."""
        rise = self.rise_by_year()
        return (self.fitted_rates() * self.data.exposure * rise / (1 + rise)).rename("excess_deaths")

    def severity_at(
        self, infected: Sequence[float], *, method: Literal["refit", "interpolate"] = "refit"
    ) -> xr.DataArray:
        """The severity for other infected shares: by refitting, or by straight lines between refits at 0, 10%, ..., 100%."""
        outbreak = self.model.outbreak
        shares = np.array(checked("infected", infected, tuple[Share, ...]))
        if outbreak is None:
            raise OptionError("This fit has no outbreak, so its severity does not come from an infected share.")
        if checked("method", method, Literal["refit", "interpolate"]) == "interpolate":
            grid = np.unique([np.floor(10 * shares), np.ceil(10 * shares)]) / 10
            known = self.severity_at(grid.tolist())
            return known.interp(infected=shares) if grid.size > 1 else known.sel(infected=shares, method="nearest")
        observed = self.data.select(years=(None, int(self.data.years[-1] - self._params["_forecast_years"])))
        models = (
            replace(self.model, outbreak=replace(outbreak, infected=s, imputations=0, ratio_draws=0)) for s in shares
        )
        severities: list[xr.DataArray] = [model.fit(observed, self.seed).params["severity"] for model in models]
        return xr.concat(severities, "infected").assign_coords(infected=shares)

    def uncertainty_sources(
        self, *views: View, age: int = 70, horizon: int = 30, paths: int = 10_000, seed: int | None = None
    ) -> xr.DataArray:
        """The variance of the log death rate at `age` that each source brings, by year, under these views.

        The sources are the fatality ratios, the imputed deaths, the trend and new pandemics. The first two are the nested
        variances of the refits' central paths; the others are what switching each on adds to a path.
        """
        scenarios = self.simulate_quietly(paths, seed, horizon).adjusted(*views)
        sets = (self._params.sizes.get("_ratio", 1), self._params.sizes.get("_imputation", 1))

        def log_rates(count: int, *sources: Literal["parameters", "trend", "shock"]) -> xr.DataArray:
            rates = replace(scenarios, paths=count).only(*sources).rates(ages=age).squeeze("age", drop=True)
            return rates.copy(data=np.log(rates.values))

        count = sets[0] * sets[1]
        central = log_rates(count, "parameters").isel(path=np.argsort(refit_of(np.arange(count), count)))
        nested = central.coarsen(path=sets[1]).construct(path=("ratio", "imputation"))
        refits = log_rates(paths, "parameters")
        trend = log_rates(paths, "parameters", "trend")
        parts = {
            "fatality ratios": nested.mean("imputation").var("ratio"),
            "imputation": nested.var("imputation").mean("ratio"),
            "trend": (trend - refits).var("path"),
            "new pandemics": (log_rates(paths, "parameters", "trend", "shock") - trend).var("path"),
        }
        return xr.concat(list(parts.values()), "source").assign_coords(source=list(parts)).rename("variance")

    def fitted_rates(self) -> xr.DataArray:
        """The model's central death rates in the data's cells."""
        p = self._params
        excess = (p["pattern"] * p["severity"]).rename(pandemic_year="year").reindex(year=p["year"], fill_value=0)
        return Counts.of(self.data).label(
            np.exp(self.fitted_series.stack(p["a"] + p["b"] * p["k"] + excess, "year", "age")), "rate"
        )

    def residuals(self) -> xr.DataArray:
        """Deviance residuals, which are zero in the pandemic years of a free pattern."""
        return Counts.of(self.data).residuals(self.fitted_rates())

    def reading(self) -> Reading:
        return Reading(~np.isin(self.data.years, self.model.years))

    def next_years_deaths(self, scenarios: Scenarios) -> Floats:
        if self.model.outbreak is not None:
            raise OptionError("The last years of an outbreak are a forecast, so the fit cannot take a year after them.")
        return super().next_years_deaths(scenarios)

    def project(self) -> Projection:
        p = self._params
        series = self.fitted_series
        counts = Counts.of(self.data)
        maps, count = counts.single_ages(), len(series)
        a, b = (series.stack(p.get(f"_pooled_{name}", p[name]), "age") for name in "ab")
        k = series.stack(p["k"], "year")
        calm = np.flatnonzero(~np.isin(self.data.years, self.model.years))
        if "_walk" in p:
            walk, last, peak = (
                series.stack(p[name], "_ratio", "_imputation", dim).reshape(count, -1, p.sizes[dim]).swapaxes(0, 1)
                for name, dim in (("_walk", "_part"), ("_last_excess", "age"), ("_peak_excess", "age"))
            )
        else:
            excess = series.stack(p["pattern"] * p["severity"], "pandemic_year", "age")
            walk = np.column_stack([k[:, -1], series.stack(p["drift"]), series.stack(p["sigma_trend"])])[None]
            last = excess[None, :, -1] * (self.data.years[-1] in self.model.years)
            peak = excess[None, :, excess.sum(axis=(0, 2)).argmax()]
        if "_pooled_a" in p:  # The excess is measured from the trend, so it takes up what pooling moves that by.
            moved = series.stack(p["a"] - p["_pooled_a"] + (p["b"] - p["_pooled_b"]) * p["k"], "year", "age")
            worst = p["pandemic_year"].values[series.stack(p["severity"], "pandemic_year").sum(axis=0).argmax()]
            last = last + moved[:, -1] * (self.data.years[-1] in self.model.years)
            peak = peak + moved[:, worst - self.data.years[0]]
        last, peak = (np.stack([ages.loading(x[:, s]) for s, ages in enumerate(maps)], axis=1) for x in (last, peak))
        imputed = int(p["_forecast_years"]) if self.model.outbreak and self.model.outbreak.imputations > 1 else 0
        unseen = k.shape[1] - 1 - calm[-1] - imputed if self.model.method == "one-stage" else 0
        return LayerProjection(
            frame=replace(counts.frame(maps[0]), shocked=True),
            level=np.array([ages.level(a[s] + b[s] * k[s, -1]) for s, ages in enumerate(maps)]),
            loadings=np.array([ages.loading(b[s]) for s, ages in enumerate(maps)]),
            walk=walk - np.column_stack([k[:, -1], np.zeros((count, 2))]),
            root=square_root(p["trend_correlation"].values) if count > 1 else np.ones((1, 1)),
            last=last,
            peak=peak,
            start_error=float(np.sqrt(unseen)),
        )

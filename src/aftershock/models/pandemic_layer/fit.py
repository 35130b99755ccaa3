"""The fitted pandemic layer: its excess mortality, sources of uncertainty and projection."""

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
    """Estimates of `PandemicLayer`. With an outbreak, `params` are fitted to expected deaths at the central ratios."""

    def rise(self, year: int | None = None) -> xr.DataArray:
        """The relative excess of death rates over the trend, by age, in every pandemic year or in one `year`.

        The result's dimension is `pandemic_year`, which does not align with the data's `year`: a product with the data
        pairs every year with every pandemic year. To multiply by the data, use `rise_by_year` or `excess_deaths`.
        """
        rise: xr.DataArray = xr.ufuncs.expm1(self._params["pattern"] * self._params["severity"])
        if year is not None and year not in self.model.years:
            raise OptionError(f"{year} is not among the pandemic years {spans(self.model.years)}.")
        return (rise if year is None else rise.sel(pandemic_year=year)).rename("rise")

    def rise_by_year(self) -> xr.DataArray:
        """The relative excess of death rates in the data's cells, over `year`; zero outside the pandemic years."""
        rise = self.rise().rename(pandemic_year="year").reindex(year=self.data.years, fill_value=0.0)
        return rise.transpose(*self.data.deaths.dims)

    def past_shock(self) -> xr.DataArray | None:
        return xr.DataArray(np.log1p(self.rise_by_year()))

    def excess_deaths(self) -> xr.DataArray:
        """Fitted deaths less the deaths expected from the trend, in the data's cells; zero outside pandemic years."""
        rise = self.rise_by_year()
        return (self.fitted_rates() * self.data.exposure * rise / (1 + rise)).rename("excess_deaths")

    def severity_at(
        self, infected: Sequence[float], *, method: Literal["refit", "interpolate"] = "refit"
    ) -> xr.DataArray:
        """The severity at other infected shares, by refitting or by interpolating refits at 0, 10%, ..., 100%."""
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
        """Decompose the variance of the log death rate at `age` by source and year, under these views.

        The variances due to the fatality ratios and to the imputed deaths come from the refits' central paths, by the
        law of total variance. The variance due to the trend, or to new pandemics, is the variance of the change in a
        path when that source is switched on.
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
        """Return the settings for the forecast's sense checks, such as which years count towards the trend."""
        return Reading(~np.isin(self.data.years, self.model.years))

    def next_years_deaths(self, scenarios: Scenarios) -> Floats:
        if self.model.outbreak is not None:
            raise OptionError("The last years of an outbreak are a forecast, so the fit cannot take a year after them.")
        return super().next_years_deaths(scenarios)

    def project(self) -> Projection:
        p = self._params
        series = self.fitted_series
        counts = Counts.of(self.data)
        age_maps, count = counts.single_ages(), len(series)
        a, b = (series.stack(p.get(f"_pooled_{name}", p[name]), "age") for name in "ab")
        k = series.stack(p["k"], "year")
        non_pandemic = np.flatnonzero(~np.isin(self.data.years, self.model.years))
        ends_in_pandemic = self.data.years[-1] in self.model.years
        if "_walk" in p:  # The fit has an outbreak, so there is one set of parameters for each refit.
            walk, last, peak = (
                series.stack(p[name], "_ratio", "_imputation", dim).reshape(count, -1, p.sizes[dim]).swapaxes(0, 1)
                for name, dim in (("_walk", "_part"), ("_last_excess", "age"), ("_peak_excess", "age"))
            )
        else:
            excess = series.stack(p["pattern"] * p["severity"], "pandemic_year", "age")
            walk = np.column_stack([k[:, -1], series.stack(p["drift"]), series.stack(p["sigma_trend"])])[None]
            last = excess[None, :, -1] if ends_in_pandemic else np.zeros_like(excess[None, :, -1])
            peak = excess[None, :, excess.sum(axis=(0, 2)).argmax()]
        if "_pooled_a" in p:  # Pooling thin ages shifts the trend. The excess absorbs the shift, to keep the rates.
            shift = series.stack(p["a"] - p["_pooled_a"] + (p["b"] - p["_pooled_b"]) * p["k"], "year", "age")
            worst = p["pandemic_year"].values[series.stack(p["severity"], "pandemic_year").sum(axis=0).argmax()]
            if ends_in_pandemic:
                last = last + shift[:, -1]
            peak = peak + shift[:, worst - self.data.years[0]]
        last, peak = (
            np.stack([ages.loading(x[:, s]) for s, ages in enumerate(age_maps)], axis=1) for x in (last, peak)
        )
        imputed = int(p["_forecast_years"]) if self.model.outbreak and self.model.outbreak.imputations > 1 else 0
        unobserved_steps = k.shape[1] - 1 - non_pandemic[-1] - imputed if self.model.method == "one-stage" else 0
        return LayerProjection(
            frame=replace(counts.frame(age_maps[0]), shocked=True),
            level=np.array([ages.level(a[s] + b[s] * k[s, -1]) for s, ages in enumerate(age_maps)]),
            loadings=np.array([ages.loading(b[s]) for s, ages in enumerate(age_maps)]),
            walk=walk - np.column_stack([k[:, -1], np.zeros((count, 2))]),
            root=square_root(p["trend_correlation"].values) if count > 1 else np.ones((1, 1)),
            last_excess=last,
            peak_excess=peak,
            start_error=float(np.sqrt(unobserved_steps)),
        )

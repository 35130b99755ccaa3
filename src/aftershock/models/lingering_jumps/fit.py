"""The fitted lingering-jump model by cause of death: its excess mortality, sensitivity refits and projection."""

from dataclasses import replace

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.extend.counts import Counts
from aftershock.extend.jump_fit import JumpFit
from aftershock.extend.sense_checks import Reading
from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.estimation import calm_years, changes_by_cause, counts_by_cause
from aftershock.models.lingering_jumps.projection import CauseProjection, SeriesPart
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.surfaces import Projection


class LingeringJumpsFit(JumpFit[LingeringJumpsChoices]):
    """Estimates of `LingeringJumps`. `summary` has their standard errors and 95% intervals."""

    def rise(self) -> xr.DataArray:
        """Return the relative excess in death rates that the jump causes, by cause, age and years since the jump.

        The last of these is the dimension `lag`. For calendar years, use `rise_by_year` or `excess_deaths`.
        """
        if not self.model.jumps:
            raise OptionError("This model was fitted with jumps=False, so it has no shock.")
        rise: xr.DataArray = xr.ufuncs.expm1(self._params["jump_mean"] * self._params["lingering"])
        return rise.rename("rise")

    def rise_by_year(self) -> xr.DataArray:
        """Return `rise` by calendar year, in the shape of the data. It is zero before the likeliest jump year."""
        jump, rises = self.rise().sel(lag=0, drop=True), []
        for key, part in zip(self.fitted_series.keys, self._parts(), strict=True):
            curve = np.pad(
                part.lingering(part.years_since_jump + 2)[: part.years_since_jump + 1],
                ((self.data.years.size - 1 - part.years_since_jump, 0), (0, 0)),
            )
            rises.append(np.expm1(np.log1p(jump.sel(key).values)[:, None] * curve.T[..., None]))
        return self.data.deaths.copy(data=np.reshape(rises, self.data.deaths.shape)).rename("rise")

    def excess_deaths(self) -> xr.DataArray:
        """Return the observed deaths that are attributed to the jump, in the shape of the data."""
        rise = self.rise_by_year()
        return (self.data.deaths * rise / (1 + rise)).rename("excess_deaths")

    def sensitivity(self) -> dict[str, "LingeringJumpsFit"]:
        """Return this fit and the refits of Figures 7-9 of Liu and Zhou (2026), for `plot.trend_patterns`.

        Two refits start five and ten years later. Two have no jump: one ends before the jump year, and one uses all
        years. A refit with too few years is left out.
        """
        model, (first, last) = self.model, self.data.years[[0, -1]].tolist()
        windows = [(model, first + 5, last), (model, first + 10, last)]
        if model.jumps:
            # The same model without jumps.
            calm = replace(model, jumps=False, jump_sd=0.0)
            windows += [
                (calm, first, last - max(part.years_since_jump for part in self._parts()) - 1),
                (calm, first, last),
            ]
        fits = {f"{first}-{last}": self}
        for each, start, end in windows:
            if end - start + 1 >= model.fewest_years:
                trimmed = each.without_years({*range(first, start + 1), *range(end + 1, last + 1)})
                fit = replace(trimmed, trend="own").fit_quietly(self.data.select(years=(start, end)), self.seed)
                name = f"{start}-{end}" + ("" if each.jumps == model.jumps else ", no jump")
                fits[name if fit.converged else f"{name} (not converged)"] = fit
        return fits

    def residuals(self) -> xr.DataArray:
        """Return the standardised residuals of the yearly changes in log rates, after the trends and the jump."""
        errors = self._params["_errors"].rename(_change="year").assign_coords(year=self.data.years[1:])
        return errors.transpose(*self.data.deaths.dims).rename("residual")

    def reading(self) -> Reading:
        """Return the settings for the forecast's sense checks, such as which years count towards the trend."""
        model = self.model
        calm = calm_years(self.data.years.size, self._params["jump_year_probability"].values if model.jumps else None)
        if model.trend == "all-cause":
            return Reading(calm, model.census_breaks)
        why = (
            "All cells count alike in its two trends, whatever their deaths. Set trend='all-cause' to value a lifetime."
        )
        advice = dict.fromkeys(("turns away", "too narrow"), why)
        return Reading(
            calm, (*model.coding_breaks, *model.census_breaks), widest=0.005, follows_recent=False, advice=advice
        )

    def likelihood_cells(self) -> Floats:
        return changes_by_cause(self.model, self.data)[:, ~np.isin(self.data.years[1:], self.model.coding_breaks)]

    def _parts(self) -> list[SeriesPart]:
        """Return each series' parameters in the form that the projection takes."""
        p = self._params
        series = self.fitted_series
        maps = Counts.of(self.data.select(cause="total")).single_ages()
        deaths, exposure = counts_by_cause(self.model, self.data)
        parts, all_causes = [], self.model.trend == "all-cause"
        for s, (ages, key) in enumerate(zip(maps, series.keys, strict=True)):
            params = p.sel(key)
            trends = np.broadcast_arrays(params["common_b"].values, np.outer(params["cause_loading"], params["b"]))
            drift, sigma = [params["common_drift"], params["drift"]], [params["common_sigma"], params["sigma_trend"]]
            if all_causes:
                trends = np.broadcast_arrays(params["all_cause_b"].values, np.zeros_like(trends[1]))
                drift[0], sigma[0] = params["all_cause_drift"], params["all_cause_sigma"]
            jump = np.zeros_like(trends[0])
            gamma = np.outer([0, 1, 1], np.ones(len(trends[0])))  # A curve of size 0, with shape and rate 1.
            probability = 0.0
            years_since_jump = 0
            if self.model.jumps:
                jump = params["jump_mean"].values
                probability = float(params["jump_probability"])
                gamma = np.array([params[f"lingering_{name}"].values for name in ("size", "shape", "rate")])
                years_since_jump = int(params["jump_year_probability"].values[::-1].argmax())
            parts.append(
                SeriesPart(
                    ages=ages,
                    level=ages.cause_levels(np.log(deaths[s, -1] / exposure[s, -1])),
                    loadings=ages.loading(np.array([*trends, jump])).transpose(1, 2, 0),
                    drift=np.array(drift),
                    sigma=np.array(sigma),
                    noise=float(params["sigma_noise"]) if self.model.future_noise == "all" else 0.0,
                    gamma=gamma,
                    probability=probability,
                    years_since_jump=years_since_jump,
                )
            )
        return parts

    def project(self) -> Projection:
        p, parts, counts = self._params, self._parts(), Counts.of(self.data.select(cause="total"))
        frame = replace(counts.frame(parts[0].ages), causes=tuple(self.data.labels("cause")), shocked=self.model.jumps)
        roots, drift_error = square_root(p["_correlation"].values), 0.0
        if self.model.trend == "all-cause":
            roots[0], drift_error = square_root(p["_all_cause_correlation"].values), int(p["_all_cause_steps"]) ** -0.5
        return CauseProjection(frame, parts, roots, self.model.jump_sd, drift_error)

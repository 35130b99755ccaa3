"""Estimate the pandemic layer (Zhou and Li 2022), with a refit for each set of fatality ratios and imputed deaths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import ndtri

from aftershock.core.errors import DataError, spans
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import for_each_series, run_tasks
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.requirements import how_to_group, require_deaths
from aftershock.extend.thin_ages import Pooling, pooling_cautions
from aftershock.models.pandemic_layer.choices import PandemicLayerChoices
from aftershock.models.pandemic_layer.imputation import Imputer
from aftershock.models.pandemic_layer.layer import Layer, fit_layer
from aftershock.models.pandemic_layer.quasi_likelihood import SMALLEST_SIGMA
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.likelihoods import POISSON_LOG, unit_deviance
from aftershock.numerics.structure import Terms
from aftershock.numerics.walks import estimate_walk, split_covariance, square_root
from aftershock.scenarios.draws import stream
from aftershock.trends.base import covariance_params


def with_forecast_years(model: PandemicLayerChoices, data: MortalityData) -> MortalityData:
    """Return the data extended by the outbreak's expected deaths and exposures, in cells marked as virtual."""
    outside = np.array(sorted(set(model.years) - set(data.years.tolist())), dtype=int)
    if outside.size and (model.outbreak is None or np.any(outside != data.years[-1] + 1 + np.arange(outside.size))):
        raise DataError(
            f"The pandemic years {spans(outside)} are outside the data's years {spans(data.years)}. Only years that "
            "follow the data at once can be forecast, and they need an `outbreak`."
        )
    if model.outbreak is None:
        return data
    if not outside.size or set(model.outbreak.year_shares) - set(outside.tolist()):
        raise DataError(
            f"An outbreak forecasts pandemic years after the data, which ends in {data.years[-1]}; check the years."
        )
    if np.any(data.age_widths != 1):
        raise DataError(
            f"An outbreak ages the population, so it needs single ages with no open group; found {data.describe()}."
        )
    counts = Counts.of(data)
    if model.outbreak.people and len(counts.series) > 1:
        raise DataError("`people` describes one population and sex; select one, or leave it out.")
    cells = data.to_dataset().reindex(year=np.append(data.years, outside), fill_value={"virtual": True})
    expected = zip(*(imputer.counts() for imputer in imputers(model, counts, outside.size)), strict=True)
    for name, added in zip(("deaths", "exposure"), expected, strict=True):
        observed = counts.series.stack(getattr(data, name), "year", "age")
        cells[name] = counts.series.unstack(np.concatenate([observed, added], axis=1), "year", "age")
    return data.with_cells(
        cells, [f"The counts of {spans(outside)} are forecast from fatality ratios: {model.outbreak.ratios.source}."]
    )


def imputers(model: PandemicLayerChoices, observed: Counts, ahead: int) -> list[Imputer]:
    """Return an `Imputer` for each observed series, which forecasts its counts in the next `ahead` years."""
    data = observed.data
    assert model.outbreak is not None
    trends = _fit_all(replace(model, method="one-stage"), observed)
    years = data.years[-1] + 1 + np.arange(ahead)
    return [
        Imputer(model.outbreak, years, data.ages, *each) for each in zip(trends, observed.exposure[:, -1], strict=True)
    ]


def estimate(model: PandemicLayerChoices, data: MortalityData, ahead: int, seed: int) -> Estimate:
    """Fit the model to data whose last `ahead` years are the outbreak's forecast and not observations."""
    counts = Counts.of(data)
    pandemic = np.isin(data.years, model.years)
    layers, series = _fit_all(model, counts), counts.series
    a, b, k, sigma, excess, converged = (np.array(part) for part in zip(*layers, strict=True))
    non_pandemic = (~pandemic & counts.exposure.any(axis=2).all(axis=0)).astype(float)
    # `split_covariance(...)[1]` is the correlation matrix.
    correlation = split_covariance(estimate_walk(k.T, non_pandemic).covariance)[1]
    severity = excess.sum(axis=2)
    params: dict[str, Any] = {
        "a": series.unstack(a, "age"),
        "b": series.unstack(b, "age"),
        "k": series.unstack(k, "year"),
        "drift": series.unstack(np.diff(k).mean(axis=1)),
        **covariance_params(correlation * np.outer(sigma, sigma), series),
        "severity": series.unstack(severity, "pandemic_year"),
        "pattern": series.unstack(excess / np.where(severity == 0, 1, severity)[..., None], "pandemic_year", "age"),
    }
    all_converged = bool(converged.all())
    if model.outbreak is not None:
        observed = Counts.of(data.select(years=(None, int(data.years[-1]) - ahead)))
        job = _RefitJob(
            model, counts, pandemic, layers, imputers(model, observed, ahead), square_root(correlation), seed
        )
        refits = list(run_tasks(_refit, job, range(max(model.outbreak.imputations, 1)), "Refitting"))
        all_converged &= all(layer.converged for ratios in refits for fits in ratios for layer in fits)
        params["_forecast_years"] = ahead
        peak = severity.mean(axis=0).argmax()
        for name, part, dims in (
            ("_last_excess", lambda fit: fit.excess[-1], ("age",)),
            ("_peak_excess", lambda fit: fit.excess[peak], ("age",)),
            ("_walk", lambda fit: [fit.k[-1], np.diff(fit.k).mean(), fit.sigma], ("_part",)),
        ):
            values = np.array([[[part(fit) for fit in fits] for fits in ratios] for ratios in refits]).swapaxes(0, 2)
            params[name] = series.unstack(values, "_ratio", "_imputation", *dims)
        if model.method == "one-stage":
            # A refit attributes an imputation's simulated trend steps to the excess, which ends with the pandemic.
            # Trend steps are permanent, so they are moved from the excess to the start of the random walk.
            trend_moves = np.array([_trend_innovations(job, i)[1].sum(axis=1) for i in range(len(refits))]) * sigma
            centred_moves = series.unstack((trend_moves - trend_moves.mean(axis=0)).T, "_imputation")
            params["_walk"] = params["_walk"] + centred_moves * xr.Variable("_part", [1, 0, 0])
            params["_last_excess"] = params["_last_excess"] - centred_moves * params["b"]
    coords = {"year": data.years, "pandemic_year": data.years[pandemic], **age_coords(data), **series.coords}
    log_rates = a[:, None] + k[..., None] * b[:, None]
    log_rates[:, pandemic] += excess
    deviance = unit_deviance(POISSON_LOG, counts.deaths, counts.exposure * np.exp(log_rates), counts.exposure).sum()
    notes = ["The excess ends with the last pandemic year, unless a view says otherwise."] if pandemic[-1] else []
    cautions: list[str] = []
    poolings = thin_ages(model, counts)
    if any(each.thin.size for each in poolings):
        cautions += pooling_cautions(counts, poolings)
        non_pandemic_counts = zip(counts.deaths * ~pandemic[:, None], counts.exposure * ~pandemic[:, None], strict=True)
        pooled = [
            pooling.applied(Terms(layer.a, layer.b[None], layer.k[None]), *series_counts, POISSON_LOG, np.array([True]))
            for pooling, layer, series_counts in zip(poolings, layers, non_pandemic_counts, strict=True)
        ]
        params["_pooled_a"] = series.unstack(np.array([terms.a for terms in pooled]), "age")
        params["_pooled_b"] = series.unstack(np.array([terms.b[0] for terms in pooled]), "age")
    if model.method == "two-stage":
        notes.append(
            "Two stages cannot tell a pandemic year's index from its excess: use this fit only for comparison."
        )
    if sigma.min() < 2 * SMALLEST_SIGMA:
        cautions.append(
            "Counting noise explains all of the index's movement, so sigma_trend is zero and fans have no width."
        )
    problems = (
        () if all_converged else (f"The estimates were still moving. Select fewer ages, or {how_to_group(data)}.",)
    )
    return Estimate(
        xr.Dataset(params, coords=coords), problems, tuple(notes), tuple(cautions), {"deviance": float(deviance)}
    )


def thin_ages(model: PandemicLayerChoices, counts: Counts) -> list[Pooling]:
    """For each series, the ages whose loadings the forecast pools."""
    non_pandemic = ~np.isin(counts.data.years, model.years)[:, None]
    non_pandemic_counts = zip(counts.deaths * non_pandemic, counts.exposure * non_pandemic, strict=True)
    return [Pooling.of(*each, counts.data.ages) for each in non_pandemic_counts] if model.thin_ages == "pooled" else []


def require_counts(model: PandemicLayerChoices, counts: Counts) -> None:
    """Refuse counts that the trend or the excess cannot be fitted to."""
    data = counts.data
    pandemic = np.isin(counts.data.years, model.years)
    require_deaths(model.title, model.fewest_years, counts, np.ones_like(counts.deaths) * ~pandemic[:, None])
    if model.pattern == "free" and (empty := (counts.deaths == 0) & pandemic[:, None]).any():
        raise DataError(
            f"A free pattern has no value where there is no death: {counts.name(empty)}. Use pattern='smooth', or "
            f"{how_to_group(data)}."
        )
    if (empty := (pandemic & ~counts.deaths.any(axis=2)).any(axis=0)).any():
        raise DataError(f"The pandemic years {spans(data.years[empty])} have no deaths in the data.")


def _fit_all(model: PandemicLayerChoices, counts: Counts) -> list[Layer]:
    require_counts(model, counts)
    return for_each_series(_fit_series, (model, counts), len(counts.series), counts.populations)


def _fit_series(job: tuple[PandemicLayerChoices, Counts], s: int) -> Layer:
    model, counts = job
    return fit_layer(
        model, counts.deaths[s], counts.exposure[s], np.isin(counts.data.years, model.years), counts.data.ages
    )


@dataclass(frozen=True)
class _RefitJob:
    """The inputs that all refits share. `root` is a square root of the correlation of the series' trend steps."""

    model: PandemicLayerChoices
    counts: Counts
    pandemic: Bools
    layers: list[Layer]
    imputers: list[Imputer]
    root: Floats
    seed: int


def _trend_innovations(job: _RefitJob, imputation: int) -> tuple[Generator | None, Floats]:
    """Return an imputation's random generator, and its trend innovations `(series, years)` as standard normals."""
    shape = (len(job.layers), job.imputers[0].years.size)
    rng = stream(job.seed, "imputation", imputation) if job.imputers[0].outbreak.imputations else None
    return rng, job.root @ rng.standard_normal(shape) if rng else np.zeros(shape)


def _refit(job: _RefitJob, imputation: int) -> list[list[Layer]]:
    """Return one imputation's fits, by set of fatality ratios (at evenly spaced quantiles) and then by series."""
    outbreak = job.imputers[0].outbreak
    ahead = job.imputers[0].years.size
    fits = []
    for z in ndtri((np.arange(max(outbreak.ratio_draws, 1)) + 0.5) / max(outbreak.ratio_draws, 1)):
        rng, shocks = _trend_innovations(job, imputation)
        row = []
        for s, imputer in enumerate(job.imputers):
            deaths = job.counts.deaths[s].copy()
            exposure = job.counts.exposure[s].copy()
            deaths[-ahead:], exposure[-ahead:] = imputer.counts(z, shocks[s], rng)
            if job.model.pattern == "free" and not deaths[-ahead:].all():
                raise DataError(
                    "An imputation has no death at some age, where a free pattern has no value. Use pattern='smooth'."
                )
            row.append(fit_layer(job.model, deaths, exposure, job.pandemic, imputer.ages, job.layers[s]))
        fits.append(row)
    return fits

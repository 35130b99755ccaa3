"""Descriptions, with units, of the parameters that several models and trends share."""

import re
from collections.abc import Mapping

SHARED = {
    "drift": "Yearly change of the trend (index units)",
    "sigma_trend": "Standard deviation of the trend's yearly step (index units)",
    "sigma_noise": "Standard deviation of the noise (log rate)",
    "trend_correlation": "Correlation of the trends' steps",
    "change_probability": "Chance that the trend changes (a year)",
    "change_size": "Typical change in the trend's slope (index units a year)",
    "constant": "Constant of the time series (index units)",
    "differences": "Differences taken (count)",
    "order": "Autoregressive lags (count)",
    "explained": "Variance that the component explains (share)",
    "intercept": "Yearly constant of the own index (index units)",
    "persistence": "What the own index keeps each year (share)",
    "sigma": "Standard deviation of the trend's yearly step (index units)",
    "deviance": "Poisson deviance",
    "severity": "Size of the pandemic (sum of log rates over ages)",
    "jump_probability": "Chance of a jump (a year)",
    "jump_mean": "Mean size of a jump (sum of log rates over ages)",
    "jump_sd": "Standard deviation of that size (sum of log rates over ages)",
    "decay": "What a jump keeps from year to year (share)",
    "half_life": "Half-life of a jump (years)",
    "sigma_swing": "Standard deviation of a year's swing (index units)",
}
PREFIXES = {"common_": "Common part", "cohort_": "Cohort effects"}
LAGS = {"ar": "Autoregressive", "ma": "Moving-average"}


def meaning(name: str, own: Mapping[str, str]) -> str:
    """Return a parameter's description from the model's `own` glossary or from `SHARED`, or else its name."""
    if found := own.get(name, SHARED.get(name)):
        return found
    if lag := re.fullmatch(r"(ar|ma)(\d+)", name):
        return f"{LAGS[lag[1]]} coefficient at lag {lag[2]}"
    for prefix, part in PREFIXES.items():
        if name.startswith(prefix) and (rest := meaning(short := name.removeprefix(prefix), own)) != short:
            return f"{part}: {rest[0].lower()}{rest[1:]}"
    return name

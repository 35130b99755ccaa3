"""Print the table of docs/models/functional.md: python benchmarks/published_errors.py

The protocol is Park's (the repository paigenpark/deep-mort): ages 0-99, each sex, fitted to 1959-2005, and scored on
2006-2015 by the mean squared error of log rates.
"""

import warnings

import numpy as np
import pandas as pd
from harness import real_data

import aftershock as af

ZERO_RATE = 9e-6
"""What the protocol puts in place of a rate of zero."""
POPULATIONS = ("USA", "FRATNP", "GBRTENW", "NLD", "SWE")
MODELS = {
    "HyndmanUllah": af.HyndmanUllah(),
    "recent_weight=0.05": af.HyndmanUllah(recent_weight=0.05),
    "ProductRatio": af.ProductRatio(),
    "LeeCarter": af.LeeCarter(),
}


def squared_error(model: af.Model, data: af.MortalityData) -> float:
    observed = data.select(years=(2006, 2015)).rates
    forecast = model.fit(data.select(years=(1959, 2005))).best_estimate(10, closing=af.Kannisto(last_age=99))
    rates = forecast.rates(ages=(0, 99), years=(2006, 2015))
    return float((np.log(rates / observed.where(observed > 0, ZERO_RATE)) ** 2).mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.DataWarning)
    table = {}
    for code in POPULATIONS:
        data = af.read(real_data("hmd") / code).select(ages=(0, 99))
        table[code] = {name: squared_error(model, data) for name, model in MODELS.items()}
    print(pd.DataFrame(table).T.round(3).to_string())

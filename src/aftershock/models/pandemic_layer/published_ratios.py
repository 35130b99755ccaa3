"""Published infection fatality ratios of COVID-19."""

from __future__ import annotations

import numpy as np

_DECADES = (*(f"{age}-{age + 9}" for age in range(0, 80, 10)), "80+")
_FERGUSON = np.array([0.002, 0.006, 0.03, 0.08, 0.15, 0.6, 2.2, 5.1, 9.3])
# The rows are the best estimates, the lower bounds and the upper bounds, in percent.
_VERITY = np.array(
    [
        [0.00161, 0.00695, 0.0309, 0.0844, 0.161, 0.595, 1.93, 4.28, 7.8],
        [0.000185, 0.00149, 0.0138, 0.0408, 0.0764, 0.344, 1.11, 2.45, 3.8],
        [0.0249, 0.0502, 0.0923, 0.185, 0.323, 1.28, 3.89, 8.44, 13.3],
    ]
)
# Each row is one age group's best estimate, lower bound and upper bound, in percent.
_ODRISCOLL = [
    (0.003, 0.002, 0.003),
    (0.001, 0.0, 0.001),
    (0.001, 0.001, 0.001),
    (0.003, 0.002, 0.003),
    (0.006, 0.005, 0.008),
    (0.013, 0.011, 0.015),
    (0.024, 0.021, 0.028),
    (0.04, 0.034, 0.047),
    (0.075, 0.064, 0.087),
    (0.121, 0.104, 0.14),
    (0.207, 0.177, 0.239),
    (0.323, 0.277, 0.373),
    (0.456, 0.392, 0.527),
    (1.075, 0.921, 1.244),
    (1.674, 1.435, 1.937),
    (3.203, 2.744, 3.705),
    (8.292, 7.105, 9.593),
]
# Each entry holds the age groups; the best estimates, lower bounds and upper bounds in percent; and the source.
PUBLISHED = {
    "ferguson-2020": (
        _DECADES,
        _VERITY * _FERGUSON / _VERITY[0],
        "Ferguson et al. (2020), Imperial College Report 9; bounds scaled from Verity et al. (2020), as by Zhou and Li",
    ),
    "verity-2020": (_DECADES, _VERITY, "Verity et al. (2020)"),
    "cdc-2020": (
        ("0-19", "20-49", "50-69", "70+"),
        np.array([[0.003, 0.02, 0.5, 5.4], [0.002, 0.007, 0.25, 2.8], [0.01, 0.03, 1, 9.3]]),
        "CDC planning scenarios of 10 September 2020; the bounds are scenarios, from a secondary copy",
    ),
    "odriscoll-2021": (
        (*(f"{age}-{age + 4}" for age in range(0, 80, 5)), "80+"),
        np.array(_ODRISCOLL).T,
        "O'Driscoll et al. (2021), Nature 590",
    ),
}

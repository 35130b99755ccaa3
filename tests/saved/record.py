"""Record what this version saves, from synthetic data: PYTHONPATH=tests python tests/saved/record.py FORMAT

Models that are added within a format get a folder of their own: record.py FORMAT-NAME KIND...
"""

import json
import sys
import tempfile
from pathlib import Path

from every_model import MODELS, data_for

import aftershock as af

SHORT = {"chains": 2, "draws": 20, "warmup": 20, "extensions": 0}
TWO_SEXES = {
    "two-shocks-and-trends": af.ShocksAndTrends(sampling=SHORT),
    "two-vanishing-jumps": af.VanishingJumps(decay="ma", lags=2, sampling=SHORT),
    "two-sampled-trends": af.LeeCarter(trend=af.TrendChanges(method="sampler", starts=20, sampling=SHORT)),
    "two-outbreaks": af.PandemicLayer(
        years=[2025], outbreak=af.Outbreak(ratios="verity-2020", infected=0.2, imputations=2, ratio_draws=2)
    ),
}
RUN = {"paths": 100, "data": {"synthetic": True, "ages": [50, 95]}, "models": ["lee-carter", "cbd"]}
EVERY_TABLE = {
    "data": {
        "files": ["deaths.csv"],
        "sums": {"AB": ["A", "B"]},
        "splices": {"E": {"before": "C", "after": "D", "year": 1990}},
        "weekly": {"files": ["weeks.csv"]},
    },
    "models": [*MODELS, *TWO_SEXES.values()],
    "views": {
        "views": [
            "tapering-excess",
            "permanent-gain",
            "new-pandemics",
            {"kind": "experts", "views": [["scale-shocks"]]},
        ],
        "what-ifs": ["no-future-pandemics", "endemic-regime", "medical-breakthrough", "catastrophic-event"],
        "extra": {"kind": "extra-shock", "multiple": 2, "probability": 0.1},
    },
    "portfolio": {"file": "policies.csv"},
    "bond": {"age_weights": {70: 1}},
    "exports": {"path_format": "nc"},
    "backtest": {},
    "blend": "stacked",
    "hedge": {},
    "sweep": {"years": [2020]},
}
TEXT = {"decimal": ",", "encoding": "cp1252", "columns": {"age": "Alter"}, "labels": {"1": "male"}, "sheet": "Main"}
RATES = {
    "files": ["rates.csv"],
    "name": "healthy",
    "sex": "male",
    "sheet": "Men",
    "columns": {"age": "x"},
    "decimal": ",",
}
EVERY_KEY = EVERY_TABLE | {
    "data": EVERY_TABLE["data"]
    | TEXT
    | {
        "population": "A",
        "sex": "male",
        "cause": "total",
        "ages": [0, 90],
        "years": [1990, 2024],
        "age_groups": [0, 50],
    }
    | {"weekly": {"files": ["weeks.csv"], "after": 2019, "until": 2020, "decimal": ",", "encoding": "cp1252"}},
    "basis": dict.fromkeys(("table", "scale", "before_payment", "survivor"), RATES)
    | {
        "tables": {"disabled": RATES},
        "base_year": 2012,
        "valuation_date": "2026-06-30",
        "multiple": {"male": 0.9, "female": 0.95},
    }
    | {"within_year": "woolhouse", "survivor_from": "death", "retirement_age": 65, "leave_out": [2020, 2021]}
    | {"long_term_rate": {"rate": 0.015}, "at_ages": [60, 70]},
    "experience": {key: TEXT[key] for key in ("columns", "labels", "sheet")}
    | {"file": "records.csv", "start": "2015-01-01", "end": "2024-12-31", "dates": "day-first", "weight": "amounts"}
    | {"by": ["region"], "smooth": True, "shock": "shocks-and-trends", "apply": False, "prior_sd": 0.2},
    "portfolio": TEXT
    | {"file": "policies.csv", "curve": "spot.csv", "refits": 1000, "lives": True, "dates": "month-first"}
    | {"curve_columns": {"rate": "Zins"}, "curve_sheet": "Spot", "currency": "EUR"},
    "exports": {"path_format": "csv", "period": 2030, "cohort": 1960, "ages": [60, 90], "years": [2025, 2060]},
    "earlier": "results-2023",
    "excess": {"years": [2020, 2023], "model": "lee-carter", "first_year": 2000},
    "report": {"at_ages": [0, 65], "annuity_age": 67, "sensitivity": True},
}


def facts(fit):
    """What a fit must still give in every later version."""
    return {
        "lifetimes": fit.simulate_quietly(3, 1).life_expectancy(75, kind="cohort").values.ravel().tolist(),
        "params": {name: float(array.sum()) for name, array in fit.params.items()},
        "statistics": fit.statistics,
        "summary": list(fit.summary().columns),
        "residuals": float((fit.residuals() ** 2).sum()),
    }


def answers(study):
    """The annuity's value under each model of a study."""
    with tempfile.TemporaryDirectory() as out:
        result = af.run_study(study, out)
        return (result.folder / "study.toml").read_text(), result.tables["annuity"]["mean"].tolist()


if __name__ == "__main__":
    (folder := Path(__file__).parent / sys.argv[1]).mkdir()
    kinds = sys.argv[2:]
    fits = {m.kind_name(): m.fit_quietly(data_for(m), 1) for m in MODELS if not kinds or m.kind_name() in kinds}
    expected = {}
    if not kinds:
        both = af.synthetic_data().select(ages=(70, 89), years=(1995, 2024))
        fits |= {name: model.fit_quietly(both, 1) for name, model in TWO_SEXES.items()}
        study, expected["study"] = answers(af.Study.from_dict(RUN))
        (folder / "study.toml").write_text(study)
        (folder / "every-table.toml").write_text(af.Study.from_dict(EVERY_TABLE).to_toml())
        (folder / "every-key.toml").write_text(af.Study.from_dict(EVERY_KEY).to_toml())
    for name, fit in fits.items():
        fit.save(folder / f"{name}.nc")
        expected[name] = facts(fit)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")

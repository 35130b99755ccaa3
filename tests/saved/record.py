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


def facts(fit):
    """What a fit must still give in every later version."""
    return {
        "lifetimes": fit._scenarios(3, 1).life_expectancy(75, kind="cohort").values.ravel().tolist(),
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
    fits = {m._kind(): m._fit_quietly(data_for(m), 1) for m in MODELS if not kinds or m._kind() in kinds}
    expected = {}
    if not kinds:
        both = af.synthetic_data().select(ages=(70, 89), years=(1995, 2024))
        fits |= {name: model._fit_quietly(both, 1) for name, model in TWO_SEXES.items()}
        study, expected["study"] = answers(af.Study.from_dict(RUN))
        (folder / "study.toml").write_text(study)
        (folder / "every-table.toml").write_text(af.Study.from_dict(EVERY_TABLE).to_toml())
    for name, fit in fits.items():
        fit.save(folder / f"{name}.nc")
        expected[name] = facts(fit)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")

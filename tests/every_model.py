"""A small synthetic case for each model. Run this file to save fits for a new format version under tests/saved."""

import sys
from pathlib import Path

from helpers import synthetic_causes, synthetic_pool

import aftershock as af

MODELS = [
    af.LeeCarter(bootstrap=af.Bootstrap(samples=5)),
    af.CBD(trend=af.TrendChanges(starts=20)),
    af.APC(trend=af.ChangingDrift()),
    af.RenshawHaberman(cohort_slope="zero"),
    af.M6(),
    af.M7(),
    af.Plat(),
    af.Custom(),
    af.LiLee(target="A"),
    af.PandemicLayer(years=[2020]),
    af.VanishingJumps(sampling=af.Sampling(chains=2, draws=20, extensions=0)),
    af.ShocksAndTrends(sampling=af.Sampling(chains=2, draws=20, warmup=20, extensions=0)),
    af.LingeringJumps(),
    af.AgeJumps(),
    af.TransitoryJumps(),
    af.PermanentJumps(),
]


def data_for(model):
    if isinstance(model, af.LingeringJumps):
        return synthetic_causes()[0]
    data = synthetic_pool("AB", (70, 89)) if isinstance(model, af.LiLee) else af.synthetic_data().select(ages=(70, 89))
    return af.MortalityData(data.select(sex="male", years=(1995, 2024)).to_dataset(), synthetic=True)


def lifetimes(fit):
    return fit._scenarios(3, 1).life_expectancy(75, kind="cohort").values.ravel().tolist()


if __name__ == "__main__":
    import json

    (folder := Path(__file__).parent / "saved" / sys.argv[1]).mkdir(parents=True)
    fits = {model.kind(): model._fit_quietly(data_for(model), 1) for model in MODELS}
    for kind, fit in fits.items():
        fit.save(folder / f"{kind}.nc")
    (folder / "lifetimes.json").write_text(json.dumps({kind: lifetimes(fit) for kind, fit in fits.items()}, indent=1))
    (folder / "study.toml").write_text(af.Study.from_dict({"data": {"synthetic": True}, "models": MODELS}).to_toml())

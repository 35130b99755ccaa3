"""A small synthetic case for each model."""

from helpers import synthetic_causes, synthetic_pool

import aftershock as af

MODELS = [
    af.LeeCarter(bootstrap=af.Bootstrap(refits=5)),
    af.CBD(trend=af.TrendChanges(starts=20)),
    af.APC(trend=af.ChangingDrift()),
    af.RenshawHaberman(cohort_slope="zero"),
    af.M6(),
    af.M7(),
    af.Plat(),
    af.CustomStructure(),
    af.LiLee(target="A"),
    af.PandemicLayer(years=[2020]),
    af.VanishingJumps(sampling=af.Sampling(chains=2, draws=20, extensions=0)),
    af.ShocksAndTrends(sampling=af.Sampling(chains=2, draws=20, warmup=20, extensions=0)),
    af.LingeringJumps(),
    af.AgeJumps(),
    af.TransitoryJumps(),
    af.PermanentJumps(),
    af.HyndmanUllah(),
    af.ProductRatio(components=3),
]


def data_for(model):
    if isinstance(model, af.LingeringJumps):
        return synthetic_causes()[0]
    data = synthetic_pool("AB", (70, 89)) if isinstance(model, af.LiLee) else af.synthetic_data().select(ages=(70, 89))
    sex = None if isinstance(model, af.ProductRatio) else "male"
    return af.MortalityData(data.select(sex=sex, years=(1995, 2024)).to_dataset(), synthetic=True)

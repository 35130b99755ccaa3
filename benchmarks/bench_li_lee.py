"""Li-Lee, and the error of virtual counts."""

from harness import case, real_data, seconds

import aftershock as af

POOL = ["AUT", "BEL", "CHE", "DEUTNP", "DNK", "FIN", "FRATNP", "GBR_NP", "ISL", "LUX", "NLD", "NOR", "SWE"]


def europe() -> af.MortalityData:
    data = af.read(real_data("hmd"), years=(1988, 2020))
    return data.splice_populations("DEUTNP", before=["DEUTE", "DEUTW"], after="DEUTNP", year=1990).select(
        population=POOL
    )


@case
def li_lee() -> str:
    data, model = europe().select(ages=(0, 90)), af.LiLee(target="BEL")
    fit = model.fit(data)
    expectancy = seconds(lambda: fit.simulate(10_000, seed=1).life_expectancy([0, 65], 2020, "cohort"))
    fitting = seconds(lambda: model.fit(data))
    return f"Belgian fit {fitting:.3f} s; cohort e0 and e65 of both sexes on 10,000 paths {expectancy:.2f} s"

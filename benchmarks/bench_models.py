"""The pandemic layer, the model by cause and the trend processes."""

from harness import case, real_data, seconds

import aftershock as af


@case
def imputations() -> str:
    data = af.read(real_data("hmd/USA")).select(sex="total", ages=(20, 100), years=(1970, 2019))
    model = af.PandemicLayer(years=[2020], outbreak=af.Outbreak(ratios="ferguson-2020", infected=0.8, imputations=100))
    taken = seconds(
        lambda: (
            model.fit(data, seed=1)
            .simulate(10_000, seed=1)
            .adjusted(af.TaperingExcess())
            .life_expectancy(65, kind="cohort")
        )
    )
    return f"100 imputations, each refitted and run for 100 paths: {taken:.2f} s"

import numpy as np
import pytest
from helpers import table
from scipy.special import expit, logit

import aftershock as af

AGES = np.arange(60, 101)
# The logits curve, so every choice of ages gives another line.
RATES = expit(-4.5 + 0.08 * (AGES - 60) + 0.0005 * (AGES - 60) ** 2)


@pytest.mark.filterwarnings("ignore:Rates above age 85")
@pytest.mark.parametrize(("last_age", "age_count"), [(95, 11), (85, 5), (100, 2), (110, 20)])
def test_kannisto_is_the_least_squares_line_through_the_logits_of_its_own_ages(last_age, age_count):
    closing = af.Kannisto(last_age=last_age, age_count=age_count)
    scenarios = af.Scenarios.from_rates(table(RATES, ages=AGES), closing=closing)
    last = min(last_age, 100)
    fitted = (last - age_count < AGES) & (last >= AGES)
    law = expit(np.polyval(np.polyfit(AGES[fitted], logit(RATES[fitted]), 1), np.arange(last + 1, 120)))
    assert list(scenarios.closing_ages) == AGES[fitted].tolist()
    np.testing.assert_allclose(scenarios.rates(ages=(60, 119), years=2020).squeeze(), [*RATES[: last - 59], *law])


def test_too_young_or_too_many_ages_cannot_close():
    with pytest.raises(af.OptionError, match="last_age is 79"):
        af.Kannisto(last_age=79)
    with pytest.raises(af.OptionError, match="closing takes 40 ages"):
        af.Scenarios.from_rates(table(RATES, ages=AGES), closing=af.Kannisto(age_count=40)).life_expectancy(65)

import pytest

import aftershock as af


def test_the_totals_of_the_artificial_records(reference):
    data = af.read_members(reference / "data/members/elt-artificial.csv").to_data()
    assert data.deaths.sum(["year", "age"]).values.tolist() == [2159, 2176]
    assert data.exposure.sum(["year", "age"]).values == pytest.approx([301_052, 360_444], abs=0.5)

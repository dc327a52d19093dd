from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from spr._core.errors import InputError
from spr.production import (
    age_ratio,
    brood_index,
    recruitment_index,
    weather_table,
    weather_variables,
)

YEARS = np.arange(1991, 2011)


def monthly(station, element, values, month=4):
    columns = {"station": station, "element": element, "year": YEARS, "month": month}
    return pd.DataFrame(columns | {"value": values, "days_missing": 0})


def test_departures_are_from_the_stated_normal():
    rain = monthly("0301", "precipitation", np.arange(20.0))
    built = weather_variables(rain, normal=(2001, 2010), stations={"A": [301]})
    np.testing.assert_allclose(built.table.AprDP, np.arange(20) - 14.5)
    assert built.normals[["normal", "years"]].values.tolist() == [[14.5, 10]]
    assert "2001-2010" in built.notes[0]
    assert "as few as 20 years" in weather_variables(rain).notes[0]
    with pytest.raises(InputError, match="records run from 1991 to 2010"):
        weather_variables(rain, normal=(1961, 1990))


def test_a_missing_cold_station_does_not_make_a_warm_year():
    valley = 300 + 10 * np.sin(YEARS)
    ridge = np.where(YEARS == 2010, np.nan, valley + 200)
    both = pd.concat(
        monthly(name, "heating_degree_days", values)
        for name, values in (("VALLEY", valley), ("RIDGE", ridge))
    )
    stations = {"All": ["valley", "GHCND:RIDGE"], "Low": ["VALLEY"]}
    table = weather_variables(both, stations=stations, normal=(1991, 2009)).table
    np.testing.assert_allclose(table.AprHD, [*(valley + 100), *valley])


def test_overlapping_files_count_once_but_may_not_disagree():
    one = monthly("2301", "pdsi", np.arange(20.0), month=7)
    older = one.assign(value=one.value.where(YEARS < 2010))
    table = weather_variables(pd.concat([older, one]), variables=["JulyPDSI"]).table
    assert table.JulyPDSI.tolist() == list(range(20))
    with pytest.raises(InputError, match="two values of JulyPDSI in 1992"):
        weather_variables(pd.concat([one, one.assign(value=0.0)]), variables=["JulyPDSI"])
    with pytest.raises(InputError, match="no weather file has station '2901'"):
        weather_variables(one, stations={"A": ["2901"]})
    with pytest.raises(InputError, match="such as MayPDSI"):
        weather_variables(one)


def test_mast_is_lagged_by_calendar_year_and_next_spring_is_kept():
    index = pd.DataFrame({"Region": [4, 4, 4], "Year": [2000, 2001, 2003], "poults": [1, 2, 3]})
    rain = pd.DataFrame({"year": YEARS, "MayDP": YEARS - 2000.0})
    mast = pd.DataFrame({"region": "4", "year": [1999, 2002, 2003], "mast": [10, 20, 30]})
    table = weather_table(index, rain, mast=mast)
    assert table.year.tolist() == [2000, 2001, 2002, 2003, 2004]
    assert table.MayDP.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(table.Mast, [10, np.nan, np.nan, 20, 30])
    with pytest.raises(InputError, match="not those of the index"):
        weather_table(index, mast=mast.assign(region="North"))
    with pytest.raises(InputError, match="two of the tables"):
        weather_table(index, rain, rain)


def test_brood_index():
    rows = [
        (1, 4, 0, False),
        (2, 0, 0, False),
        (2, 11, 0, False),
        (1, 9, 0, True),
        (0, 5, 0, False),
        (1, 17, 0, False),
        (8, 0, 0, False),
        (1, 2, 1, False),
        (None, 6, 0, False),
    ]
    seen = pd.DataFrame(rows, columns=["Hens", "Poults", "unknown", "seen_before"]).assign(
        year=2020
    )
    assert brood_index(seen).table.poults_per_hen[0] == pytest.approx(39 / 15)
    screened = brood_index(seen, screen=True)
    assert screened.table.poults_per_hen[0] == 3
    # The ratio estimator's residuals are 1, -6 and 5.
    assert screened.table.se[0] == pytest.approx(np.sqrt(62 / 2 / 3) / (5 / 3))
    assert sum("Left out 1 of 9" in note for note in screened.notes) == 6


def test_age_ratio_never_takes_a_blank_for_zero():
    wings = pd.DataFrame(
        {"year": [1, 1, 1, 2], "jm": [5, 1, None, 3], "jf": [4, 2, 50, 3], "af": [3, 1, 9, 0]}
    )
    built = age_ratio(wings, young=["jm", "jf"], hens="af")
    np.testing.assert_array_equal(built.table.young_per_hen, [3, np.nan])
    with pytest.raises(InputError, match="negative"):
        age_ratio(wings.assign(af=-1), young="jm", hens="af")


@pytest.mark.parametrize(
    "index", [brood_index, partial(age_ratio, young="poults", hens="hens")], ids=["broods", "ages"]
)
def test_a_ratio_from_few_groups_of_unequal_size_that_often_lost_their_young(index):
    rng = np.random.default_rng(0)
    seen = pd.DataFrame({"year": np.repeat([2001, 2002, 2005], [40, 7, 3])})
    seen["hens"] = rng.geometric(0.4, len(seen))
    seen["poults"] = rng.poisson(9 * np.sqrt(seen.hens)) * (rng.random(len(seen)) < 0.6)
    built = index(seen)
    assert built.table.year.tolist() == [2001, 2002, 2005]
    for row, (_, groups) in zip(built.table.to_numpy(), seen.groupby("year"), strict=True):
        # The ratio of sums is this regression's slope, and its error the sandwich estimate.
        exact = sm.WLS(groups.poults, groups.hens, weights=1 / groups.hens).fit(cov_type="HC1")
        assert row[1:3] == pytest.approx([exact.params["hens"], exact.bse["hens"]])
    assert "2 of 3 yearly values rest on fewer than 30 hens" in built.notes[-1]


def test_recruitment_adds_the_sexes_of_a_valid_fit():
    rows = pd.DataFrame({"year": [1, 1, 2, 2], "sex": list("mfmf"), "estimate": [5, 7, 6, None]})
    fit = SimpleNamespace(region=None, status="converged")
    result = SimpleNamespace(fits=[fit], recruitment=rows)
    np.testing.assert_array_equal(recruitment_index(result).table.recruitment, [12, np.nan])
    fit.status = "boundary"
    with pytest.raises(InputError, match="is boundary"):
        recruitment_index(result)

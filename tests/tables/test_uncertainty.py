import numpy as np
import pandas as pd
import pytest

from spr import InputError
from spr.tables import read_inputs

HARVEST = pd.DataFrame(
    {"year": [2015, 2016, 2017], "juvenile": [30, 40, 35], "adult": [50, 45, 60]}
)
Z90, Z95 = 1.644854, 1.959964


def read(tmp_path, text, table="abundance"):
    (tmp_path / "survey.csv").write_text(text)
    inputs = read_inputs(HARVEST, **{table: tmp_path / "survey.csv"})
    return inputs.tables[table], " ".join(inputs.notes)


@pytest.mark.parametrize(
    ("headings", "cells", "se"),
    [
        ("Lo90CI,Hi90CI", "1210,1950", 370 / Z90),
        ("Lower 95% CL,Upper 95% CL", "1210,1950", 370 / Z95),
        ("90% LCL,90% UCL", "1210,1950", 370 / Z90),
        ("ci_lower_0.9,ci_upper_0.9", "1210,1950", 370 / Z90),
        ("2.5%,97.5%", "1210,1950", 370 / Z95),
        ("q5,q95", "1210,1950", 370 / Z90),
        ("estimate_lcl90,estimate_ucl90", "1210,1950", 370 / Z90),
        ("lower,upper,confidence", "1210,1950,90%", 370 / Z90),
        ("lower95,upper95", "0,3500", 1980 / Z95),
        ("CV", "0.15", 228),
        ("cv", "15%", 228),
        ("CV (%)", "15", 228),
        ("se,cv,lower", "100,15,2000", 100),
    ],
)
def test_other_measures_of_error_give_the_standard_error(tmp_path, headings, cells, se):
    table, notes = read(tmp_path, f"Year,Estimate,{headings}\n2015,1520,{cells}\n")
    assert table["se"][0] == pytest.approx(se, rel=1e-6)
    assert "check" not in notes


def test_limits_without_a_level_are_taken_as_95_with_a_warning(tmp_path):
    table, notes = read(tmp_path, "year,estimate,lower,upper\n2015,1520,1210,1950\n")
    assert table["se"][0] == pytest.approx(370 / Z95)
    assert "check column 'lower': read 'lower' and 'upper' as 95% limits" in notes


def test_each_row_may_have_its_own_kind_of_error(tmp_path):
    text = "year,n,se,cv,lcl95,ucl95\n2015,100,7,,,\n2016,100,,0.2,,\n2017,100,,,80,120\n"
    np.testing.assert_allclose(read(tmp_path, text)[0]["se"], [7, 20, 20 / Z95], rtol=1e-6)


@pytest.mark.parametrize("table", ["harvest_rate", "survival"])
def test_rates_take_limits_even_where_one_was_cut_at_1(tmp_path, table):
    text = "estimate,lower95,upper95\n40%,30%,50%\n0.95,0.8,1\n"
    np.testing.assert_allclose(read(tmp_path, text, table)[0]["se"] * Z95, [0.1, 0.15], rtol=1e-6)


@pytest.mark.parametrize("cv", [0.1, 0.3, 0.5])
def test_skewed_limits_give_an_error_that_is_a_little_too_large(tmp_path, cv):
    # Distance sampling reports log-normal limits, which reach further up than down.
    factor = np.exp(Z95 * np.sqrt(np.log1p(cv**2)))
    text = f"year,estimate,lower95,upper95\n2015,80,{80 / factor},{80 * factor}\n"
    assert 1 <= read(tmp_path, text)[0]["se"][0] / (80 * cv) < 1.1


def test_a_survey_without_an_error_gets_the_median_cv_of_the_others(tmp_path):
    text = "year,estimate,se\n2014,1,0.1\n2015,4,0.8\n2016,2,1.8\n2017,3,\n"
    table, notes = read(tmp_path, text, "broods")
    np.testing.assert_allclose(table["se"], [0.1, 0.8, 1.8, 0.6])
    assert "median CV of its other rows (20%)" in notes


def test_surveyed_harvest_totals_take_limits(tmp_path):
    text = "year,total,lower95,upper95\n2015,400,300,500\n2016,420,,\n2017,450,400,500\n"
    (tmp_path / "totals.csv").write_text(text)
    harvest = read_inputs(HARVEST, totals=tmp_path / "totals.csv").tables["harvest"]
    np.testing.assert_allclose(harvest["total_harvest_se"] * Z95, [100, np.nan, 50], rtol=1e-6)


def test_an_index_does_not_take_temperatures_for_limits(tmp_path):
    assert "se" not in read(tmp_path, "year,index,low,high\n2015,12,-5,20\n", "index")[0]


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("notes", "x", "no 'se' column .* nor a 'cv'"),
        ("lower90", "1210", "column 'lower90': this is one confidence limit"),
        ("lower90,upper95", "1210,1950", "do not name one confidence level"),
        ("lower90,upper90", "1950,1210", "row 2, column 'lower90': .*above the estimate"),
        ("lower90,upper90", "1210,1500", "row 2, column 'upper90': .*below the estimate"),
        ("lower,upper,level", "1210,1950,5", "row 2, column 'level': a confidence level"),
        ("cv", "15", "row 2, column 'cv': .*add the % sign"),
        ("cv", "0", "row 2, column 'cv': .*more than 0"),
    ],
)
def test_bad_errors_are_refused_with_their_place(tmp_path, headings, cells, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"year,estimate,{headings}\n2015,1520,{cells}\n")

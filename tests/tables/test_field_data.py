"""Real agency files load as they are. Expected values come from reading them with plain pandas."""

import numpy as np
import pandas as pd
import pytest

from spr import InputError
from spr.tables import ReadOptions, read_inputs, read_study


@pytest.fixture
def study(shared, tmp_path):
    def read(folder, text):
        path = tmp_path / "study.toml"
        where = (shared / "field-data" / folder).as_posix()
        path.write_text("format = 1\n" + text.replace("HERE", where))
        return read_study(path).read()

    return read


def test_idaho_elk(study, shared):
    inputs = study(
        "idaho-elk",
        """[data]
        harvest = "HERE/age_at_harvest.csv"
        telemetry = "HERE/telemetry.csv"
        reporting = "HERE/reporting.csv"
        """,
    )
    raw = {
        name: pd.read_csv(shared / f"field-data/idaho-elk/{name}.csv").to_numpy()
        for name in ("age_at_harvest", "telemetry", "reporting")
    }
    assert inputs.ages == tuple(str(age) for age in range(1, 18))
    np.testing.assert_array_equal(inputs.tables["harvest"], raw["age_at_harvest"])
    np.testing.assert_array_equal(inputs.tables["reporting"], raw["reporting"])
    np.testing.assert_array_equal(
        inputs.tables["telemetry"].at_risk, raw["telemetry"][:, 1:].sum(1)
    )


def test_black_bear(shared):
    path = shared / "field-data/black-bear/age_at_harvest.csv"
    with pytest.raises(InputError, match="blank_is_zero"):
        read_inputs(path)
    inputs = read_inputs(path, options=ReadOptions(blank_is_zero=True))
    assert len(inputs.ages) == 17
    np.testing.assert_array_equal(inputs.tables["harvest"].total_harvest, pd.read_csv(path).Total)


NEVADA = """
[options]
years = [2004, 2017]
[data.harvest]
file = "HERE/SG_WingData_2004-2020.csv"
columns = { region = "NDOWREGION" }
sum_rows = true
[data.totals]
file = "HERE/all_species_harvest_data.csv"
columns = { region = "Section", total_harvest = "Animals", effort = "H.Days" }
keep = { Species = "SAGE_GROUSE", Section = ["Eastern", "Western"] }
"""


def test_nevada_sage_grouse(study, shared):
    with pytest.raises(InputError, match="were examined in year 2005.*low_totals"):
        study("nevada-sage-grouse", NEVADA)
    inputs = study("nevada-sage-grouse", NEVADA + 'low_totals = "aged"')
    harvest = inputs.tables["harvest"]
    assert inputs.ages == ("hy", "ahy")
    assert len(harvest) == 2 * 2 * 14
    folder = shared / "field-data/nevada-sage-grouse"
    wings = pd.read_csv(folder / "SG_WingData_2004-2020.csv").query("Year <= 2017")
    hens = wings.groupby(["NDOWREGION", "Year"])["AHY Female"].sum()
    np.testing.assert_array_equal(harvest.query("sex == 'female'").ahy, hens)
    totals = pd.read_csv(folder / "all_species_harvest_data.csv").query(
        "Species == 'SAGE_GROUSE' and Section == 'Eastern' and Year >= 2004"
    )
    east = harvest.query("region == 'Eastern'").groupby("year")
    np.testing.assert_allclose(east.total_harvest.sum(), totals.Animals)
    np.testing.assert_array_equal(east.effort.first(), totals["H.Days"])


def test_tennessee_deer_with_reported_totals(study, shared):
    inputs = study(
        "tennessee-deer",
        """[data]
        harvest = "HERE/AF_Harvest_Summary.csv"
        [data.totals]
        file = "HERE/Reported_Harvest_Summary.csv"
        columns = { total_harvest = "Antlerless" }
        drop = { DMU = "NA" }
        """,
    )
    harvest = inputs.tables["harvest"]
    raw = pd.read_csv(shared / "field-data/tennessee-deer/Reported_Harvest_Summary.csv")
    assert inputs.ages == ("fawn", "yearling", "adult")
    assert harvest.fawn.isna().sum() == 2
    np.testing.assert_array_equal(harvest.total_harvest, raw.dropna(subset="DMU").Antlerless)


def test_tennessee_deer_with_survey_totals(study, shared):
    units = ", ".join(f'{unit} = "Unit {unit}"' for unit in range(1, 7))
    inputs = study(
        "tennessee-deer",
        f"""[data]
        harvest = "HERE/Am_Harvest_Summary.csv"
        [data.totals]
        file = "HERE/HarvestEstimates.csv"
        columns = {{ total_harvest = "Harv_est", total_harvest_se = "SD_harv_est" }}
        keep = {{ Bag = "Antlered" }}
        values.DMU = {{ {units} }}
        """,
    )
    raw = pd.read_csv(shared / "field-data/tennessee-deer/HarvestEstimates.csv")
    raw = raw.query("Bag == 'Antlered' and DMU != 'State'").sort_values(["DMU", "year"])
    np.testing.assert_array_equal(inputs.tables["harvest"].total_harvest, raw.Harv_est)
    np.testing.assert_allclose(inputs.tables["harvest"].total_harvest_se, raw.SD_harv_est)

"""Real agency data. The harvest-rate estimates given here are illustrations, not findings."""

import numpy as np
import pandas as pd
import pytest

import spr
from spr import ReadOptions, Source


def test_idaho_elk(shared):
    folder = shared / "field-data" / "idaho-elk"
    tables = {name: folder / f"{name}.csv" for name in ("telemetry", "reporting")}
    result = spr.reconstruct(folder / "age_at_harvest.csv", **tables, pooled_oldest=False)
    assert result.converged
    bayesian = pd.read_csv(folder / "ipmbook_posterior.csv").set_index("parameter")["mean"]
    assert (
        bayesian.filter(like="Ntot")
        .reset_index(drop=True)
        .between(result.abundance.lower, result.abundance.upper)
        .all()
    )
    np.testing.assert_allclose(result.sampling.estimate, bayesian.filter(regex=r"^r\["), atol=0.01)
    # Of 127 cow-years with a radio, 10 ended in harvest and 12 in other deaths.
    assert result.params["harvest_rate"] == pytest.approx(10 / 127, abs=0.01)
    assert result.params["annual_survival"] == pytest.approx(1 - 12 / 117, abs=0.01)


def needs_a_harvest_rate(tables, estimate):
    assert {fit.status for fit in spr.reconstruct(**tables).fits} == {"unidentified"}
    result = spr.reconstruct(**tables, harvest_rate=pd.DataFrame(estimate))
    assert result.converged and result.total.estimate.notna().all()
    return result


def test_nevada_sage_grouse(shared):
    folder = shared / "field-data" / "nevada-sage-grouse"
    wings = ReadOptions(columns={"region": "NDOWREGION"}, sum_rows=True)
    totals = ReadOptions(
        columns={"region": "Section", "total_harvest": "Animals", "effort": "H.Days"},
        keep={"Species": ["SAGE_GROUSE"], "Section": ["Eastern", "Western"]},
        low_totals="aged",
    )
    tables = {
        "harvest": Source(folder / "SG_WingData_2004-2020.csv", wings),
        "totals": Source(folder / "all_species_harvest_data.csv", totals),
        "options": ReadOptions(years=[2004, 2017]),
    }
    result = needs_a_harvest_rate(tables, {"estimate": [0.1], "se": [0.02]})
    killed = result.tables["harvest"].total_harvest.sum()
    assert killed / result.total.estimate.sum() == pytest.approx(0.1, abs=0.015)


def test_tennessee_deer(shared):
    folder = shared / "field-data" / "tennessee-deer"
    totals = ReadOptions(columns={"total_harvest": "Antlerless"}, drop={"DMU": ["NA"]})
    tables = {
        "harvest": folder / "AF_Harvest_Summary.csv",
        "totals": Source(folder / "Reported_Harvest_Summary.csv", totals),
    }
    # Few fawns are shot, which one rate for all ages could only explain by no natural deaths.
    tables |= {"vulnerability": "age", "random_vulnerability": "age"}
    rates = {"age": ["fawn", "yearling", "adult"], "estimate": [0.05, 0.15, 0.15]}
    result = needs_a_harvest_rate(tables, rates | {"se": [0.015, 0.03, 0.03]})
    adults = result.parameters.query("name == 'harvest_rate_adult'").estimate
    np.testing.assert_allclose(adults, 0.15, atol=0.03)


def test_tennessee_deer_of_both_sexes_load_as_they_are(shared):
    folder = shared / "field-data" / "tennessee-deer"
    files = {"female": folder / "AF_Harvest_Summary.csv", "male": folder / "Am_Harvest_Summary.csv"}
    totals = Source(folder / "Reported_Harvest_Summary.csv", ReadOptions(drop={"DMU": ["NA"]}))
    counts = spr.tables.read_inputs(files, totals=totals).tables["recorded_harvest"]
    assert counts.query("region == 'Unit 1' and year == 2005")["count"].sum() == 24_410 + 22_837

"""Numbers after the hunt, density, and the fits that `select` and `diagnose` leave."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spr
from spr.api import resolve
from spr.reconstruction.regions import fit_study
from tests.report.figures import render_only

AREAS = pd.DataFrame({"Unit": ["A", "B"], "Area (sq km)": [100, 300]})


@pytest.fixture
def regions(harvest, telemetry):
    def twice(table):
        return pd.concat([table.assign(region=name) for name in "AB"])

    return {"harvest": twice(harvest), "telemetry": twice(telemetry)}


def test_after_the_hunt_is_before_it_less_the_harvest(two_age, harvest):
    before, after = two_age.abundance, two_age.after_hunt
    taken = harvest["juvenile"] + harvest["adult"]
    np.testing.assert_allclose(after["estimate"], before["estimate"] - taken)
    # The harvest is known, so the two have the same error.
    np.testing.assert_allclose(after["se"], before["se"])
    assert two_age.density.empty and two_age.total_density is None


def test_density_and_totals(regions, tmp_path):
    spr.reconstruct(**regions, areas=AREAS).save(tmp_path / "fit.json")
    result = spr.load(tmp_path)
    one, parts = result["B"], ["estimate", "se", "lower", "upper"]
    before = one.density.query("when == 'before hunt'")
    np.testing.assert_allclose(before[parts], one.abundance[parts] / 300)
    assert set(one.density["unit"]) == {"square kilometre"}
    np.testing.assert_allclose(result.total_after_hunt["se"], one.after_hunt["se"] * 2**0.5)
    after = result.total_density.query("when == 'after hunt'")
    np.testing.assert_allclose(after["estimate"], one.after_hunt["estimate"] * 2 / 400)


def test_unlike_regions_add_up_only_in_the_years_that_both_have(harvest, telemetry):
    """The second is a fifth of the size at first, shrinks, starts late and lacks a year."""
    small = harvest[2:].astype({"juvenile": float, "adult": float})
    ages, size = ["juvenile", "adult"], 0.2 * 0.9 ** np.arange(len(small))
    small[ages] = small[ages].mul(size, axis=0).round()
    small.loc[small["year"] == 2017, ages] = np.nan
    own = pd.concat([telemetry.assign(region=name) for name in "AB"])
    both = pd.concat([harvest.assign(region="A"), small.assign(region="B")])
    result = spr.reconstruct(both, telemetry=own)
    apart = (spr.reconstruct(table, telemetry=telemetry) for table in (harvest, small))
    one, other = (fit.abundance.set_index("year") for fit in apart)

    total, summed = result.total.set_index("year"), one["estimate"] + other["estimate"]
    np.testing.assert_allclose(total["estimate"], summed, rtol=1e-4)
    assert list(total.index[total["note"] != ""]) == [2001, 2002, 2017]
    se = (one["se"] ** 2 + other["se"] ** 2) ** 0.5
    np.testing.assert_allclose(total["se"], se, rtol=1e-3)
    known, whole = summed.dropna(), result.total_trend.iloc[0]
    slope = np.polyfit(known.index, np.log(known), 1)[0]
    assert (whole["first_year"], whole["estimate"]) == (2003, pytest.approx(np.exp(slope), 1e-5))


@pytest.mark.parametrize(
    ("areas", "message"),
    [
        (AREAS.head(1), "no area for 'B'"),
        (AREAS.assign(Unit="A"), "is repeated"),
        (AREAS.assign(**{"Area (sq km)": [0, 1]}), "cannot be zero"),
        (AREAS.assign(area_acres=[1, 2]), "one column of areas is needed"),
    ],
)
def test_bad_areas_are_refused(regions, areas, message):
    with pytest.raises(spr.InputError, match=message):
        spr.reconstruct(**regions, areas=areas)


def test_select_gives_the_total_and_leaves_a_fit(regions, tmp_path, monkeypatch):
    render_only(monkeypatch)
    selection = spr.select(**regions, try_vulnerability="1", try_survival="1")
    one = selection.averaged.query("region == 'A'")
    np.testing.assert_allclose(selection.total["estimate"], 2 * one["estimate"])
    np.testing.assert_allclose(selection.total["se"], 2**0.5 * one["se"])
    selection.write(tmp_path)
    for path in (tmp_path / "fit.json", tmp_path / "select.json"):
        left = spr.load(path)
        assert left.model == selection.chosen["A"].model and len(left.total_trend)
        np.testing.assert_allclose(
            left["A"].abundance["se"], selection.chosen["A"].abundance["se"], rtol=1e-4
        )


def test_each_region_keeps_its_chosen_model_in_the_next_command(regions, tmp_path):
    job = resolve(**regions)
    held = replace(job.model, held={"sd_s": 0.0})
    fit_study(replace(job.read(), regional_models={"B": held}), job.model).save(
        tmp_path / "fit.json"
    )
    again = spr.reconstruct(tmp_path, interval="wald")
    assert again["B"].params["sd_s"] == 0 < again["A"].params["sd_s"]
    assert again.regional_models["B"].interval == "wald"


def test_diagnose_leaves_its_fit_but_never_replaces_another(two_age, tmp_path, capsys, monkeypatch):
    render_only(monkeypatch)
    diagnosis = spr.diagnose(two_age, peels=0, jitters=0, replicates=0, interval="wald")
    diagnosis.write(tmp_path)
    assert spr.load(tmp_path).model.interval == "wald"
    two_age.save(tmp_path / "fit.json")
    diagnosis.write(tmp_path)
    assert spr.load(tmp_path).model.interval == "lognormal"
    assert "inside diagnose.json" in capsys.readouterr().err

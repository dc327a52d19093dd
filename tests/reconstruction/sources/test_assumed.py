import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr.api import resolve
from spr.cli.app import app
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.study.assemble import assemble

TERM = "mean_assumed_survival"


@pytest.fixture(scope="module")
def assumed(data):
    return spr.reconstruct(data / "two-age" / "harvest.csv", assumed_survival=(0.5, 0.03))


def observations(harvest, regions=(None,), **inputs):
    job = resolve(harvest, assumed_survival=(0.5, 0.03), **inputs)
    return prepare(assemble(job.read(), job.model, regions), job.model).observations


def test_the_fit_says_that_the_level_rests_on_it(assumed):
    said = assumed.to_dict()["fits"][0]["assumptions"]
    assert said[0].startswith("The level of abundance rests on an assumed yearly natural survival")
    assert not any("survival data" in text for text in said)
    assert "0.5 (SE 0.03)" in assumed.summary()
    assert (assumed.fitted["source"] == "assumed_survival").sum() == 1


def test_abundance_moves_as_the_age_structure_implies(assumed):
    table = assumed.sensitivity
    assert table["assumed"].tolist() == [0.44, 0.47, 0.5, 0.53, 0.56]
    assert table["estimate"][2] == assumed.abundance["estimate"].iloc[-1]
    # The ages fix (1 - p) s, and abundance is the harvest over p.
    survival = assumed.params["annual_survival"]
    total_survival = (1 - assumed.params["harvest_rate"]) * survival
    rate = 1 - total_survival / (survival + table["assumed"] - 0.5)
    np.testing.assert_allclose(1 + table["change"], rate[2] / rate, rtol=0.05)
    assert np.ptp(table["growth"]) < 0.005


def test_a_row_of_the_table_is_the_fit_at_that_value(assumed):
    other = spr.reconstruct(assumed, assumed_survival=(0.56, 0.03)).abundance.iloc[-1]
    parts = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(
        *(r[parts].astype(float) for r in (assumed.sensitivity.iloc[4], other))
    )


def test_a_flag_a_study_file_and_a_saved_fit_agree(assumed, data, tmp_path):
    harvest = data / "two-age" / "harvest.csv"
    arguments = ["fit", str(harvest), "--assumed-survival", "0.5,0.03", "--json"]
    (tmp_path / "fit.json").write_text(CliRunner().invoke(app, arguments).stdout)
    loaded = spr.load(tmp_path / "fit.json")
    np.testing.assert_allclose(loaded.sensitivity["estimate"], assumed.sensitivity["estimate"])
    study = tmp_path / "study.toml"
    study.write_text(
        f"format = 1\n[data]\nharvest = '{harvest}'\n[model]\nassumed_survival = [0.5, 0.03]"
    )
    assert resolve(study).model == loaded.model == assumed.model


def test_regions_that_share_it_err_together(harvest):
    both = pd.concat([harvest.assign(region=name) for name in "AB"])
    result = spr.reconstruct(both, assumed_survival=(0.5, 0.03))
    np.testing.assert_allclose(result.total["se"], 2 * result["A"].abundance["se"])
    assert result.sensitivity["region"].tolist() == ["A"] * 5 + ["B"] * 5


def test_it_counts_once_in_a_joint_fit(harvest):
    both = pd.concat([harvest.assign(region=name) for name in "AB"])
    se = observations(both, ("A", "B"), joint=True).sources["survival"][TERM].se
    assert np.sum(se**-2) == pytest.approx(0.03**-2)


def test_it_may_be_of_one_class_and_is_left_out_apart_from_real_estimates(harvest):
    measured = pd.DataFrame({"estimate": [0.6], "se": [0.1]})
    given = observations(harvest, assumed_for="adults", survival_estimates=measured)
    assert given.sources["survival"][TERM].members.tolist() == [[[False, True]]]
    parts = all_sources()["survival"].left_out(given.sources["survival"])
    blank = {n: [t for t in p if np.isnan(p[t].estimate).all()] for n, p in parts.items()}
    assert blank == {"survival": ["mean_survival"], "assumed_survival": [TERM]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"assumed_survival": 0.85}, "a rate and its standard error"),
        ({"assumed_survival": (85, 3)}, "at most 0.999"),
        ({"assumed_harvest_rate": (0.2, 0)}, "at least 0.0001"),
        ({"assumed_for": "adult"}, "needs assumed_survival"),
        ({"assumed_survival": (0.5, 0.1), "assumed_for": "cow"}, "assumed_for: .*not split by sex"),
    ],
)
def test_bad_assumptions_are_refused(harvest, settings, message):
    with pytest.raises(spr.InputError, match=message):
        spr.reconstruct(harvest, **settings)

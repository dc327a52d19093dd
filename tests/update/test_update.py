"""All but one of these fit Missouri's model, to 14 or 15 years, so that it is compiled once."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr.api import resolve
from spr.cli.app import app
from spr.datasets import missouri
from spr.update import Earlier, update_since
from spr.update.revisions import in_words, revisions, up_to
from tests.released.surface import STORED
from tests.report.figures import render_only
from tests.report.parsed import Parsed

DATA = missouri()
MODEL = resolve(DATA.study).model


def fit(last=2010, *, harvest=DATA.harvest, regions=(), **more):
    tables = {"harvest": harvest, "removals": DATA.removals}
    tables = {name: table[table["year"] <= last] for name, table in tables.items()}
    if regions:
        tables = {n: pd.concat(t.assign(region=r) for r in regions) for n, t in tables.items()}
    return spr.reconstruct(**{"model": MODEL, "harvest_rate": DATA.harvest_rate, **tables, **more})


def in_2009(result):
    return result.abundance.set_index("year").loc[2009, "estimate"]


@pytest.fixture(scope="module")
def old():
    return fit(2009)


def test_each_step_is_the_fit_that_a_user_would_make_for_it(old, tmp_path):
    revised = DATA.harvest.copy()
    revised.loc[revised["year"] == 2008, "adult"] += 600
    new = fit(harvest=revised, variance="ml", since=old)
    by_hand = [*map(in_2009, (old, old, fit(2009, harvest=revised), fit(harvest=revised), new))]
    steps = new.since.steps
    np.testing.assert_allclose(steps["estimate"], by_hand, rtol=1e-6)
    assert (steps["change"][2:].abs() > 10).all()
    assert steps["change"].sum() == pytest.approx(in_2009(new) - in_2009(old))
    (row,) = new.since.revisions.to_dict("records")
    assert (row["year"], row["column"], int(row["now"]) - int(row["earlier"])) == (
        2008,
        "adult",
        600,
    )
    share = f"{(by_hand[2] - by_hand[1]) / by_hand[0]:+.1%} from revised data"
    for text in (new.summary(), Parsed(new.report()).text):
        assert share in text and "variance was penalized, and is ml" in text
        assert "from software" not in text
    drawn = {line.get_label(): line.get_ydata() for line in new.plot().axes[0].lines}
    np.testing.assert_array_equal(drawn["earlier"], old.abundance["estimate"])
    np.testing.assert_array_equal(drawn["now"], new.abundance["estimate"])
    new.save(tmp_path / "fit.json")
    assert spr.load(tmp_path / "fit.json").summary() == new.summary()


@pytest.mark.parametrize(("times", "held"), [(1, "yes"), (4, "no")])
def test_the_forecast_is_the_outlooks_and_can_miss(old, times, held):
    new = fit()
    abundance = new.abundance.assign(estimate=times * new.abundance["estimate"])
    new = replace(new, fits=(replace(new.fits[0], abundance=abundance),))
    (row,) = update_since(Earlier(old, None), new).forecast.to_dict("records")
    outlook = spr.project("outlook", fit=old, runs=4000, years=2, workers=1).by_year.iloc[0]
    assert (row["year"], row["held"]) == (outlook["year"], held)
    assert row["forecast"] == pytest.approx(outlook["population_median"], rel=0.05)


@pytest.mark.parametrize(
    ("kill", "effort", "held"), [(1, 1, "yes"), (0.2, 1, "no"), (0.2, 0.15, "yes")]
)
def test_the_harvest_is_forecast_at_the_effort_that_was_spent(old, kill, effort, held):
    harvest = DATA.harvest.astype({"juvenile": float, "adult": float})
    last = harvest.index[-1]
    harvest.loc[last, ["juvenile", "adult"]] = (
        harvest.loc[last, ["juvenile", "adult"]] * kill
    ) // 1
    harvest.loc[last, "effort"] *= effort
    new = fit(harvest=harvest, since=old)
    assert new.since.forecast["harvest_held"].item() == held
    assert ("2010 harvest did not hold" in new.summary()) == (held == "no")


def test_with_nothing_new_it_says_so(old):
    text = fit(2009, since=old).summary()
    assert "Nothing has changed." in text and "there are no data for 2010" in text


def test_a_change_in_the_software_is_not_blamed_on_the_data(old):
    lower = old.abundance.assign(estimate=old.abundance["estimate"] / 1.25)
    earlier = replace(old, fits=(replace(old.fits[0], abundance=lower, advice="It misfits."),))
    text = fit(since=earlier).summary()
    assert "+25.0% from software" in text and "The earlier fit was not to be trusted" in text


def test_an_earlier_fit_without_estimates():
    vague = fit(2009, harvest_rate=DATA.harvest_rate.assign(se=0.9))
    new = fit(since=vague)
    assert new.since.steps["estimate"].isna().tolist() == [True, True, False, False, False]
    assert "possible with the revised data" in new.summary() and "nan" not in new.summary()
    assert new.since.forecast["held"].item() == "not checked" and "<svg" in new.report()


def test_earlier_settings_that_no_longer_fit_the_data_share_a_step(old):
    earlier = replace(old, model=replace(old.model, vulnerability="mast"))
    steps = fit(since=earlier).since.steps.set_index("step")
    assert "mast" in steps.loc["new data", "note"]
    assert steps.loc["settings", "causes"] == "software, new data and settings"
    assert steps.loc["settings", "change"] == pytest.approx(in_2009(fit()) - in_2009(old))


def test_regions_and_ages_that_differ(old):
    renamed = DATA.harvest.rename(columns={"juvenile": "jake"})
    removals = DATA.removals.rename(columns=lambda name: name.replace("juvenile", "jake"))
    rates = DATA.harvest_rate.replace({"juvenile": "jake"})
    new = fit(harvest=renamed, removals=removals, harvest_rate=rates, since=old)
    assert "The ages were juvenile and adult, and are jake and adult" in new.summary()
    assert new.since.steps["change"][2] == pytest.approx(0, abs=0.1)

    earlier = fit(2009, regions=["A", "<b>B", "Gone"])
    new = fit(regions=["New", "<b>B", "A"], since=earlier)
    assert new.since.forecast["region"].tolist() == ["<b>B", "A"] and new.since.revisions.empty
    page = Parsed(new.report())
    for text in (new.summary(), page.text):
        assert "not compared: New." in text and "not compared: Gone." in text
        assert "held in 2 of 2 regions" in text
    assert "b" not in page.tags
    with pytest.raises(spr.InputError, match="no region in common.*<b>B, A and Gone. Now: none"):
        fit(since=earlier)
    with pytest.raises(spr.InputError, match="runs to 2010, and these data only to 2009"):
        fit(2009, regions="A", since=new)


def test_the_earlier_fit_is_never_replaced_but_a_copy_of_it_is(old, tmp_path, monkeypatch):
    render_only(monkeypatch, "since")
    monkeypatch.chdir(tmp_path)
    old.write("results")
    saved = (tmp_path / "results/fit.json").read_bytes()

    def run(since):
        words = ["fit", str(DATA.study), "--since", since, "--out", "results", "--json"]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    done = run("./results/")
    assert (done.exit_code, done.stdout) == (2, "") and "its own folder" in done.stderr
    with pytest.raises(spr.InputError, match="overwrite the input"):
        fit(since="results").write("results")
    assert (tmp_path / "results/fit.json").read_bytes() == saved
    shutil.copytree("results", "last-year")
    done = run("last-year")
    assert done.exit_code == 0 and json.loads(done.stdout)["since"]["forecast"][0]["year"] == 2010
    assert len(pd.read_csv("results/since_steps.csv")) == 5
    assert (tmp_path / "results/figures/since.png").exists()


def test_a_fit_of_an_earlier_release_differs_by_the_software_alone():
    new, stored = (
        spr.reconstruct(STORED / "study.toml", since=STORED / "run"),
        spr.load(STORED / "run"),
    )
    steps = new.since.steps.set_index("step")
    moved = new.abundance["estimate"].iloc[-1] - stored.abundance["estimate"].iloc[-1]
    assert steps["change"][1:].tolist() == pytest.approx([moved, 0, 0, 0], abs=0.5)
    assert new.since.revisions.empty and new.since.settings.empty


def test_later_years_are_cut_by_region_and_from_the_recoveries():
    bands = pd.DataFrame({"region": [*"ABB"], "year": [1, 1, 3], "1": 5.0, "2": 4.0, "3": 3.0})
    rates = pd.DataFrame({"year": pd.array([None, 3], "Int64"), "estimate": [0.1, 0.2]})
    tables = {"bands": bands, "harvest_rate": rates, "index": pd.DataFrame({"year": [3]})}
    cut = up_to(tables, {"A": 1, "B": 2})
    assert cut["bands"].fillna(-1).to_numpy().tolist() == [["A", 1, 5, -1], ["B", 1, 5, 4]]
    assert cut["harvest_rate"]["estimate"].tolist() == [0.1] and "index" not in cut


def test_every_kind_of_revision_is_found_and_the_order_of_rows_is_none():
    then = pd.DataFrame({"year": [1, 1, 2, 3], "sex": "male", "n": [5, 6, np.nan, 8.0]})
    assert revisions({"t": then}, {"t": then[::-1]}).empty
    now = then.assign(n=[6, 5, 7, 8], effort=1.0)[:3]
    found = revisions({"t": then, "gone": then}, {"t": now, "new": now})
    assert list(in_words(found)) == [
        "Revised in the table 't': 1 value changed, 'effort' added and 1 row removed (2-3).",
        "Revised in the table 'gone': removed.",
        "Revised in the table 'new': added.",
    ]

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spr
from spr.datasets import missouri
from spr.simulation.population import grow
from spr.simulation.study_file import plan_study


@pytest.fixture(scope="module")
def turkeys():
    """The demonstration's fit, whose compiled model other tests share."""
    data = missouri()
    model = spr.Model(
        vulnerability="age", random_vulnerability="age", random_survival="none", seasons=(22, 24)
    )
    return spr.reconstruct(
        data.harvest, harvest_rate=data.harvest_rate, removals=data.removals, model=model
    )


def cell(source=None, **options):
    (only,) = plan_study(source, options).cells
    return only


def test_the_simulated_population_is_like_the_fitted_one(turkeys):
    found, params = cell(fit=turkeys), turkeys.params
    population = found.population
    rates = [params["harvest_rate_juvenile"], params["harvest_rate_adult"]]
    assert population.by_class("harvest_rate")[0] == pytest.approx(rates, abs=1e-5)
    unremoved = cell(fit=replace(turkeys, tables={"harvest": turkeys.tables["harvest"]})).population
    assert unremoved.by_class("survival") == pytest.approx(params["annual_survival"], abs=1e-5)
    spread = [params["sd_c_juvenile"], params["sd_c_adult"]]
    assert population.by_class("sd_vulnerability")[0] == pytest.approx(spread, abs=1e-5)
    assert not population.by_class("sd_survival").any()
    assert (found.model.vulnerability, found.model.random_survival) == ("age", "none")
    assert found.monitoring.telemetry_by == "age" and np.isnan(found.labels()["variation"])

    truth = grow(population, 300, np.random.default_rng(0))
    real = missouri().harvest
    assert truth.effort[0, 0] == pytest.approx(real["effort"] / real["effort"].mean())
    mean = turkeys.abundance["estimate"].mean()
    assert truth.abundance.sum((1, 2, 3)).mean() == pytest.approx(mean, rel=0.05)
    # The real counts are a little lower, as the spring removals come first; their ratio is not.
    young, old = truth.harvest.sum((0, 1, 2, 4))
    assert young / old == pytest.approx(real["juvenile"].sum() / real["adult"].sum(), rel=0.1)


def test_a_study_file_finds_its_fit_and_overrides_it(turkeys, tmp_path):
    turkeys.save(tmp_path / "fit.json")
    (tmp_path / "study.toml").write_text("format = 1\nfit = 'fit.json'\nvariation = 0.3\n")
    assert cell(fit=tmp_path) == cell(fit=turkeys)
    population = cell(tmp_path / "study.toml").population
    assert population.harvest_rate == cell(fit=turkeys).population.harvest_rate
    assert (population.by_class("sd_vulnerability") == 0.3).all()


def test_gaps_and_sampling_are_carried_over(turkeys):
    harvest = turkeys.tables["harvest"].assign(total_harvest=5000.0, total_harvest_se=500.0)
    harvest.loc[1, "effort"], harvest.loc[2, ["juvenile", "adult"]] = np.nan, np.nan
    sampling = pd.DataFrame({"rate": ["aged", "aged", "reported"], "estimate": [0.2, 0.0, 0.8]})
    fit = replace(
        turkeys,
        fits=(replace(turkeys.fits[0], sampling=sampling),),
        tables={"harvest": harvest, "reporting": pd.DataFrame({"surveyed": [50] * 15})},
    )
    found = cell(fit=fit).monitoring
    assert (found.missing_effort_years, found.unaged_years, found.total_cv) == ((2,), (3,), 0.1)
    assert (found.aged_fraction, found.reporting_rate, found.reporting_survey) == (0.2, 0.8, 50)


def test_the_region_must_be_named_and_its_fit_sound(turkeys):
    north = replace(turkeys.fits[0], region="north")
    both = replace(turkeys, fits=(north, replace(north, region="south", status="unidentified")))
    assert cell(fit=both, region="north") == cell(fit=turkeys)
    for region, message in ((None, "north, south"), ("nort", "Did you"), ("south", "unidentified")):
        with pytest.raises(spr.InputError, match=message):
            cell(fit=both, region=region)

"""Every kind of data in the registry reaches every part of spr."""

import functools
import inspect
import re
import tomllib
from dataclasses import fields
from pathlib import Path

import jax
import numpy as np
import pytest
from typer.testing import CliRunner

import spr
from spr.api import resolve
from spr.cli.app import app
from spr.reconstruction.data.observations import map_arrays
from spr.reconstruction.diagnostics.resample import resample
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.residuals import fitted_table, terms_of
from spr.reconstruction.regions import estimate
from spr.reconstruction.sources.registry import SOURCES, TABLES, all_sources
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

# A new kind of data fails below until this collects it.
EVERYTHING = Monitoring(
    telemetry_deaths=True,
    reporting_rate=0.7,
    harvest_rate_se=0.05,
    survival_se=0.05,
    abundance_cv=0.2,
    index_cv=0.2,
    bands=200,
    reward_bands=50,
    band_years=3,
    band_reporting_se=0.05,
    brood_cv=0.2,
    ratio_cv=0.2,
    births_cv=0.1,
)
each_source = pytest.mark.parametrize("name", [entry.name for entry in SOURCES])


@pytest.fixture(scope="module")
def usual_fit():
    records, _ = draw_replicates(Population(years=10), EVERYTHING, 1, range(1))
    with jax.enable_x64(True):
        return estimate(prepare(records, spr.Model()))


@pytest.fixture
def fit(name, request):
    """What only the state-space model can use is in the fit of every kind of harvest record."""
    with jax.enable_x64(True):
        yield request.getfixturevalue("records_fit" if name == "aging_error" else "usual_fit")


@functools.cache
def help_of(command):
    return CliRunner().invoke(app, [command, "--help"]).stdout


def numbers(observed):
    found = []
    map_arrays(lambda array: found.append(array.ravel()), observed)
    return np.concatenate(found)


@pytest.mark.parametrize("entry", TABLES, ids=lambda entry: entry.name)
def test_it_has_a_flag_a_study_key_and_an_argument(entry, tmp_path):
    for command in ("fit", "select", "diagnose"):
        flag = f"--{entry.name.replace('_', '-')} FILE"
        assert flag in help_of(command)
    for function in (spr.reconstruct, spr.select, spr.diagnose):
        assert entry.argument in inspect.signature(function).parameters
    assert resolve("h.csv", **{entry.argument: "x.csv"}).tables[entry.name].path == "x.csv"
    study = tmp_path / "study.toml"
    CliRunner().invoke(app, ["init", str(study)])
    study.write_text(
        re.sub(rf'^# ({entry.name} = "\w+\.csv")', r"\1", study.read_text(), flags=re.M)
    )
    assert tomllib.loads(study.read_text())["data"][entry.name]
    assert entry.name in resolve(study).tables


def test_no_source_module_is_left_out_of_the_registry():
    folder = Path(spr.__path__[0], "reconstruction", "sources")
    modules = {
        path.stem for path in folder.glob("*.py") if "\nSOURCE = " in path.read_text("utf-8")
    }
    assert modules == {source.name for source in all_sources().values()} == set(all_sources())


@each_source
def test_it_is_simulated_on_request(name, fit):
    source = all_sources()[name]
    assert {item.name for item in fields(source.design)} <= set(vars(EVERYTHING))
    assert np.nansum(numbers(fit.prepared.observations.sources[name])) > 0
    assert "~" in type(source).__doc__, "its docstring should give its likelihood"


@each_source
def test_it_has_residuals(name, fit):
    table = fitted_table(fit, 0, converged=True)
    own = [term for term, source in terms_of(fit).items() if source and source.name == name]
    assert own
    for term in own:
        residuals = table.residual[table.source == term.removeprefix("mean_")]
        assert len(residuals) and np.abs(residuals).max() < 4.5


@each_source
def test_the_self_test_draws_it_anew_with_the_same_gaps(name, fit):
    real = numbers(fit.prepared.observations.sources[name])
    drawn = numbers(resample(fit, np.random.default_rng(0))[0].sources[name])
    np.testing.assert_array_equal(np.isnan(drawn), np.isnan(real))
    assert not np.array_equal(drawn, real, equal_nan=True)


@each_source
def test_it_can_be_left_out(name, fit):
    data = fit.prepared.observations
    without = all_sources()[name].left_out(data.sources[name])[name]
    refit = estimate(prepare(data.with_source(name, without), fit.prepared.model))
    own = [term for term, source in terms_of(refit).items() if source and source.name == name]
    assert not any(refit.extras[f"{term}:present"].any() for term in own)


def test_only_the_state_space_model_takes_aging_error():
    records, _ = draw_replicates(Population(years=10), Monitoring(aging_error=0.1), 1, range(1))
    with pytest.raises(spr.InputError, match="ht-re cannot use aging error data"):
        prepare(records, spr.Model())

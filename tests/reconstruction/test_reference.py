"""Against TMB on the same equations, and against a population that is known."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spr

MODELS = {
    "ht-fe": {"model": "ht-fe"},
    "ht-re": {"variance": "ml"},
    "ht-re-penalized": {},
    "ht-re-catch-effort": {"variance": "ml", "catch_effort": True},
    "aa-fe-catch-effort": {"model": "aa-fe", "catch_effort": True},
    "aa-re-catch-effort": {"model": "aa-re", "variance": "ml", "catch_effort": True},
}


def assert_matches(result, parameters, abundance):
    expected = parameters.set_index("name")
    assert result.status == "converged"
    assert result.objective == pytest.approx(expected.estimate["objective"], abs=1e-4)
    expected = expected.drop("objective")
    np.testing.assert_allclose(result.params[expected.index], expected.estimate, atol=3e-4)
    np.testing.assert_allclose(result.bse[expected.index], expected.se, rtol=0.01)
    np.testing.assert_array_equal(result.abundance.year, abundance.year)
    np.testing.assert_allclose(result.abundance.estimate, abundance.estimate, rtol=2e-4)
    np.testing.assert_allclose(result.abundance.se, abundance.se, rtol=5e-3)


@pytest.mark.parametrize("name", MODELS)
def test_two_age(name, harvest, telemetry, data):
    result = spr.reconstruct(harvest, telemetry=telemetry, **MODELS[name])
    parameters, abundance = (
        pd.read_csv(data / "two-age" / f"expected_{table}.csv").query(
            "model == @name", local_dict={"name": name}
        )
        for table in ("parameters", "abundance")
    )
    assert_matches(result, parameters, abundance)
    warnings = " ".join(result.fits[0].warnings)
    # These rates vary by year, so a model without random effects misfits grossly.
    misfits = "fe" in name.split("-")
    assert ("one with random effects" in result.fits[0].advice) == misfits != result.trusted
    assert ("Estimated as zero: sd_c" in warnings) == (name == "aa-re-catch-effort")


@pytest.fixture(scope="module")
def collapse():
    """A fall from 9,000 animals to 170, with a closed season, a lost year and a failed brood.

    The harvests are the expected ones, in whole animals. The tables have the shapes of `two-age`.
    """
    years, effort = np.arange(2001, 2026), 1 + 0.4 * np.sin(np.arange(25))
    effort[4] = 0
    rate = -np.expm1(-0.5 * effort)
    juveniles, adults = 6000 * 0.84 ** np.arange(25), np.full(25, 3000.0)
    juveniles[17] = 0
    for year in range(24):
        adults[year + 1] = (juveniles + adults)[year] * (1 - rate[year]) * 0.6
    counts = {"juvenile": np.rint(juveniles * rate), "adult": np.rint(adults * rate)}
    harvest = pd.DataFrame({"year": years, **counts, "effort": effort})
    harvest.loc[15, ["juvenile", "adult"]] = np.nan
    radios = pd.DataFrame({"year": years, "at_risk": 100, "harvested": np.rint(100 * rate)})[8:14]
    return harvest, radios, juveniles + adults


@pytest.mark.parametrize("name", [*MODELS, "state-space"])
def test_a_collapse_with_gaps_and_zeros_is_recovered(name, collapse):
    harvest, radios, truth = collapse
    result = spr.reconstruct(harvest, telemetry=radios, **MODELS.get(name, {"model": name}))
    table = result.abundance.assign(truth=truth).dropna()
    # Only the state-space model is sure to reach the closed season and the lost year.
    assert result.converged and len(table) >= (25 if name == "state-space" else 23)
    assert table.truth.between(table.lower, table.upper).all()
    if name == "state-space":  # Log-normal recruits cannot be none, so that year is 10% too high.
        table = table[table.year != 2018]
    np.testing.assert_allclose(table.estimate, table.truth, rtol=0.05)


def test_missouri(data):
    missouri = spr.datasets.missouri()
    result = spr.reconstruct(missouri.study, variance="ml")
    expected = (
        pd.read_csv(data / "missouri" / f"expected_{t}.csv") for t in ("parameters", "abundance")
    )
    assert_matches(result, *expected)
    poults = missouri.production.set_index("year").poults_per_hen
    juveniles = result.recruitment.set_index("year").estimate
    assert np.corrcoef(juveniles, poults[juveniles.index - 1])[0, 1] == pytest.approx(
        0.81, abs=0.005
    )


def test_the_model_written_by_hand_is_the_default():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "two_age_by_hand.py"))
    result = spr.reconstruct(example["harvest"], telemetry=example["telemetry"])
    assert example["fit"].objective == pytest.approx(result.objective, abs=1e-6)
    np.testing.assert_allclose(example["abundance"].estimate, result.abundance.estimate, rtol=1e-4)
    np.testing.assert_allclose(example["se"], result.abundance.se, rtol=1e-3)

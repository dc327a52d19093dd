"""The older models say when they are out of their depth."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr import InputError
from spr.cli.app import app


@pytest.mark.long
def test_a_barely_hunted_class_widens_the_total(data):
    folder = data / "cases" / "rare-young-class"
    (fit,) = spr.reconstruct(folder / "study.toml").fits
    truth = pd.read_csv(folder / "truth.csv").true_total
    assert truth.between(fit.abundance.lower, fit.abundance.upper).all()
    assert "calf is barely hunted" in " ".join(fit.warnings)


def test_a_gross_misfit_keeps_its_numbers_and_exits_3(data):
    folder = data / "two-age"
    files = [str(folder / "harvest.csv"), "--telemetry", str(folder / "telemetry.csv")]
    done = CliRunner().invoke(app, ["fit", *files, "--model", "ht-fe", "--json"])
    (fit,) = json.loads(done.stdout)["fits"]
    assert (done.exit_code, fit["status"], fit["trusted"]) == (3, "converged", False)
    assert fit["abundance"][0]["estimate"] > 0 and "--model state-space" in fit["advice"]


def test_a_good_fit_states_its_assumptions_and_has_no_warning(two_age):
    (fit,) = two_age.fits
    assert fit.trusted and not fit.warnings
    assert "All ages have the same harvest rate" in " ".join(fit.assumptions)


def test_one_rate_for_ages_that_the_telemetry_omits(harvest, telemetry):
    (fit,) = spr.reconstruct(harvest, telemetry=telemetry.assign(age="adult")).fits
    assert "No harvest rate was measured for juvenile" in " ".join(fit.warnings)


@pytest.mark.parametrize(("juveniles_shot", "warned"), [(5, True), (11, False)])
def test_one_rate_for_ages_that_the_telemetry_shows_to_differ(
    juveniles_shot, warned, harvest, telemetry
):
    ages = {"juvenile": juveniles_shot, "adult": 13}
    marked = pd.concat(telemetry.assign(age=age, harvested=shot) for age, shot in ages.items())
    (fit,) = spr.reconstruct(harvest, telemetry=marked, model="ht-fe").fits
    assert ("--vulnerability age" in " ".join(fit.warnings)) == warned


def test_two_age_absolute_abundance_is_judged_on_the_evidence(harvest, telemetry, data):
    truth = pd.read_csv(data / "two-age" / "truth.csv")
    total = truth.iloc[:, -1]
    surveys = pd.DataFrame({"year": truth.year, "estimate": total, "se": 0.03 * total})

    def fit(surveys):
        return spr.reconstruct(
            harvest, telemetry=telemetry, abundance_estimates=surveys, model="aa-fe"
        )

    surveyed = fit(surveys)
    assert surveyed.converged
    assert (surveyed.abundance.estimate / total).mean() == pytest.approx(1, abs=0.05)
    assert fit(surveys[:1]).status == "unidentified"


def test_a_model_too_large_for_memory_is_refused_with_what_to_reduce(monkeypatch):
    monkeypatch.setenv("SPR_MEMORY_GB", "4")
    harvest = pd.DataFrame(50, range(150), map(str, range(40))).assign(year=range(1871, 2021))
    with pytest.raises(InputError, match="12,000 random effects.*random_vulnerability"):
        spr.reconstruct(harvest, random_vulnerability="age", random_survival="age")

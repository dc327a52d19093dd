import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import spr
from spr import InputError
from spr.cli.app import app
from spr.reconstruction.selection import procedure
from spr.reconstruction.selection.procedure import boundary_p_value
from tests.report.figures import render_only


def test_the_boundary_mixture():
    assert boundary_p_value(2.7055) == pytest.approx(0.05, abs=1e-5)
    assert boundary_p_value(0) == 1


def test_selection_follows_its_own_fits(two_age):
    selection = spr.select(two_age, try_vulnerability=["1", "trend"], try_survival="1")
    table = selection.candidates.set_index("model")
    assert table.aic["vulnerability ~ 1; survival ~ 1"] == pytest.approx(
        2 * 193.00663 + 8, abs=1e-3
    )
    odds = np.exp((table.aic.iloc[1] - table.aic.iloc[0]) / 2)
    assert list(table.weight) == pytest.approx([odds / (1 + odds), 1 / (1 + odds)])

    # Either variance can stand in for the other, but TMB's fit without both is far worse.
    tests = selection.tests
    assert list(tests.step) == [1, 1, 2] and list(tests.decision).count("dropped") == 1
    path = tests.statistic[tests.decision == "dropped"].sum() + tests.statistic.iloc[-1]
    assert path == pytest.approx(2 * (636.36875 - 193.00663), abs=0.01)
    assert selection.converged and "none" in selection.summary().splitlines()[-1]

    fits = [two_age.abundance, spr.reconstruct(two_age, vulnerability="trend").abundance]
    mean = sum(w * fit.estimate for w, fit in zip(table.weight, fits, strict=True))
    spread = [fit.se**2 + (fit.estimate - mean) ** 2 for fit in fits]
    np.testing.assert_allclose(selection.averaged.estimate, mean)
    np.testing.assert_allclose(selection.averaged.se**2, table.weight.to_numpy() @ spread)


def test_the_average_of_models_that_disagree_spans_them_and_keeps_a_gap(harvest, telemetry):
    """Hunters gain 1% a year, which the harvest can hardly tell from a growing population."""
    harvest = harvest.astype({"juvenile": float, "adult": float})
    harvest["effort"] *= 0.99 ** np.arange(len(harvest))
    harvest.loc[4, ["juvenile", "adult"]] = np.nan
    inputs, formulas = {"harvest": harvest, "telemetry": telemetry}, ["1", "trend"]
    averaged = spr.select(**inputs, try_vulnerability=formulas, try_survival="1").averaged

    aic = np.array(
        [spr.reconstruct(**inputs, vulnerability=f, variance="ml").aic for f in formulas]
    )
    weights = np.exp((aic.min() - aic) / 2) / np.exp((aic.min() - aic) / 2).sum()
    fits = [spr.reconstruct(**inputs, vulnerability=f).abundance for f in formulas]
    estimates, se = (np.array([fit[name] for fit in fits]) for name in ("estimate", "se"))
    mean, within = weights @ estimates, weights @ se**2
    between = weights @ (estimates - mean) ** 2
    np.testing.assert_allclose(averaged.estimate, mean)
    np.testing.assert_allclose(averaged.se**2, within + between)
    assert between[-1] > 0.1 * within[-1]
    assert (averaged.lower.iloc[-1] < estimates[:, -1]).all()
    assert (estimates[:, -1] < averaged.upper.iloc[-1]).all()
    assert list(averaged.year[averaged.estimate.isna()]) == [2005] and "missing" in averaged.note[4]


def test_a_model_left_out_of_the_average_is_named(two_age, monkeypatch):
    def fit_study(study, model, fit_study=procedure.fit_study):
        result = fit_study(study, model)
        if (model.vulnerability, model.variance) != ("trend", "penalized"):
            return result
        return replace(result, fits=(replace(result.fits[0], status="unidentified"),))

    monkeypatch.setattr(procedure, "fit_study", fit_study)
    selection = spr.select(two_age, try_vulnerability=["1", "trend"], try_survival="1")
    assert selection.candidates.weight.min() > 0.1
    assert list(selection.candidates.average_weight) == [1, 0]
    np.testing.assert_allclose(selection.averaged.estimate, two_age.abundance.estimate)
    (warning,) = selection.warnings
    assert "~ trend" in warning and "penalized fit is unidentified" in warning
    assert warning in selection.summary() and "Left out of the average" in selection.report()


@pytest.mark.long
def test_missouri_gets_the_papers_formulas_from_among_others(tmp_path, monkeypatch):
    render_only(monkeypatch)
    study = str(spr.datasets.missouri().study)
    done = CliRunner().invoke(app, ["select", study, "--json", "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    document = json.loads(done.stdout)
    assert len(document["candidates"]) == 4
    chosen = document["chosen"][0]["model"]
    assert (chosen["vulnerability"], chosen["survival"]) == ("age", "1")
    # The paper also dropped yearly survival, but it kept the juveniles' yearly harvest rate.
    dropped = [test["parameter"] for test in document["tests"] if test["decision"] == "dropped"]
    assert dropped == ["sd_s", "sd_c_juvenile"] and chosen["random_survival"] == "none"
    assert "Tests of the variances" in (tmp_path / "report.html").read_text()


def test_selection_without_auxiliary_data_chooses_nothing(harvest, telemetry):
    none = telemetry.assign(at_risk=0, harvested=0)
    selection = spr.select(harvest, telemetry=none, try_vulnerability="1", try_survival="1")
    assert not selection.converged and selection.averaged.estimate.isna().all()
    assert list(selection.candidates.status) == ["unidentified"]


def test_compare(two_age, harvest, telemetry, tmp_path):
    full, plain = spr.reconstruct(two_age, variance="ml"), spr.reconstruct(two_age, model="ht-fe")
    table = spr.compare({"plain": plain, "full": full})
    assert list(table.model) == ["full", "plain"]
    assert table.delta[1] == pytest.approx(2 * (636.36875 - 193.00663) - 4, abs=1e-3)

    other_data = spr.reconstruct(harvest, telemetry=telemetry[1:], variance="ml")
    other_kind = spr.reconstruct(two_age, model="aa-fe", catch_effort=True)
    for other, cause in (
        (other_data, "different data .the telemetry table"),
        (other_kind, "different kinds"),
        (two_age, "penalized"),
    ):
        with pytest.raises(InputError, match=cause):
            spr.compare([full, other])

    files = [str(tmp_path / f"{name}.json") for name in "abc"]
    for result, file in zip((full, plain, other_data), files, strict=True):
        result.save(file)
    done = CliRunner().invoke(
        app, ["compare", *files[:2], "--json", "--out", str(tmp_path / "out")]
    )
    assert (done.exit_code, json.loads(done.stdout)["models"][0]["model"]) == (0, files[0])
    assert CliRunner().invoke(app, ["compare", *files]).exit_code == 2

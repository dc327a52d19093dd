import json

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spr
from spr.cli.app import app
from spr.reconstruction.diagnostics.refits import jitter, retrospective, shortened_fits
from spr.reconstruction.diagnostics.resample import resample
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.regions import estimate
from spr.reconstruction.study.assemble import StudyTables, assemble
from tests.report.figures import render_only

QUICK = {"peels": 0, "jitters": 0, "replicates": 0}


@pytest.fixture(scope="module")
def diagnosis(two_age):
    return spr.diagnose(two_age, peels=3, jitters=5, replicates=60)


def check(diagnosis, name):
    return diagnosis.checks.set_index("check").loc[name]


@pytest.mark.long
def test_data_from_the_model_pass(diagnosis):
    assert diagnosis.trusted and set(diagnosis.checks.verdict) == {"ok"}
    assert 0.85 < check(diagnosis, "self-test").value <= 1
    assert diagnosis.effects.residual.std() == pytest.approx(1, abs=0.3)
    reported, simulated = diagnosis.result.abundance, diagnosis.bootstrap
    widths = [(table.upper - table.lower).mean() for table in (reported, simulated)]
    assert widths[1] == pytest.approx(widths[0], rel=0.3)


def test_mohns_rho_is_that_of_separate_fits(diagnosis, harvest, telemetry):
    full = diagnosis.result.abundance.estimate
    last = [
        spr.reconstruct(harvest[:n], telemetry=telemetry).abundance.estimate[n - 1]
        for n in (22, 23, 24)
    ]
    # The refits start elsewhere, and a fit stops within 0.0003 standard errors of its optimum.
    assert check(diagnosis, "retrospective").value == pytest.approx(
        np.mean(last / full[21:24] - 1), abs=1e-4
    )


def test_mohns_rho_skips_a_gap_and_flags_estimates_that_later_data_overturn(harvest, telemetry):
    """The last year's many collars show a far lower harvest rate, and one harvest is lost."""
    harvest = harvest.astype({"juvenile": float, "adult": float})
    late = pd.DataFrame({"year": [2025], "at_risk": [400], "harvested": [80]})
    harvest.loc[22, ["juvenile", "adult"]] = np.nan
    full = spr.reconstruct(harvest, telemetry=pd.concat([telemetry, late]))
    with jax.enable_x64(True):
        data = assemble(StudyTables(full.tables, full.ages), full.model, [None])
        base = estimate(prepare(data, full.model))
        _, found = retrospective(base, shortened_fits(base, 4))
    shifts = [
        spr.reconstruct(harvest[:n], telemetry=telemetry).abundance.estimate[n - 1]
        / full.abundance.estimate[n - 1]
        for n in (21, 22, 24)
    ]
    assert found.value == pytest.approx(np.mean(shifts) - 1, abs=1e-3)
    assert found.verdict == "concern" and "over 3 of 4" in found.finding


def test_the_only_auxiliary_source_cannot_be_left_out(diagnosis):
    assert set(diagnosis.leave_out.status) == {"unidentified"}
    assert "rests on them" in check(diagnosis, "without telemetry").finding


def test_the_profile_is_no_higher_than_fits_with_vulnerability_held(diagnosis, two_age):
    wide = diagnosis.profile.pivot(index="mean_abundance", columns="source", values="change")
    np.testing.assert_allclose(wide.drop(columns="total").sum(axis=1), wide.total, atol=1e-8)
    for shift in (-0.2, 0.2):
        held = spr.reconstruct(two_age, held={"c": two_age.params["c"] + shift})
        rise = np.interp(held.abundance.estimate.mean(), wide.index, np.sqrt(wide.total)) ** 2
        assert rise == pytest.approx(held.objective - two_age.objective, rel=0.02)


def test_the_self_test_exposes_a_model_without_yearly_effects(two_age):
    found = spr.diagnose(two_age, model="ht-fe", **QUICK | {"replicates": 30})
    assert check(found, "goodness of fit").verdict == "concern"
    assert "age at harvest" in check(found, "goodness of fit").finding


def test_jitter_exposes_a_fit_that_is_not_the_best(two_age):
    with jax.enable_x64(True):
        data = assemble(StudyTables(two_age.tables, two_age.ages), two_age.model, [None])
        poor = estimate(prepare(data, two_age.model))
        poor.objective = poor.objective + 2
        table, found = jitter(poor, 2, np.random.default_rng(0))
    np.testing.assert_allclose(table.objective_change, -2, atol=1e-5)
    assert found.verdict == "failed" and '"sd_c" = 0.064' in found.finding


def test_simulated_data_have_the_fits_moments_and_gaps():
    """Missouri has removals, seasons and outside estimates; here it also has a gap."""
    missouri = spr.reconstruct(
        spr.datasets.missouri().study, held={"sd_c_juvenile": 0, "sd_c_adult": 0}
    )
    tables = dict(missouri.tables, harvest=missouri.tables["harvest"].copy())
    tables["harvest"].loc[4, "adult"] = np.nan
    rng = np.random.default_rng(0)
    with jax.enable_x64(True):
        data = assemble(StudyTables(tables, missouri.ages), missouri.model, [None])
        fit = estimate(prepare(data, missouri.model))
        drawn, truths = zip(*(resample(fit, rng) for _ in range(300)), strict=True)
    aged = np.array([one.aged for one in drawn])
    np.testing.assert_array_equal(np.isnan(aged).any(axis=0), np.isnan(data.aged))
    first = fit["animals"].value[0, 0, :, 0] - data.spring_removals[0, 0, :, 0]
    c, weekly = fit.params[0, :2, None], np.exp(fit.params[0, 2])
    p = 1 - np.exp(-np.exp(c) * data.effort[0, 0, :2])
    summer = first @ (1 - p[:, 0]) * np.exp(-22 * weekly) - data.fall_removals[0, 0, 1, 0]
    adults = summer * np.exp(-24 * weekly) - data.spring_removals[0, 0, 1, 1]
    assert aged[:, 0, 0, 1, 1].mean() == pytest.approx(adults * p[1, 1], rel=0.005)
    assert np.mean(truths, axis=0)[0, 0] == pytest.approx(fit.abundance.estimate[0, 0], abs=1)
    rates = np.array([one.sources["harvest_rate"]["mean_harvest_rate"].estimate for one in drawn])
    np.testing.assert_allclose(
        rates.std(axis=0), data.sources["harvest_rate"]["mean_harvest_rate"].se, rtol=0.15
    )


def test_the_command_reports_each_region(harvest, telemetry, tmp_path, monkeypatch):
    render_only(monkeypatch)
    names = ["<b>A", "B"]
    pd.concat([harvest.assign(region=name) for name in names]).to_csv(
        tmp_path / "h.csv", index=False
    )
    telemetry.assign(region=names[0]).to_csv(tmp_path / "t.csv", index=False)
    files = [str(tmp_path / "h.csv"), "--telemetry", str(tmp_path / "t.csv")]
    counts = ["--replicates", "20", "--jitters", "1", "--peels", "1"]
    done = CliRunner().invoke(
        app, ["diagnose", *files, *counts, "--json", "--out", str(tmp_path / "out")]
    )
    assert done.exit_code == 3, done.output
    checks = json.loads(done.stdout)["checks"]
    assert [(c["check"], c["verdict"]) for c in checks if c["region"] == "B"] == [("fit", "failed")]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Diagnostics: &lt;b&gt;A" in page and "<b>A" not in page and "Mohn" in page

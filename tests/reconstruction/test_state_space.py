"""The state-space model against a cell-by-cell density, against TMB, and on awkward populations."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import spr
from spr import InputError
from spr.api import resolve
from spr.laplace.batches import take
from spr.laplace.compiling import quick_jit
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.objective import JointNll
from spr.reconstruction.model import renamed
from spr.reconstruction.regions import estimate
from spr.reconstruction.study.assemble import assemble

YEARS, AGES, SEXES = np.arange(2001, 2009), ["0", "1", "2"], ["female", "male"]
normal = stats.norm.logpdf


def awkward_study(rng):
    """Two sexes, an aged sample, a closed season, a year without ages, removals and a covariate."""
    aged = rng.poisson(60 * 0.7 ** np.arange(3)[:, None], (2, 3, 8)).astype(float)
    total, effort = 3 * aged.sum(axis=1), rng.uniform(0.7, 1.3, (2, 8))
    aged[0, :, 2] = total[0, 2] = effort[0, 2] = 0
    aged[1, :, 5] = np.nan
    spring = rng.integers(0, 9, (2, 3, 8))

    def table(values, prefix="", **columns):
        return pd.concat(
            pd.DataFrame(values[g].T, columns=[prefix + age for age in AGES]).assign(
                year=YEARS, sex=sex, **{name: column[g] for name, column in columns.items()}
            )
            for g, sex in enumerate(SEXES)
        )

    rain = rng.normal(size=8)
    job = resolve(
        table(aged, total_harvest=total, effort=effort),
        removals=table(spring, "spring_"),
        telemetry=pd.DataFrame({"year": [2002], "sex": "male", "at_risk": 40, "harvested": 9}),
        covariates=pd.DataFrame({"year": YEARS, "rain": rain}),
        model="state-space",
        recruitment="rain",
        variance="ml",
    )
    return (
        prepare(assemble(job.read(), job.model, [None]), job.model),
        aged,
        total,
        effort,
        spring,
        rain,
    )


def test_the_joint_density_cell_by_cell():
    rng = np.random.default_rng(3)
    prepared, aged, total, effort, spring, rain = awkward_study(rng)
    plan = prepared.plan
    theta = prepared.setup.fixed[0] + rng.uniform(0, 0.1, len(prepared.names))
    u = prepared.setup.random[0] + 0.1 * rng.standard_normal(plan.structure.size)
    given = take(prepared.given, 0)._replace(priors=None)
    with jax.enable_x64(True):
        nll = JointNll(plan)
        found = float(quick_jit(nll)(theta, u, given))
        hessian = np.asarray(quick_jit(jax.hessian(nll, argnums=1))(theta, u, given))
    rows, columns = np.nonzero(np.abs(hessian) > 1e-9)
    assert np.abs(rows - columns).max() == len(plan.yearly.labels)

    p = dict(zip(prepared.names, prepared.units.estimates(theta[None])[0], strict=True))
    padded = dict(zip(plan.yearly.labels, u.reshape(plan.years, -1).T, strict=True))
    x = {name: values[:8] for name, values in padded.items()}
    log_n = np.array([[x[f"log_animals[{2 * (2 - a) + g}]"] for a in range(3)] for g in range(2)])
    n, level = np.exp(log_n), x["level[0]"]

    def by_class(rate):
        steps = [[p[f"{rate}_step_{age}_{sex}"] for age in AGES[:2]] + [0] for sex in SEXES]
        summed = np.cumsum(np.array(steps)[:, ::-1], axis=1)[:, ::-1]
        return (p[rate] + summed + [[0], [p[f"{rate}_step_male"]]])[..., None]

    def sd(name):
        return np.sqrt(p[name] ** 2 + 1e-4)

    shared = p["sd_c"] * x["c[0]"] + p["sd_drift"] * x["drift[0]"]
    contrast = np.array([[-0.5], [0.5]]) * p["sd_c_sex"] * x["c_class[0]"]
    angle = np.arctan(np.exp(p["log_drift_ratio_male"]))
    walks = [np.cos(angle) * x["drift_class[0]"], np.sin(angle) * x["drift_class[1]"]]
    usual = np.array([[stats.gmean(row[row > 0])] for row in effort])
    pressure = usual * (effort / usual) ** p["effort_power"]
    yearly = np.exp(shared + contrast + p["sd_drift_sex"] * np.array(walks)) * pressure
    q = np.exp(-np.exp(by_class("c")) * yearly[:, None])
    alive = n * q * expit(by_class("beta") + p["sd_s"] * x["beta[0]"])

    density = normal(by_class("beta"), 0, 1.75).mean() + normal(np.diff(log_n[..., 0]), 0, 3).sum()
    older = np.stack([alive[:, 0], alive[:, 1] + alive[:, 2]], axis=1)[..., :-1] - spring[:, 1:, 1:]
    older = (older + np.hypot(older, 1)) / 2
    density += normal(log_n[:, 1:, 1:], np.log(older), sd("sd_process")).sum()
    mean = level + p["breeder_power"] * np.log(n[0, 1:].sum(axis=0))
    mean += p["recruits_rain"] * (rain - rain.mean())
    density += normal(log_n[:, 0].mean(axis=0), mean, sd("sd_recruits")).sum()
    ratio = log_n[1, 0] - log_n[0, 0]
    density += normal(ratio, p["log_sex_ratio_male"], 2**0.5 * sd("sd_process")).sum()
    density += normal(np.diff(level), 0, sd("sd_level")).sum() + normal(level[0], 0, 30)
    # In the padding, the recruits' mean and their difference are what is standard normal.
    female, male = padded["log_animals[4]"], padded["log_animals[5]"]
    padded |= {"log_animals[4]": (female + male) / 2, "log_animals[5]": male - female}
    for name, values in padded.items():
        if name.startswith("drift"):
            density += normal(np.diff(values)).sum() + normal(values[4], 0, 0.01)
        else:
            density += normal(values[8 * name.startswith(("log_animals", "level")) :]).sum()
    taken = n * (1 - q)
    for g, t in np.argwhere(effort > 0):
        density += stats.poisson.logpmf(total[g, t], taken[g, :, t].sum())
        if not np.isnan(counts := aged[g, :, t]).any():
            alpha = taken[g, :, t] / taken[g, :, t].sum() / (p["sd_shares"] ** 2 + 1e-6)
            density += stats.dirichlet_multinomial.logpmf(counts, alpha, counts.sum())
    density += stats.binom.logpmf(9, 40, taken[1, :, 1].sum() / n[1, :, 1].sum())
    assert found == pytest.approx(-density, abs=1e-6)


@pytest.fixture(scope="module")
def state_space(two_age):
    return spr.reconstruct(two_age, model="state-space")


def test_it_agrees_with_tmb(state_space, data):
    expected = pd.read_csv(data / "two-age" / "expected_state_space.csv")
    assert state_space.trusted
    assert state_space.objective == pytest.approx(expected.objective[0], abs=1e-4)
    np.testing.assert_allclose(state_space.abundance.estimate, expected.estimate, rtol=5e-4)
    np.testing.assert_allclose(state_space.abundance.se, expected.se, rtol=5e-3)


def test_years_of_padding_change_nothing(harvest, telemetry):
    job = resolve(harvest[:20], telemetry=telemetry, model="state-space")

    data = assemble(job.read(), job.model, [None])
    with jax.enable_x64(True):
        exact, padded = (estimate(prepare(data, job.model, years=years)) for years in (20, 25))
    np.testing.assert_allclose(padded.objective, exact.objective, atol=1e-5)
    np.testing.assert_allclose(padded.abundance.se, exact.abundance.se, rtol=1e-3)


def test_years_without_data_get_estimates(harvest, telemetry, data):
    harvest = harvest.astype({"juvenile": float, "adult": float})
    harvest.loc[18, ["juvenile", "adult"]] = np.nan
    table = spr.reconstruct(harvest, telemetry=telemetry, model="state-space").abundance
    truth = pd.read_csv(data / "two-age" / "truth.csv").iloc[:, -1]
    assert table.lower[18] < truth[18] < table.upper[18]
    assert table.se[18] / table.estimate[18] > table.se[17] / table.estimate[17]


@pytest.mark.long
def test_surveys_in_closed_seasons_set_the_level(data):
    folder = data / "cases" / "closed-years-survey"
    tables = {"harvest": folder / "harvest.csv", "abundance_estimates": folder / "survey.csv"}
    assert (
        spr.reconstruct(**tables, model="state-space").abundance.estimate.between(4600, 5400).all()
    )
    (refused,) = spr.reconstruct(**tables, model="ht-fe").fits
    assert refused.status == "unidentified" and "state-space" in refused.advice


def test_the_priors_do_not_fix_the_level(harvest, telemetry):
    result = spr.reconstruct(harvest, telemetry=telemetry * [1, 0, 0], model="state-space")
    assert result.status == "unidentified" and result.abundance.estimate.isna().all()


def test_a_formula_overrides_the_automatic_part():
    assert spr.Model(name="state-space").vulnerability == "auto" != spr.Model().vulnerability
    assert spr.Model(name="state-space", vulnerability="1").vulnerability == "1"
    model = renamed(spr.Model(vulnerability="age", held={"c": 0}), "state-space")
    assert (model.vulnerability, model.survival, model.held) == ("age", "auto", {})
    assert (
        renamed(spr.Model(name="state-space", survival="auto + snow"), "ht-re").survival == "snow"
    )
    for settings in ({"recruitment": "rain"}, {"survival": "auto"}):
        with pytest.raises(InputError, match="state-space"):
            spr.Model(**settings)


@pytest.mark.long
def test_select_tests_the_variances_but_keeps_them(state_space):
    selection = spr.select(state_space)
    assert selection.converged and set(selection.tests.decision) == {"kept"}
    assert "sd_drift" in set(selection.tests.parameter)
    assert selection.chosen[None].objective == pytest.approx(state_space.objective)


@pytest.mark.long
def test_diagnose_passes_data_that_suit_the_model(state_space):
    diagnosis = spr.diagnose(state_space, peels=2, jitters=3, replicates=25)
    checks, forecasts = diagnosis.checks, diagnosis.forecasts
    assert list(forecasts["year"] - forecasts["last_year"]) == [1, 1, 2]
    assert forecasts["forecast"].to_numpy() == pytest.approx(forecasts["estimate"], rel=0.25)
    assert set(checks.verdict) == {"ok"}, checks.to_string()


def test_it_is_saved_and_loaded_whole(state_space, tmp_path):
    state_space.save(tmp_path / "fit.json")
    assert spr.load(tmp_path).to_dict() == state_space.to_dict()

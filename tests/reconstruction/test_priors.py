"""The error that comes from priors: in one region's level, and in a total of regions."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import spr
from spr.api import resolve
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.priors import prior_shares, split_by_priors
from spr.reconstruction.likelihood.penalties import Priors, curvature, penalty, prior
from spr.reconstruction.regions import estimate
from spr.reconstruction.study.assemble import assemble

ON_PRIORS = "rests more on the model's priors"


def prepared(harvest, **inputs):
    job = resolve(harvest, model="state-space", **inputs)
    return prepare(assemble(job.read(), job.model, [None]), job.model)


@pytest.fixture(scope="module")
def seals(data):
    """Only pups are counted, so the priors say how many older animals there are."""
    folder = data / "cases" / "more-young-than-mothers"
    return pd.read_csv(folder / "harvest.csv"), pd.read_csv(folder / "pups.csv")


def test_curvature_is_the_second_derivative():
    theta, rate = np.array([0.2, 0.3, -0.4, 3.0]), np.array([3.0, 0, 0, 0])
    priors = Priors(np.full(4, 0.1), np.array([0, 2.0, 2, 2]), np.array([0, 0, 1, 1]) > 0)
    steps = 1e-4 * np.eye(4)
    below, at, above = (
        penalty(x, rate) + prior(x, priors) for x in (theta - steps, theta, theta + steps)
    )
    second = (below - 2 * at + above) / 1e-8
    assert second[3] < 0
    np.testing.assert_allclose(curvature(theta, rate, priors), np.maximum(second, 0), 1e-5)


def test_a_priors_share_is_how_far_moving_it_moves_the_level(seals):
    base = prepared(seals[0], abundance_estimates=seals[1])
    priors, place = base.given.priors, base.names.index("beta_step_pup")

    def moved(sds):
        mean = priors.mean.copy()
        mean[0, place] += sds / priors.inverse_scale[0, place]
        given = base.given._replace(priors=priors._replace(mean=mean))
        with jax.enable_x64(True):
            return estimate(replace(base, given=given))

    fit = moved(0)
    series = fit.series()
    shift = (moved(0.2).series().value - moved(-0.2).series().value)[0] / 0.4
    variance = np.sum(series.loadings[0].mean(axis=1) ** 2)
    share = prior_shares(fit, 0)["beta_steps"]
    assert share == pytest.approx(shift.mean() ** 2 / variance, rel=0.05)

    own, shared = split_by_priors(fit, 0, series)
    both = np.vstack([own.loadings[0], *shared.values()])
    np.testing.assert_allclose(both.T @ both, series.loadings[0].T @ series.loadings[0])


def test_a_total_keeps_the_error_of_the_priors(seals):
    harvest, pups = (pd.concat([t.assign(region=name) for name in "ABCD"]) for t in seals)
    result = spr.reconstruct(harvest, abundance_estimates=pups, model="state-space")
    one, alone = (
        result["A"],
        spr.reconstruct(seals[0], abundance_estimates=seals[1], model="state-space"),
    )
    np.testing.assert_allclose(one.abundance["se"], alone.abundance["se"], 1e-6)
    assert any(ON_PRIORS in text for text in one.warnings)
    # Independent errors would give twice one region's, and wholly shared ones four times.
    for total, own in ((result.total, one.abundance), (result.total_after_hunt, one.after_hunt)):
        assert (total["se"] / own["se"]).between(2.8, 3.95).all()
    assert (result.total_trend["se"] / one.trend["se"]).between(0.55, 0.99).all()


@pytest.mark.long
def test_survival_fixes_the_level_though_the_young_are_spared(data):
    folder = data / "cases" / "unidentified-despite-survival"
    fit = spr.reconstruct(
        folder / "harvest.csv", survival_estimates=folder / "survival.csv", model="state-space"
    ).fits[0]
    truth = pd.read_csv(folder / "truth.csv")["true_abundance"]
    assert fit.trusted and not any(ON_PRIORS in text for text in fit.warnings)
    np.testing.assert_allclose(fit.abundance["estimate"], truth, rtol=0.07)

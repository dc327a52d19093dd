"""A new kind of data with only the five methods that every source needs."""

from dataclasses import dataclass, replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import spr
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.diagnostics.refits import leave_out
from spr.reconstruction.diagnostics.resample import resample
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.residuals import components, fitted_table
from spr.reconstruction.regions import estimate
from spr.reconstruction.sources.base import DataSource
from spr.reconstruction.sources.pools import Estimates, Measures, like, normal_term
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.study.assemble import StudyTables, assemble
from spr.simulation.monitoring import Monitoring, observe
from spr.simulation.population import Population, grow
from spr.tables import read_inputs

SHARES = pd.DataFrame({"year": [2003, 2010, 2024], "estimate": [0.5, 0.7, 0.6], "se": 0.1})


@dataclass(frozen=True)
class ShareDesign:
    young_share_se: float | None = None


class YoungShare(DataSource):
    """estimate ~ Normal(the youngest class's share of the animals, se)"""

    name, label, design = "young_share", "share of young", ShareDesign

    def arrange(self, rows, grid):
        return Estimates.of(rows, grid)

    def pad(self, observed, frame):
        value, se = (pad_years(x, frame.plan.years) for x in (observed.estimate, observed.se))
        return Measures.of(observed.members, value, se**2)

    def terms(self, arrays, state):
        by_age = state.population.abundance.sum(axis=0)
        return {self.name: normal_term(arrays, by_age[:1] / by_age.sum(axis=0))}

    def simulate(self, observed, truth, rng):
        by_age = truth.abundance.sum(axis=1)
        drawn = rng.normal(by_age[:, :1] / by_age.sum(axis=1, keepdims=True), observed.se)
        return replace(observed, estimate=like(observed.estimate, drawn))

    def planned(self, design, area, truth, rng):
        return Estimates.yearly(truth, np.ones(area.years, bool), design.young_share_se), {}


@dataclass(frozen=True)
class WithShares(ShareDesign, Monitoring):
    """`Monitoring` gathers the designs of the registry when it is imported."""


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(all_sources(), YoungShare.name, YoungShare())
    with jax.enable_x64(True):
        yield


def test_it_is_fitted_and_diagnosed(harvest, telemetry):
    read, model = read_inputs(harvest, telemetry=telemetry), spr.Model("ht-fe")
    study = StudyTables(read.tables | {"young_share": SHARES}, read.ages)
    fit = estimate(prepare(assemble(study, model, [None]), model))

    # With one harvest rate for both ages, their shares of the animals are those of the harvest.
    killed = harvest.set_index("year").loc[SHARES.year]
    share = (killed.juvenile / (killed.juvenile + killed.adult)).to_numpy()
    density = norm.logpdf(SHARES.estimate, share, 0.1).sum()
    assert components(fit)["young_share"] == pytest.approx(-density)
    rows = fitted_table(fit, 0, converged=True).query("source == 'young_share'")
    assert rows.year.tolist() == SHARES.year.tolist()
    np.testing.assert_allclose(rows.residual, (SHARES.estimate - share) / 0.1)

    status = leave_out(fit)[0].groupby("left_out").status.first()
    assert status.to_dict() == {"telemetry": "unidentified", "young_share": "converged"}
    drawn = resample(fit, np.random.default_rng(0))[0].sources["young_share"].estimate[0, 0]
    assert harvest.year[~np.isnan(drawn)].tolist() == SHARES.year.tolist()


def test_a_monte_carlo_study_collects_it():
    population, rng = Population(years=10), np.random.default_rng(0)
    histories = grow(population, 200, rng)
    monitoring = WithShares(young_share_se=0.05)
    drawn = observe(histories, population, monitoring, lambda _: rng).sources["young_share"]
    by_age = histories.abundance[:, 0, 0]
    errors = drawn.estimate[:, 0] - by_age[:, 0] / by_age.sum(axis=1)
    assert [errors.mean(), errors.std()] == pytest.approx([0, 0.05], abs=0.004)

import numpy as np
import pytest
from scipy.special import logit

from spr.simulation.population import Population, grow

STILL = {"variation": 0.0, "sd_effort": 0.0}


def truth(count=400, **settings):
    return grow(Population(**settings), count, np.random.default_rng(0))


def log_hazard(found):
    return np.log(-np.log1p(-found.harvest_rate) / found.effort[:, :, None, None])


def test_the_published_population_follows_its_leslie_matrix():
    found = truth(**STILL)
    juveniles, adults = np.moveaxis(found.abundance[:, 0, 0], 1, 0)
    assert juveniles.mean() == pytest.approx(28_000, rel=0.005)
    assert adults.mean() == pytest.approx(12_000, rel=0.005)
    assert found.harvest.sum() / found.abundance.sum() == pytest.approx(0.4, abs=1e-3)
    assert juveniles[:, 1:].sum() / (0.3 * adults[:, :-1].sum()) == pytest.approx(7.78, abs=0.01)


def test_harvest_and_survival_have_binomial_variance():
    found = truth(**STILL)
    alive, taken = found.abundance[:, 0, 0], found.harvest[:, 0, 0]
    assert np.var((taken - 0.4 * alive) / np.sqrt(0.24 * alive)) == pytest.approx(1, abs=0.04)
    left = (alive - taken).sum(1)[:, :-1]
    assert np.var((alive[:, 1, 1:] - left / 2) / np.sqrt(left / 4)) == pytest.approx(1, abs=0.05)


def test_one_standard_deviation_acts_on_each_link_scale():
    found = truth(variation=0.3)
    assert log_hazard(found).std() == pytest.approx(0.3, abs=0.01)
    assert logit(found.survival).std() == pytest.approx(0.3, abs=0.01)
    assert found.effort.mean() == pytest.approx(1, abs=0.005)
    assert np.log(found.effort).std() == pytest.approx(0.15, abs=0.005)
    assert np.array_equal(found.harvest_rate[..., 0, :], found.harvest_rate[..., 1, :])
    assert np.abs(found.abundance[..., 0].sum((1, 2, 3)) - 40_000).max() <= 1


@pytest.mark.parametrize("recruitment", ["breeders", "steady"])
@pytest.mark.parametrize("case", range(6))
def test_any_structure_is_stable_and_conserves_animals(case, recruitment):
    rng = np.random.default_rng(case)
    sexes, ages, pooled = 1 + case % 2, int(rng.integers(3, 12)), case % 3 > 0
    rates = rng.uniform(0.05, 0.3, (sexes, ages)), rng.uniform(0.7, 0.95, (sexes, ages))
    found = truth(
        50,
        sexes=sexes,
        ages=ages,
        pooled_oldest=pooled,
        harvest_rate=rates[0].tolist(),
        survival=rates[1].tolist(),
        recruitment=recruitment,
        **STILL,
    )
    assert found.abundance[..., -1].sum() / 50 == pytest.approx(40_000, rel=0.02)
    left = (found.abundance - found.harvest)[..., :-1]
    expected = (left * rates[1][..., None]).sum((0, 1, 4))
    expected[:, -2] += pooled * expected[:, -1]
    assert found.abundance[..., 1:, 1:].sum((0, 1, 4)) == pytest.approx(expected[:, :-1], rel=0.01)
    assert (found.abundance[..., 1:-1, 1:] <= left[..., :-2, :]).all()


def test_a_given_fecundity_sets_the_growth_rate():
    growth = np.linalg.eigvals([[0, 9 * 0.3], [0.3, 0.3]]).max()
    total = truth(fecundity=9.0, **STILL).abundance.sum((0, 1, 2, 3))
    assert total[1:] / total[:-1] == pytest.approx(growth, rel=0.003)


def test_the_robustness_scenarios():
    rising = truth(survival_trend=0.4, **STILL).survival[0, 0, 0, 0]
    assert rising[[0, 12, 24]] == pytest.approx([0.45, 0.5, 0.55], abs=1e-3)
    alive = truth(recruitment_pulse=1.5, **STILL).abundance.sum((0, 1, 2))
    relative = alive[0, 1:9] / alive[1, :8] / (7 / 3)  # years 2 to 9
    assert relative == pytest.approx([1 / 1.5, 1, 1.5, 1] * 2, rel=0.01)


def test_closed_seasons_and_a_given_effort():
    found = truth(years=4, effort=(2.0, 0.0, 4.0, 6.0), closed_years=(4,))
    assert found.effort[0, 0] == pytest.approx([0.5, 0, 1, 0])
    assert not found.harvest[..., [1, 3]].any() and found.harvest[..., [0, 2]].all()


def test_covariates_act_on_the_link_scales():
    found = truth(20, mast_effect=-0.2, winter_effect=0.3, variation=0.0)
    expected = np.log(-np.log(0.6)) - 0.2 * found.covariates["mast"]
    assert log_hazard(found)[:, :, 0, 0] == pytest.approx(expected)
    assert logit(found.survival[:, :, 0, 0]) == pytest.approx(0.3 * found.covariates["winter"])


def test_regions_differ_and_share_part_of_each_year():
    found = truth(1000, regions=2, sd_region=0.2, region_correlation=0.6)
    # Var = sd_region^2 + variation^2, of which regions share 0.6 variation^2.
    covariance = np.cov(np.moveaxis(log_hazard(found)[:, :, 0, 0], 1, 0).reshape(2, -1))
    assert covariance.ravel() == pytest.approx([0.05, 0.006, 0.006, 0.05], abs=0.004)
    survival = np.moveaxis(logit(found.survival[:, :, 0, 0]), 1, 0).reshape(2, -1)
    assert np.corrcoef(survival)[0, 1] == pytest.approx(0.6, abs=0.02)


def test_ages_may_have_year_effects_of_their_own():
    found = truth(random_vulnerability="age", sd_vulnerability=(0.1, 0.3))
    by_age = np.moveaxis(log_hazard(found)[:, 0, 0], 1, 0).reshape(2, -1)
    assert np.cov(by_age).ravel() == pytest.approx([0.01, 0, 0, 0.09], abs=0.003)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [{"abundance": 10}, {"fecundity": 1000.0, "years": 100}])
def test_populations_that_die_out_or_explode_stay_countable(settings):
    found = truth(50, variation=1.0, **settings)
    assert (found.harvest >= 0).all() and (found.harvest <= found.abundance).all()

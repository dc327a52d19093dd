"""The rule, on made-up fits whose answers have closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from spr.advice.goals import Target
from spr.advice.rule import Outcomes, Rule, decide
from spr.policy.models.reconstructed.groups import Group
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment, past_abundance
from spr.reconstruction.forecast.runs import Forecast
from tests.policy.synthetic import STEADY, herd, synthetic, uneven_counts, uneven_herd

# 1,333 animals with 1,000 recruits. Half of what a quota leaves survives, so 667 holds them.
HELD, NOW = 2000 / 3, 4000 / 3


def outcomes(fit, years=3, members=None):
    numbers = RandomNumbers(1, 4000)
    draws = numbers.draws(fit)
    recruitment = Recruitment.of(draws, past_abundance(fit.abundance_by_age, draws))
    members = np.ones(draws.abundance.shape[1:], bool) if members is None else np.array(members)
    return Outcomes(Forecast.of(draws, recruitment, numbers, years), Group.of(members))


@pytest.mark.parametrize("years", [1, 3, 6])
@pytest.mark.parametrize("share", [0.96, 1, 1.2])
def test_the_quota_that_reaches_a_goal(years, share):
    # Each animal spared adds 1/2 + 1/4 + ... to the herd at the end.
    expected = HELD - (share - 1) * NOW / (1 - 0.5**years)
    for goal in (Target(share, 2020), Target(share * NOW)):
        found = decide(outcomes(synthetic(*STEADY), years), Rule(goal, years), HELD)
        assert found.status == "reaches_goal" and found.quota == pytest.approx(expected, abs=1)


def test_a_goal_out_of_reach_gets_the_nearest_quota():
    steady = outcomes(synthetic(*STEADY))
    assert decide(steady, Rule(Target(2, 2020), 3), HELD)[:2] == (0, "out_of_reach")
    assert steady.counts(0.0)[-1] == pytest.approx(2000 - HELD / 8)
    assert decide(steady, Rule(Target(0.5, 2020), 3), HELD)[:2] == (800, "out_of_reach")


def test_a_limit_on_change_binds_both_ways_but_not_after_a_closed_year():
    steady, rule = outcomes(synthetic(*STEADY)), Rule(Target(1, 2020), 3, max_change=0.1)
    assert decide(steady, rule, 500)[:3] == (550, "bound_by_change", 667)
    assert decide(steady, rule, 1000)[:3] == (900, "bound_by_change", 667)
    assert decide(steady, rule, 0).quota == decide(steady, rule, np.nan).quota == 667


def test_the_floor_caps_the_risk_that_the_quota_adds_and_overrules_the_limit():
    doubtful, floor = outcomes(synthetic(*STEADY, sd=0.2), years=1), Target(1200)
    rule = Rule(Target(1, 2020), 1, floor, risk=0.1, max_change=0.05)
    found = decide(doubtful, rule, HELD)
    # At a level x the hunt leaves x * 5000 / 3 - quota / 2, and the next count is x * 4000 / 3.
    lost_anyway = norm.cdf(np.log(1200 * 3 / 5000) / 0.2)
    level = np.exp(0.2 * norm.ppf(lost_anyway + 0.1 * (1 - lost_anyway)))
    assert found.status == "bound_by_floor"
    assert found.quota == pytest.approx(2 * (level * 5000 / 3 - 1200), abs=25)
    assert doubtful.unavoidable_risk(floor) == pytest.approx(norm.cdf(np.log(0.9) / 0.2), abs=0.02)


def test_a_herd_that_stays_under_its_floor_is_not_hunted():
    rule = Rule(Target(1, 2020), 3, Target(5000))
    assert decide(outcomes(synthetic(*STEADY)), rule, HELD)[:2] == (0, "bound_by_floor")


def test_the_doe_quota_that_holds_a_steady_herd_is_its_doe_harvest():
    does = outcomes(herd(), members=[[True, True], [False, False]])
    assert decide(does, Rule(Target(1, 2020), 3), 0).quota == 600


def test_the_doe_quota_of_a_small_uneven_herd_matches_a_loop():
    does = outcomes(uneven_herd(sd=0.3), members=[[True, True], [False, False]])
    expected = brentq(lambda quota: uneven_counts(quota)[-1] - 0.45 * 450, 0, 100)
    found = decide(does, Rule(Target(0.45, 2020), 3), np.nan)
    assert found.status == "reaches_goal" and found.quota == pytest.approx(expected, abs=1.5)
    beyond = Target(1.05 * uneven_counts(0)[-1] / 450, 2020)
    assert decide(does, Rule(beyond, 3), np.nan)[:2] == (0, "out_of_reach")

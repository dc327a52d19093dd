"""The yearly step, step by step and as solved along cohorts."""

import jax
import numpy as np
import pytest

import spr
from spr.laplace.batches import take
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.dynamics.rates import Rates
from spr.reconstruction.dynamics.yearly_step import (
    Conditions,
    GivenErrors,
    Process,
    Stock,
    next_year,
)
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.cohort_harvest import lifetimes


def carried_forward(escaped, survival, pooled, **removals):
    conditions = Conditions(survival, **removals)
    return next_year(Stock(escaped), escaped, conditions, Process(pooled), GivenErrors({}))[0][
        :, 1:
    ]


def test_a_year_by_hand():
    escaped, survival = np.array([[100.0, 80, 50]]), np.array([[0.5, 0.75, 0.64]])
    assert carried_forward(escaped, survival, False).tolist() == [[50, 60]]
    assert carried_forward(escaped, survival, True).tolist() == [[50, 92]]
    removed = {"fall_removals": np.array([[7.0, 0, 10]]), "after_fall": np.sqrt(survival)}
    in_fall = 80 * 0.75**0.5 + 50 * 0.8
    expected = [50, 92 * (1 - 10 / in_fall)]
    assert carried_forward(escaped, survival, True, **removed)[0] == pytest.approx(expected)


@pytest.mark.parametrize("pooled", [True, False])
def test_cohorts_follow_the_annual_cycle(pooled):
    rng = np.random.default_rng(1)
    shape = (1, 1, 4, 5)
    spring, fall = rng.uniform(0, 9, (2, *shape))
    data = Observations(
        np.arange(5),
        tuple("abcd"),
        np.full(shape, 50.0),
        spring_removals=spring,
        fall_removals=fall,
    )
    prepared = prepare(data, spr.Model(pooled_oldest=pooled))
    escape, survival = rng.uniform(0.6, 0.9, (2, *shape[1:]))
    survival[:, -1] = survival[:, -2]  # The two forms share out a pooled class's removals alike.
    rates = Rates(*[None] * len(Rates._fields))
    rates = rates._replace(escape=escape, survival=survival, after_fall=survival**0.4)
    with jax.enable_x64(True):
        lives = lifetimes(prepared.plan, rates, take(prepared.arrays, 0))
        numbers = lives.numbers(rng.uniform(500, 900, (1, 4 + prepared.plan.followed)))
        if pooled:
            oldest, _ = lives.oldest_from_the_start(numbers, np.arange(5) > 0, 700.0)
            numbers = np.concatenate([numbers, oldest[:, None]], axis=1)
    numbers = np.asarray(numbers)
    stepped = carried_forward(
        numbers * escape, survival, pooled, fall_removals=fall[0], after_fall=rates.after_fall
    )
    np.testing.assert_allclose(numbers[:, 1:, 1:], stepped[..., :-1] - spring[0, :, 1:, 1:])

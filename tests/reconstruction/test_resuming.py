"""A fit that starts from an earlier one ends where a fresh fit does, in fewer steps."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from spr import Model
from spr.reconstruction.fitting.optimizing import Optimum, optimize, resumed
from spr.reconstruction.fitting.prepare import prepare
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

RECORDS = draw_replicates(Population(), Monitoring(), 1, range(3))[0]
MODEL = Model("state-space")


def fitted(years, start=None):
    with jax.enable_x64(True):
        prepared = prepare(RECORDS.first_years(years), MODEL, years=25)
        return prepared, optimize(prepared, start=start)


@pytest.fixture(scope="module")
def earlier():
    return Optimum.of(*fitted(23))


@pytest.mark.parametrize("years", [22, 24])
def test_a_year_more_or_less_reaches_the_same_optimum_sooner(earlier, years):
    fresh, warm = fitted(years)[1], fitted(years, earlier)[1]
    assert warm.stationary.all()
    assert warm.best.value == pytest.approx(fresh.best.value, abs=1e-5)
    assert warm.standard_errors == pytest.approx(fresh.standard_errors, rel=5e-3)
    assert warm.evaluations.sum() < 0.7 * fresh.evaluations.sum()


def test_a_hopeless_start_gives_way_to_the_usual_one(earlier):
    warm = fitted(24, replace(earlier, mode=earlier.mode + 1e4))[1]
    np.testing.assert_array_equal(warm.best.fixed, fitted(24)[1].best.fixed)


def test_effects_are_matched_by_year_whatever_the_padding(earlier):
    shorter = prepare(RECORDS.first_years(18), MODEL)
    random = resumed(shorter, earlier).random.reshape(3, 20, -1)
    np.testing.assert_array_equal(random[:, :18], earlier.mode.reshape(3, 25, -1)[:, :18])


def test_coefficients_keep_their_meaning_when_a_covariate_is_scaled_anew(earlier):
    model = replace(MODEL, vulnerability="1 + year")
    longer, shorter = (prepare(RECORDS.first_years(n), model) for n in (23, 15))
    params = np.full(longer.setup.fixed.shape, 0.1)
    square = np.zeros((*params.shape, params.shape[1]))
    start = replace(
        earlier, names=longer.names, free=longer.setup.free, params=params, curvature=square
    )
    assert shorter.units.estimates(resumed(shorter, start).fixed) == pytest.approx(params)


def test_other_populations_are_refused(earlier):
    with pytest.raises(ValueError, match="same populations"):
        resumed(prepare(RECORDS.take(range(2)), MODEL), earlier)

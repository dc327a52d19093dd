"""One-step-ahead residuals of the state-space model."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from spr.reconstruction.diagnostics.forecasts import one_step_ahead
from spr.reconstruction.fitting.estimates import Estimated


@pytest.fixture(scope="module")
def forecasts(records_fit):
    with jax.enable_x64(True):
        return one_step_ahead(records_fit)


@pytest.mark.long
def test_data_from_the_model_leave_standard_normal_residuals(forecasts):
    table, check = forecasts
    assert check.verdict == "ok" and len(table) > 80
    assert abs(table.residual.mean()) < 0.4 and 0.7 < table.residual.std() < 1.3


def test_a_wrong_total_shows_in_its_own_year_and_not_before(records_fit, forecasts):
    prepared = records_fit.prepared
    given, year = jax.tree.map(np.copy, prepared.given), prepared.observations.years[6]
    given.regions.own.counts.total[..., 6] *= 5
    with jax.enable_x64(True):
        changed = Estimated(replace(prepared, given=given), records_fit.solution, detail=True)
        table, check = one_step_ahead(changed)
    earlier = table.year < year
    np.testing.assert_allclose(table.residual[earlier], forecasts[0].residual[earlier], atol=1e-4)
    assert table.query("source == 'total_harvest' and year == @year").residual.min() > 3
    assert check.verdict == "concern"

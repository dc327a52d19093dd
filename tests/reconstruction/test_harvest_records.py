"""The models of counts that span classes, of aging error and of several hunts."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import dirichlet_multinomial

import spr
from spr.api import resolve
from spr.laplace.compiling import quick_jit
from spr.reconstruction.data.harvest import sort_harvest
from spr.reconstruction.data.observations import Observations, Spans
from spr.reconstruction.diagnostics.resample import resample
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.harvest_counts import pad_spans, spanning_ages
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.results.tabulate import fits_of
from spr.reconstruction.sources.aging_error import misread
from spr.reconstruction.study.assemble import assemble
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates
from spr.tables.inputs.nesting import Span

YEARS = [2019, 2020, 2021]


def prepared(harvest, **more):
    job = resolve(
        pd.DataFrame({"year": YEARS, **harvest}) if type(harvest) is dict else harvest, **more
    )
    return prepare(assemble(job.read(), job.model, [None]), job.model)


def test_a_coarse_count_factors_out_of_the_dirichlet_multinomial():
    labels = [Span(None, 0, 0), Span(None, 1, 2), Span(None, 3, 3), Span(None, 1, 3)]
    spans = Spans.of(labels, (None,), 4, np.array([7.0, 5, 2, 11]).reshape(1, 1, 4, 1))
    data = Observations(np.array([1]), tuple("abcd"), spans.shared_out())
    arrays = jax.tree.map(lambda part: part[0], pad_spans(spans, sort_harvest(data, 1)))
    with jax.enable_x64(True):
        term = quick_jit(spanning_ages)(np.array([40.0, 30, 20, 10]).reshape(1, 4, 1), 25.0, arrays)
    among_coarsest = dirichlet_multinomial.logpmf([7, 18], [10, 15], 25)
    among_adults = dirichlet_multinomial.logpmf([5, 2], [12.5, 2.5], 7)
    assert float(term.log_density) == pytest.approx(among_coarsest + among_adults)
    np.testing.assert_allclose(np.ravel(term.expected), [10, 7 * 5 / 6, 7 / 6, 15])


def test_other_models_pool_at_the_common_oldest_age():
    found = prepared({"1": 9, "2": 8, "3-5": 7, "6+": 6}).observations
    assert found.ages == ("1", "2", "3+") and "pooled as 3+" in found.simplified[0]
    np.testing.assert_allclose(found.aged[0, 0, :, 0], [9, 8, 13])


@pytest.mark.parametrize(
    ("harvest", "more"),
    [
        ({"1-2": 9, "3+": 8}, {}),
        ({"1": 9, "2-3": 8, "4": 7}, {"pooled_oldest": False}),
        (
            {"1": 9, "2-3": 8, "4+": 7},
            {"survival_estimates": pd.DataFrame({"age": ["4+"], "estimate": 0.8, "se": 0.1})},
        ),
        ({"1": 9, "2": 8}, {"aging_error": pd.DataFrame({"true_age": [1], "1": 0.9, "2": 0.1})}),
    ],
)
def test_what_they_cannot_use_names_the_model_that_can(harvest, more):
    with pytest.raises(spr.InputError, match="Use 'state-space'"):
        prepared(harvest, **more)
    assert prepared(harvest, model="state-space", **more).plan.state_space


def test_other_models_weight_each_hunt_by_its_success_and_its_harvest():
    bow = {"hunt": "bow", "1": 10, "2": 10, "total_harvest": 20, "effort": [1000, 2000, 3000]}
    gun = {"hunt": "gun", "1": 5, "2": 15, "total_harvest": 200, "effort": 100}
    found = prepared(pd.concat(pd.DataFrame({"year": YEARS, **h}) for h in (bow, gun))).observations
    # A bow day took 0.01 animals and a gun day 2, so 200 of one count as one of the other.
    np.testing.assert_allclose(found.effort[0, 0], [105, 110, 115])
    sample = 220**2 / (20**2 / 20 + 200**2 / 20)
    np.testing.assert_allclose(found.aged[0, 0, :, 0], np.array([60, 160]) / 220 * sample)


def test_the_hunts_add_up_and_the_later_takes_from_those_that_escaped(records_fit):
    with jax.enable_x64(True):
        fit = fits_of(records_fit)[0]
    assert fit.converged and np.abs(fit.fitted["residual"]).max() < 4
    rates = fit.harvest_rate_by_hunt.pivot(
        index=["year", "sex", "age"], columns="hunt", values="estimate"
    )
    np.testing.assert_allclose(rates.sum(axis=1), fit.harvest_rate["estimate"])
    first, second = -np.log1p(-rates["1"]), -np.log1p(-rates["2"] / (1 - rates["1"]))
    assert np.exp(np.mean(np.log(second / first))) == pytest.approx(3, rel=0.25)


def test_a_fit_with_hunts_is_saved_whole(records_fit, tmp_path):
    with jax.enable_x64(True):
        fit = fits_of(records_fit)[0]
    Reconstruction((fit,), records_fit.prepared.model, ("1", "2", "3")).save(tmp_path / "fit.json")
    loaded = spr.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(
        loaded.harvest_rate_by_hunt, fit.harvest_rate_by_hunt, check_dtype=False
    )


def test_the_self_test_keeps_the_labels_and_the_hunts(records_fit):
    with jax.enable_x64(True):
        drawn = resample(records_fit, np.random.default_rng(0))[0]
    real = records_fit.prepared.observations
    np.testing.assert_array_equal(np.isnan(drawn.spans.counts), np.isnan(real.spans.counts))
    assert not np.array_equal(drawn.spans.counts, real.spans.counts, equal_nan=True)
    np.testing.assert_allclose(
        drawn.hunts.total.sum(axis=-1), real.hunts.total.sum(axis=-1), rtol=0.2
    )


def test_ages_are_misread_from_the_row_to_the_column():
    aged = np.array([100_000, 0]).reshape(1, 1, 2, 1)
    read = misread(aged, np.array([[[0.9, 0.1], [0.3, 0.7]]]), np.random.default_rng(0))
    np.testing.assert_allclose(read.ravel(), [90_000, 10_000], rtol=0.03)


def test_labels_lose_no_animal_and_keep_the_coarse_share():
    population = Population(years=5, ages=5, harvest_rate=0.25, survival=0.8)
    monitoring = Monitoring(age_band=(3, 4), unaged_adults=0.4)
    plain, coarse = (
        draw_replicates(population, m, 1, range(3))[0] for m in (Monitoring(), monitoring)
    )
    np.testing.assert_array_equal(coarse.spans.counts.sum(axis=2), plain.aged.sum(axis=2))
    unaged = coarse.spans.counts[:, :, coarse.spans.labels.index(Span(None, 2, 4))]
    assert unaged.sum() / plain.aged[:, :, 2:].sum() == pytest.approx(0.4, abs=0.01)


def test_a_simulated_year_without_a_harvest_is_still_open():
    population = Population(abundance=60, harvest_rate=0.15)
    records = draw_replicates(population, Monitoring(effort_recorded=False), 1, range(200))[0]
    assert (records.aged.sum(axis=2) == 0).any()
    assert prepare(records, spr.Model()).harvest.is_open.all()


def test_downing_pools_the_ages_that_no_count_tells_apart():
    found = prepared({"1": 9, "2-3": 8, "4+": 7}, model="state-space").observations
    assert found.ages_told_apart() == 2

from dataclasses import asdict

import numpy as np
import pytest

from spr.simulation.monitoring import Monitoring, observe
from spr.simulation.population import Population, grow
from spr.simulation.replicates import draw_replicates

EVERYTHING = Monitoring(
    telemetry_deaths=True,
    aged_fraction=0.2,
    total_cv=0.1,
    reporting_rate=0.7,
    harvest_rate_se=0.05,
    survival_se=0.05,
    abundance_cv=0.2,
    index_cv=0.2,
)


def watch(population=None, **settings):
    population = Population(**population or {})
    rng = np.random.default_rng(0)
    truth = grow(population, 400, rng)
    return truth, observe(truth, population, Monitoring(**settings), lambda name: rng)


def years_with(values):
    return (np.flatnonzero(~np.isnan(values)) + 1).tolist()


@pytest.mark.parametrize(("count", "years"), [(6, [9, 10, 11, 12, 13, 14]), (1, [12])])
def test_telemetry_falls_in_the_papers_years(count, years):
    truth, records = watch(telemetry_years=count)
    assert years_with(records.sources["telemetry"].at_risk[0, 0]) == years
    assert np.array_equal(records.aged, truth.harvest[:, 0])
    assert records.total is None and records.sources["telemetry"].died is None


def test_marked_animals_meet_the_rates_of_their_pool():
    population = {"harvest_rate": (0.2, 0.5), "survival": (0.4, 0.8), "variation": 0.0}
    _, records = watch(population, telemetry_by="age", telemetry_deaths=True, radios=100)
    marked = records.sources["telemetry"]
    assert marked.members[:, 0].tolist() == [[True, False], [False, True]]
    assert np.nanmean(marked.harvested, (0, 2)) == pytest.approx([20, 50], abs=0.6)
    assert np.nanmean(marked.died, (0, 2)) == pytest.approx([48, 10], abs=0.6)
    truth, records = watch(population, radios=100)
    share = truth.harvest.sum() / truth.abundance.sum()
    assert np.nanmean(records.sources["telemetry"].harvested) == pytest.approx(100 * share, abs=0.5)


def test_samples_reports_and_surveys_thin_the_harvest():
    truth, records = watch(aged_fraction=0.1, reporting_rate=0.6, unaged_years=(3,))
    assert records.total.sum() / truth.harvest.sum() == pytest.approx(0.6, abs=1e-3)
    assert records.aged[..., 3:].sum() / records.total[..., 3:].sum() == pytest.approx(
        0.1, abs=1e-3
    )
    assert np.isnan(records.aged[..., 2]).all() and (records.total[..., 2] > 0).all()
    assert records.sources["reporting"].reported.mean() == pytest.approx(120, abs=0.3)
    truth, records = watch(aged_fraction=0.1, total_cv=0.1)
    z = (records.total - truth.harvest[:, 0].sum(2)) / records.total_se
    assert z.std() == pytest.approx(1, abs=0.05)


def test_missing_effort_is_not_a_closed_season():
    _, records = watch({"closed_years": (2,)}, missing_effort_years=(2, 3))
    assert (records.effort[..., 1] == 0).all() and np.isnan(records.effort[..., 2]).all()
    assert watch(effort_recorded=False)[1].effort is None
    _, records = watch({"closed_years": (2,)}, effort_recorded=False)
    assert records.effort[0, 0, :3].tolist() == [1, 0, 1]


def test_outside_estimates_have_the_errors_they_state():
    settings = {"harvest_rate_se": 0.05, "survival_se": 0.04, "abundance_cv": 0.2, "index_cv": 0.3}
    truth, records = watch(estimate_years=tuple(range(5, 26)), radios=0, **settings)
    assert "telemetry" not in records.sources
    for name in ("harvest_rate", "survival"):
        given = records.sources[name][name]
        z = (given.estimate - getattr(truth, name)[:, :, 0, 0]) / given.se
        assert [np.nanmean(z), np.nanstd(z)] == pytest.approx([0, 1], abs=0.03)
    assert years_with(records.sources["survival"]["survival"].estimate[0, 0]) == list(range(5, 25))
    total = truth.abundance.sum((2, 3))
    ratio, index = (
        records.sources["abundance"].estimate / total,
        records.sources["index"].estimate / total,
    )
    assert [np.nanmean(ratio), np.nanstd(ratio)] == pytest.approx([1, 0.2], abs=0.01)
    assert index.std() / index.mean() == pytest.approx(0.3, abs=0.01)


def test_only_the_first_regions_have_telemetry():
    _, records = watch({"regions": 3}, telemetry_regions=2)
    assert np.nansum(records.sources["telemetry"].at_risk[:6], (1, 2)).tolist() == [180, 180, 0] * 2


@pytest.mark.parametrize("regions", [1, 3])
def test_a_replicate_does_not_depend_on_its_chunk(regions):
    population = Population(years=8, sexes=2, mast_effect=0.1, regions=regions)
    whole, truth = draw_replicates(population, EVERYTHING, 7, range(600))
    assert len(np.unique(truth, axis=0)) == 600
    for part in (range(1), range(80, 90), range(249, 502)):
        records, abundance = draw_replicates(population, EVERYTHING, 7, part)
        rows = np.arange(part.start * regions, part.stop * regions)
        np.testing.assert_equal(asdict(records), asdict(whole.take(rows)))
        assert np.array_equal(abundance, truth[part])


def test_monitoring_does_not_change_the_population_but_the_seed_does():
    def truth(monitoring, seed):
        return draw_replicates(Population(), monitoring, seed, range(5))[1]

    assert np.array_equal(truth(Monitoring(), 1), truth(EVERYTHING, 1))
    assert not np.array_equal(truth(Monitoring(), 1), truth(Monitoring(), 2))

"""Following the advice: the true herds, their records, and the whole loop."""

from dataclasses import replace

import numpy as np
import pytest

import spr
from spr.advice.closed_loop import Course, implementation_errors, summarized
from spr.advice.control import Controlled, past_harvest
from spr.advice.goals import Target
from spr.advice.records import SimulatedRecords
from spr.advice.rule import Rule
from spr.advice.truth import DEPARTURES, DrawnPopulations, Hunted
from spr.policy.models.reconstructed.groups import Group
from spr.reconstruction.data.observations import map_arrays
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.sources.registry import all_sources
from spr.simulation.monitoring import Monitoring, observe, truth_of
from spr.simulation.population import Population, grow
from tests.advice.test_rule import outcomes
from tests.policy.synthetic import herd

DOES = Controlled("female", Group.of(np.array([[True, True], [False, False]])))


def steady_herds(departure):
    """6,000 deer, of which 600 does a year are the surplus."""
    forecast = outcomes(herd(), years=10).forecast
    names = np.full(len(forecast.draws.abundance), departure)
    return DrawnPopulations(forecast, DOES.group, names, np.random.default_rng(1))


def test_each_departure_does_what_it_says():
    def after(departure, hunts):
        herds = steady_herds(departure)
        years = [herds.hunt(np.full(4000, 600.0)) for _ in range(hunts)]
        return years, herds.stock.animals.mean(axis=(2, 3))

    years, animals = after("None", 3)
    assert animals == pytest.approx(np.array([[1000, 2000]] * 2), rel=0.002)
    assert years[0].by_hunt[:, 0, 0].sum(axis=1).mean() == pytest.approx(600, rel=0.002)
    assert years[0].effort.mean() == pytest.approx(1, rel=0.002)
    assert after("Wounding loss", 1)[1][0, 1] == pytest.approx((3000 - 690) * 5 / 6, rel=0.002)
    assert after("Recruitment falls", 1)[1][0, 0] == pytest.approx(970, rel=0.002)
    assert after("A hard winter", 3)[0][2].survival == pytest.approx(5 / 9)
    improved = after("Hunters improve", 2)[0][1]
    assert improved.harvest_rate[:, 1] == pytest.approx(1 - 0.8 ** np.exp(0.05))
    assert len(DEPARTURES) == 5


def test_knowing_the_truth_reaches_the_goal_and_is_scored():
    herds, rule = steady_herds("None"), Rule(Target(1.2, 2020), 3)
    course = Course(herds, DOES, implementation_errors(np.random.default_rng(1), 4000, 10))
    for _ in range(10):
        course.take(herds.informed_quota(rule, np.nan))
    assert course.numbers[-1].mean() == pytest.approx(7200, rel=0.01)
    error = course.harvests[-1] / course.quotas[-1]
    assert (error.mean(), error.std()) == pytest.approx((1, 0.105), abs=0.01)
    scores = summarized(course.scores(np.full(4000, 7200), np.full(4000, 7000), 600))
    assert (scores["years_near_goal"], scores["under_floor"]) == (1, 1)
    assert course.scores(np.full(4000, 9500), np.zeros(4000), 600)["years_near_goal"].max() < 1


def test_the_records_go_on_with_every_kind_of_data_and_keep_their_past():
    rng, population = np.random.default_rng(2), Population(years=10, sexes=2, variation=0)
    monitoring = Monitoring(
        **{"abundance_cv": 0.05, "index_cv": 0.05, "bands": 400, "band_years": 3},
        **{"aged_fraction": 0.2, "permits_recorded": True, "telemetry_by": "sex"},
    )
    histories = grow(population, 30, rng)
    data, past = (
        observe(histories, population, monitoring, lambda _: rng),
        truth_of(histories, None),
    )
    index = data.sources["index"]
    data = data.with_source("index", replace(index, estimate=index.estimate / 7, se=index.se / 7))
    parameters = {"band_reporting": np.array([0.8]), "sd_index": np.zeros(1)}
    for name in data.sources:
        parameters |= all_sources()[name].fitted_parameters(data.sources[name], parameters)
    past = replace(past, parameters=parameters)
    records = SimulatedRecords(data, past, DOES, more_years=10, repeated=10, sd_shares=0, rng=rng)

    alive, rate = past.abundance[..., -1] // 2, past.harvest_rate[..., -1] * [[0], [1]]
    taken = np.rint(alive * rate).astype(int)[:, None]
    for _ in range(10):
        effort = np.tile([0.0, 1.0], (30, 1, 1))
        records.add(
            Hunted(alive, alive, taken, rate, past.survival[..., -1], effort), np.full(30, 0.0)
        )
    later = records.so_far()
    kept = later.first_years(10)
    for name in set(data.sources) - {"bands"}:
        map_arrays(np.testing.assert_array_equal, kept.sources[name], data.sources[name])
    np.testing.assert_array_equal(kept.aged, data.aged)

    assert not past_harvest(later, DOES)[:, 10:].any() and not later.effort[:, 0, 10:].any()
    assert (later.total[:, 1, 10:] == taken.sum(axis=(1, 2, 3))[:, None]).all()
    assert later.aged[:, 1, :, 10:].sum() / later.total[:, 1, 10:].sum() == pytest.approx(0.2, 0.02)
    for name in ("abundance", "index"):
        values = later.sources[name].estimate[:, 0]
        ratio = np.nanmean(values[:, 10:], axis=1) / np.nanmean(values[:, :10], axis=1)
        expected = alive.sum(axis=(1, 2)) / past.abundance.sum(axis=(1, 2)).mean(axis=1)
        assert np.mean(ratio / expected) == pytest.approx(1, abs=0.03)
    assert not later.permits.issued[..., 10:].any()
    at_risk, bands = later.sources["telemetry"].at_risk, later.sources["bands"]
    np.testing.assert_array_equal(at_risk[..., 10:], at_risk[..., :10])
    assert len(bands.released) == 6 and np.nansum(bands.recovered[:, :, 3:]) > 0
    assert prepare(later, spr.Model(name="state-space")).plan.years == 20


@pytest.mark.long
def test_the_advice_beats_the_recent_harvest_and_resumes(overharvested, tmp_path):
    options = {"test": True, "replicates": 5, "workers": 1, "checkpoint": tmp_path, "runs": 200}
    advice = spr.advise(overharvested, **options)
    rows = advice.test.query("departure == 'All'").set_index("strategy")
    assert rows["under_floor"]["recent harvest"] == 1
    assert rows["years_near_goal"]["recent harvest"] == 0
    assert rows["years_near_goal"]["advice"] > 0 and rows["under_floor"]["advice"] < 1
    assert rows["failed_fits"]["advice"] < 0.05
    assert "Keeping the recent harvest did so in 0%" in advice.report()

    (chunk,) = tmp_path.glob("advice-*/chunk-*.npz")
    np.savez(chunk, **{name: 0 * values for name, values in dict(np.load(chunk)).items()})
    assert not spr.advise(overharvested, **options).test["yield"].any()

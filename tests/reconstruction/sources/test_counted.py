"""Minimum counts, small counts and classified counts: how they are read, scored and drawn."""

from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import logit

import spr
from spr._core.errors import InputError
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.sources.base import Animals
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.study.assemble import StudyTables, assemble
from spr.reconstruction.study.reading import read_inputs
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.simulation.replicates import draw_replicates

YEARS = np.arange(2015, 2020)
MODEL = spr.Model("state-space", survey_timing="before")
HARVEST = pd.DataFrame({"year": YEARS, "calves": 40, "cows": 90, "bulls": 100})
# By sex and age: 200 calves, 500 cows and 300 bulls.
HERD = np.array([[100.0, 500.0], [100.0, 300.0]])


def table(**columns):
    return pd.DataFrame({"year": YEARS[: len(next(iter(columns.values())))], **columns})


def scored(name, rows, **parameters):
    """The source's terms for `HERD`, without compiling a model."""
    read = read_inputs(HARVEST, **{name: rows})
    prepared = prepare(assemble(StudyTables(read.tables, read.ages), MODEL, [None]), MODEL)
    animals = np.repeat(HERD[..., None], 5, axis=-1)
    state = SimpleNamespace(
        plan=prepared.plan,
        fixed={key: np.array([value]) for key, value in parameters.items()},
        population=Animals(animals, animals),
        data=SimpleNamespace(spring_removals=None),
        rates=SimpleNamespace(escape=np.array([[0.9], [0.5]])[..., None]),
    )
    arrays = jax.tree.map(lambda part: part[0], prepared.arrays.sources[name])
    # One small program compiles sooner than each of its operations would.
    terms = jax.jit(lambda arrays: all_sources()[name].terms(arrays, state))
    return lambda change=lambda same: same: terms(change(arrays))


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


def test_an_index_with_a_zero_is_negative_binomial():
    terms = scored("index", table(count=[3, 0, 2, 4]), log_catchability=np.log(0.002), sd_index=0.5)
    right = stats.nbinom.logpmf([3, 0, 2, 4], 4, 4 / (4 + 2)).sum()
    assert terms()["index"].log_density == pytest.approx(right, abs=1e-4)


def test_classified_counts_are_dirichlet_multinomial():
    rows = pd.DataFrame(
        [
            (2015, "before", 88, 240, 130, 7),
            (2015, "after", 21, 52, 0, 1),
            (2017, "before", 30, 60, None, 0),
        ],
        columns=["year", "timing", "calves", "cows", "bulls", "unclassified"],
    )
    surveys = {(88, 240, 130): [200, 500, 300], (21, 52, 0): [140, 450, 150], (30, 60): [200, 500]}
    right = sum(
        stats.dirichlet_multinomial.logpmf(seen, 100 * np.divide(alive, sum(alive)), sum(seen))
        for seen, alive in surveys.items()
    )
    term = scored("ratios", rows, sd_classified=0.1)()["ratios"]
    assert term.log_density == pytest.approx(right, abs=1e-3)
    assert term.present.sum() == 8


def test_a_minimum_count_has_a_density_that_ends_at_the_population():
    rows = table(**{"minimum count": [800], "detection": [0.8], "detection se": [0.05]})
    terms = scored("abundance", rows, logit_detection=logit(0.9), sd_detection=0.15)

    def density(log_count):
        def moved(arrays):
            return arrays._replace(measures=arrays.measures._replace(value=log_count))

        return np.exp(terms(moved)["abundance"].log_density)

    shares = np.linspace(-1, 0.2, 61)
    heights = np.array([density(np.log(1000) + np.full((1, 5), share)) for share in shares])
    assert integrate.trapezoid(heights, shares) == pytest.approx(1, abs=0.005)
    assert integrate.trapezoid(heights[shares > 0.05], shares[shares > 0.05]) < 0.005
    mean = integrate.trapezoid(heights * np.exp(shares), shares)
    assert terms()["mean_detection"].expected.item() == pytest.approx(mean, abs=0.005)


@pytest.mark.long
def test_a_shared_detection_rate_does_not_average_out():
    years = np.arange(2008, 2022)
    harvest = pd.DataFrame({"year": years, "harvest": 1000})
    counts = pd.DataFrame({"year": years, "minimum count": 7000 + 300 * (-1) ** years})

    def fit(**detection):
        return spr.reconstruct(harvest, abundance_estimates=counts.assign(**detection), model=MODEL)

    known = fit(detection=0.7, detection_se=0.07).abundance
    assert known["estimate"].to_numpy() == pytest.approx(10_000, rel=0.06)
    assert (known["se"] / known["estimate"]).to_numpy() == pytest.approx(0.1, abs=0.015)

    unknown = fit()
    assert unknown.status == "unidentified"
    assert "at least 6,700 animals were alive before the hunt of 2021" in unknown.fits[0].advice
    assert unknown.trend["estimate"][0] == pytest.approx(1, abs=0.005)


def test_the_simulated_surveys():
    monitoring = Monitoring(
        detection=0.9, detection_se=0.01, index_cv=0.3, index_mean=2, classified=300
    )
    records, truth = draw_replicates(Population(years=10, sexes=2), monitoring, 1, range(200))
    counts, index, classes = (records.sources[name] for name in ("abundance", "index", "ratios"))
    assert (counts.estimate <= truth).all()
    assert (counts.estimate / truth).mean() == pytest.approx(counts.detection.mean(), abs=0.005)
    assert index.estimate.mean() == pytest.approx(2, rel=0.05)
    assert (index.estimate == 0).mean() > 0.1
    assert (classes.estimate.sum(axis=1) == 300).all()
    assert classes.estimate[:, 1].mean() == pytest.approx(classes.estimate[:, 2].mean(), rel=0.03)


def test_a_count_beside_an_estimate_stays_unused():
    read = read_inputs(HARVEST, abundance=table(estimate=[900], se=[90], count=[600]))
    assert "partial" not in read.tables["abundance"]


@pytest.mark.parametrize(
    ("name", "columns", "cause"),
    [
        ("index", {"estimate": [0.4, 0, 1.2]}, "Give the counts themselves"),
        ("abundance", {"count": [9, 8], "detection": [0.7, 0.7]}, "needs its standard error"),
        (
            "abundance",
            {"count": [9, 8], "detection": [0.7, 0.6], "detection_se": [0.1, 0.1]},
            "one detection rate serves all years",
        ),
        ("ratios", {"calves": [9], "adults": [30], "cows": [20]}, "share some animals"),
        ("ratios", {"yearlings": [9], "cows": [20]}, "none of the harvest's ages"),
    ],
)
def test_refusals(name, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_inputs(HARVEST, **{name: table(**columns)})


@pytest.mark.parametrize(
    ("calves", "cows", "bulls", "doubt"),
    [
        ([20, 25], [50, 50], [30, 26], "like percentages"),
        ([40, 52], [100, 100], [60, 48], "like ratios to 100"),
        ([40, 52], [100, 130], [60, 48], None),
    ],
)
def test_percentages_do_not_pass_for_animals_classified(calves, cows, bulls, doubt):
    read = read_inputs(HARVEST, ratios=table(calves=calves, cows=cows, bulls=bulls))
    warned = " ".join(map(str, read.questions))
    assert doubt in warned if doubt else not warned

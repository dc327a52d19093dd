"""Managed classes and their permits."""

import jax
import numpy as np
import pandas as pd
import pytest

import spr
from spr import InputError
from spr.api import resolve
from spr.laplace.batches import take
from spr.laplace.compiling import quick_jit
from spr.reconstruction.data.managed import named_classes
from spr.reconstruction.fitting import management
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.objective import each_region
from spr.reconstruction.study.assemble import assemble, region_names
from spr.simulation.replicates import draw_replicates
from spr.simulation.study_file import plan_study

YEARS = np.arange(2000, 2020)
ISSUED = np.rint(3000 * np.exp(0.5 * np.sin(YEARS / 1.9)))


@pytest.fixture
def harvest(data):
    return pd.read_csv(data / "cases" / "doe-permits-rise" / "harvest.csv")


def prepared(harvest, **settings):
    job = resolve(harvest, **{"model": "state-space"} | settings)
    study = job.read()
    return prepare(assemble(study, job.model, region_names(study)), job.model)


def permits(**columns):
    return pd.DataFrame({"year": YEARS, "permits": ISSUED, **columns})


def test_told_that_does_are_managed_the_fit_finds_the_fall(overharvested, data):
    truth = pd.read_csv(data / "cases" / "doe-permits-rise" / "truth.csv").iloc[:, -1]
    (fit,) = overharvested.fits
    assert fit.trusted and truth.between(fit.abundance["lower"], fit.abundance["upper"]).all()
    assert fit.abundance["estimate"].iloc[-1] == pytest.approx(7721, rel=0.12)
    assert fit.trend["upper"].iloc[1] < 1
    assert "moved apart" not in " ".join(fit.warnings)


def test_not_told_it_warns_and_says_what_to_state(harvest):
    (warning,) = management.warnings(prepared(harvest), 0)
    assert "moved apart" in warning and "--managed female" in warning


@pytest.mark.parametrize(
    "settings",
    [
        {"managed": "all"},
        {"managed": "adult"},
        {"managed": "male"},
        {"permits": permits(sex="male")},
    ],
)
def test_each_sex_keeps_its_drift_until_the_females_are_named(harvest, settings):
    ready = prepared(harvest, **settings)
    drifts = np.broadcast_to(ready.arrays.own.drifting[0, ..., :2], (2, 3, 2))
    assert (drifts == np.eye(2)[:, None]).all()
    assert "moved apart" in next(management.warnings(ready, 0))


@pytest.mark.long
def test_the_warning_is_rare_in_steady_herds_and_usual_where_permits_rise():
    cells = {cell.scenario: cell for cell in plan_study("herds", {}).cells}

    def share_warned(name):
        records, _ = draw_replicates(cells[name].population, cells[name].monitoring, 1, range(100))
        ready = prepare(records, spr.Model(name="state-space"))
        return np.mean([bool(list(management.warnings(ready, row))) for row in range(100)])

    assert share_warned("Steady hunting") <= 0.1 < 0.9 <= share_warned("Permits rise, unrecorded")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("female", "111000"),
        ("Females", "111000"),
        ("doe", "011000"),
        ("antlerless", "111100"),
        ("antlered", "000011"),
        ("fawn", "100100"),
        ("adult female + male fawn", "001100"),
        ("all", "111111"),
    ],
)
def test_named_classes(words, expected):
    members = named_classes(words, ("female", "male"), ("fawn", "yearling", "adult"), {})
    assert "".join(map(str, members.ravel().astype(int))) == expected


def log_hazard(ready):
    theta, u, given = take((ready.setup.fixed, ready.setup.random, ready.given), 0)

    def found(theta, u):
        return each_region(ready.plan, lambda s, _: s.rates.log_hazard, theta, u, given.regions)

    with jax.enable_x64(True):
        return np.asarray(quick_jit(found)(theta, u))[0]


def test_the_hazard_of_the_managed_classes_alone_follows_their_permits(harvest):
    ready = prepared(harvest, permits=permits(), managed="antlerless")
    change = log_hazard(ready) - log_hazard(ready)[..., :1]
    expected = np.array([[1, 1, 1], [1, 0, 0]])[..., None] * np.log(ISSUED / ISSUED[0])
    np.testing.assert_allclose(change, expected, atol=1e-9)


def test_permits_imply_the_managed_class_in_every_region(harvest):
    regions = pd.concat([harvest.assign(region=name) for name in "AB"])
    table = permits(sex="doe", region="A")
    table.loc[3, "permits"] = np.nan
    ready = prepared(regions, permits=pd.concat([table, table.tail(1).assign(year=2020)]))
    assert {"sd_drift_managed", "permit_power"} <= set(ready.names)
    assert ready.arrays.own.drifting[..., 0].tolist() == [[[1, 1, 1], [0, 0, 0]]] * 2
    assert not ready.arrays.own.log_permits[1].any()
    assert "not known in 2003" in next(management.warnings(ready, 0))
    assert "No permits are given here" in next(management.warnings(ready, 1))


def test_no_permits_close_the_season_to_that_sex(harvest):
    table = permits(sex="female").assign(permits=np.where(YEARS == 2005, 0, ISSUED))
    with pytest.raises(InputError, match="0 permits for 2005, but those animals were harvested"):
        prepared(harvest, permits=table)
    closed = (harvest["year"] == 2005) & (harvest["sex"] == "female")
    harvest.loc[closed, ["fawn", "yearling", "adult", "total_harvest"]] = 0
    ready = prepared(harvest.assign(effort=900), permits=table)
    assert np.argwhere(~ready.harvest.is_open[0]).tolist() == [[0, 5]]
    # Had it been open, it would have been like the seasons beside it.
    hazard = log_hazard(ready)[0, 0]
    assert hazard[5] == pytest.approx((hazard[4] + hazard[6]) / 2)


def test_permits_without_a_sex_are_doubted(harvest):
    assert "name no sex" in " ".join(management.warnings(prepared(harvest, permits=permits()), 0))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"managed": "trophy"}, "managed: 'trophy' is none of"),
        ({"managed": ["female", "antlerless"]}, "share some animals"),
        ({"managed": "female", "model": "ht-re"}, "needs the model 'state-space'"),
        ({"permits": permits(), "model": "ht-re"}, "cannot use them"),
        ({"permits": permits(hunt="gun")}, "has no hunt 'gun'"),
        ({"permits": permits(), "managed": ["female", "male"]}, "must say its sex"),
        ({"permits": pd.concat([permits(sex="female"), permits()])}, "cover the same animals"),
    ],
)
def test_refusals(harvest, settings, message):
    with pytest.raises(InputError, match=message):
        prepared(harvest, **settings)

"""Animals marked for only some of a year's hunts, against populations followed step by step."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from spr.api import resolve
from spr.reconstruction.dynamics.rates import Rates
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.sources.base import Animals, State, Truth
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.study.assemble import assemble
from spr.tables import ReadOptions

YEARS = range(2015, 2020)


def harvest(**shares):
    rows = [(y, hunt, 4000 * p, 6000 * p, 100) for y in YEARS for hunt, p in shares.items()]
    return pd.DataFrame(rows, columns=["year", "hunt", "juvenile", "adult", "effort"]).round()


def pooled(by_hunt):
    return by_hunt.drop(columns="hunt").groupby("year", as_index=False).sum()


def prepared(harvest, season, **tables):
    job = resolve(harvest, **tables, options=ReadOptions(season=season))
    return prepare(assemble(job.read(), job.model, [None]), job.model)


def said(data, kind):
    return " ".join(data.caveats(kind, 0))


def best_rates(data, name):
    """The harvest rate and survival that this source alone finds."""
    ones = np.ones((1, 2, data.plan.years))
    arrays = jax.tree.map(lambda part: part[0], data.arrays.sources[name])

    def misfit(x):
        rates = Rates(*[None] * len(Rates._fields))
        rates = rates._replace(escape=ones[:, :1] * (1 - x[0]), survival=ones[:, :1] * x[1])
        state = State(data.plan, {"band_reporting": 1.0}, None, rates, Animals(ones, ones), None)
        return -sum(term.log_density for term in all_sources()[name].terms(arrays, state).values())

    with jax.enable_x64(True):
        bounds = [(0.01, 0.9), (0.2, 0.999)]
        return minimize(
            jax.jit(misfit), [0.3, 0.7], method="Nelder-Mead", bounds=bounds, tol=1e-6
        ).x


def spring_collars(spring, fall, kept):
    """Each year 2,000 go on in February. In August all but a share `kept` come off."""
    died = 0.1 * (1 - spring)
    left = 1 - spring - died
    endings = [
        ("05-01", "harvest", spring),
        ("07-01", "natural", died),
        ("08-15", "lost", left * (1 - kept)),
        ("10-10", "harvest", left * kept * fall),
        ("12-01", "lost", left * kept * (1 - fall)),
    ]
    rows = [
        (f"{year}-02-15", f"{year}-{day}", fate)
        for year in (2016, 2017)
        for day, fate, share in endings
        for _ in range(round(2000 * share))
    ]
    return pd.DataFrame(rows, columns=["start", "end", "fate"]), left * fall


@pytest.mark.parametrize(
    ("spring", "fall", "kept"), [(0.3, 0.03, 0), (0.05, 0.4, 0), (0.4, 0.4, 0), (0.1, 0.4, 0.3)]
)
def test_collars_that_cover_one_hunt_give_the_rate_of_the_year(spring, fall, kept):
    collars, in_fall = spring_collars(spring, fall, kept)
    by_hunt, season = harvest(spring=spring, fall=in_fall), "04-20:05-20,10-01:10-31"
    data = prepared(by_hunt, season, telemetry=collars)
    assert best_rates(data, "telemetry")[0] == pytest.approx(spring + in_fall, abs=3e-3)
    assert "spring on 04-20, fall on 10-01" in said(data, "assumption")
    assert not said(data, "warning")
    swapped = prepared(by_hunt.sort_values("hunt"), season, telemetry=collars)
    assert "'fall' was taken to open on 04-20" in said(swapped, "warning")
    by_days = prepared(pooled(by_hunt), season, telemetry=collars)
    assert "Give the harvest by hunt" in said(by_days, "warning")


FALL, SPRING, SURVIVAL = 0.1, 0.25, 0.65


def winter_bands():
    """The expected recoveries of birds that run the same risk of natural death on every day."""
    banded, alive, last, rows = pd.Timestamp("2016-02-10"), 1e6, pd.Timestamp("2016-02-10"), []
    for year in range(2016, 2021):
        for day, rate in ((f"{year}-05-01", SPRING), (f"{year}-10-20", FALL))[: 1 + (year < 2020)]:
            alive *= SURVIVAL ** ((pd.Timestamp(day) - last).days / 365.25)
            rows.append((banded, day, round(alive * rate)))
            alive, last = alive * (1 - rate), pd.Timestamp(day)
    rows.append((banded, None, 10**6 - sum(row[2] for row in rows)))
    return pd.DataFrame(rows, columns=["banded", "recovered", "count"])


@pytest.mark.parametrize("by_hunt", [True, False])
def test_bands_put_on_between_hunts_give_the_rate_of_the_year(by_hunt):
    # Of the birds alive when the fall hunt opens, these shares are taken in each hunt.
    shares = {"fall": FALL, "spring": (1 - FALL) * SURVIVAL ** (193.25 / 365.25) * SPRING}
    table = harvest(**shares) if by_hunt else pooled(harvest(**shares))
    data = prepared(table, "10-20:11-05,05-01:05-25", bands=winter_bands())
    p, s = best_rates(data, "bands")
    assert p == pytest.approx(sum(shares.values()), rel=0.025)
    assert (1 - p) * s == pytest.approx((1 - FALL) * (1 - SPRING) * SURVIVAL, rel=0.01)
    assert ("recoveries stood in" in said(data, "warning")) != by_hunt

    observed, ones = data.observations.sources["bands"], np.ones((1, 1, 2, len(YEARS)))
    taken = np.concatenate([ones * share for share in shares.values()], axis=1) * 1e6
    numbers = (1e6 * ones, 1e6 * ones, 1e6 * p * ones)
    rates = (p * ones, s * ones, None, None, {"band_reporting": 1.0})
    truth = Truth(*numbers, *rates, taken if by_hunt else None)
    drawn = all_sources()["bands"].simulate(observed, truth, np.random.default_rng(1))
    np.testing.assert_allclose(drawn.recovered, observed.recovered, rtol=0.04)

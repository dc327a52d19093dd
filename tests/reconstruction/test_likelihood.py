"""The vectorized likelihood against a cell-by-cell one, at random parameters and effects."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln, polygamma
from scipy.stats import norm

from spr.api import resolve
from spr.laplace.batches import take
from spr.laplace.compiling import quick_jit
from spr.reconstruction.data.cohorts import by_cohort, by_year
from spr.reconstruction.densities import log_gamma
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.likelihood.objective import JointNll
from spr.reconstruction.study.assemble import assemble, region_names

from . import oracle

YEARS = np.arange(2001, 2009)


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


def random_harvest(rng, ages):
    counts = rng.poisson(300 * 0.7 ** np.arange(ages), (len(YEARS), ages)).astype(float)
    table = pd.DataFrame(counts, columns=[str(age) for age in range(ages)])
    return table.assign(year=YEARS, effort=rng.uniform(0.7, 1.3, len(YEARS)))


class Point:
    """Random parameters and effects, by name, and spr's negative log-likelihood there."""

    def __init__(self, rng, harvest, **inputs):
        job = resolve(harvest, variance="ml", **inputs)
        study, model = job.read(), job.model
        self.prepared = prepared = prepare(assemble(study, model, region_names(study)), model)
        plan = prepared.plan
        self.theta = prepared.setup.fixed[0] + rng.uniform(0, 0.1, len(prepared.names))
        self.u = 0.5 * rng.standard_normal(plan.structure.size)
        self.function = lambda u: JointNll(plan)(self.theta, u, take(prepared.given, 0))
        self.nll = float(quick_jit(self.function)(self.u))
        self.prior = norm.logpdf(self.u).sum()
        in_users_units = prepared.units.estimates(self.theta[None])[0]
        self.params = dict(zip(prepared.names, in_users_units, strict=True))
        self.parts = plan.fixed.split(self.theta)

    def effects(self, region=0):
        plan = self.prepared.plan
        columns = plan.yearly.labels
        start = region * (plan.years * len(columns) + len(plan.regional.labels))
        own = self.u[start : start + plan.years * len(columns)].reshape(plan.years, -1)
        return dict(zip(columns, own[: len(YEARS)].T, strict=True))

    def assert_structure_holds(self):
        """The declared band, or the blocks, hold every entry of the Hessian that is not zero."""
        structure = self.prepared.plan.structure
        hessian = np.asarray(quick_jit(jax.hessian(self.function))(self.u))
        place = np.arange(structure.size)
        if hasattr(structure, "bandwidth"):
            apart = np.abs(place - place[:, None])
            assert apart[np.abs(hessian) > 1e-9].max() == structure.bandwidth
        elif structure.blocks > 1:
            block = np.minimum(place // structure.block.size, structure.blocks)
            separate = (block != block[:, None]) & (
                np.maximum(block, block[:, None]) < structure.blocks
            )
            assert not hessian[separate].any()


@pytest.mark.parametrize(
    ("model", "ages", "pooled", "catch_effort"),
    [
        ("ht-re", 2, True, False),
        ("ht-re", 2, True, True),
        ("ht-re", 2, False, False),
        ("ht-re", 3, True, False),
        ("ht-re", 4, True, True),
        ("ht-re", 4, False, False),
        ("aa-re", 2, True, True),
        ("aa-re", 4, True, False),
        ("aa-re", 3, False, True),
    ],
)
def test_ages_gaps_and_removals(model, ages, pooled, catch_effort):
    rng = np.random.default_rng(ages)
    harvest = random_harvest(rng, ages)
    labels = list(harvest.columns[:ages])
    harvest.loc[2, [*labels, "effort"]] = 0  # closed
    harvest.loc[5, "1"] = np.nan
    harvest.loc[6, "0"] = 0
    spring, fall = rng.integers(0, 9, (2, ages, len(YEARS))) * (ages != 4 or not pooled)
    spring[:, 7] = fall[:, 6] = 0  # nothing is taken from the empty cohort
    columns = {
        f"{s}_{a}": r[int(a)] for s, r in (("spring", spring), ("fall", fall)) for a in labels
    }
    point = Point(
        rng,
        harvest,
        removals=pd.DataFrame({"year": YEARS, **columns}),
        telemetry=pd.DataFrame(
            {"year": [2002], "age": "1", "at_risk": 40, "harvested": 9, "died": 7}
        ),
        model=model,
        pooled_oldest=pooled,
        catch_effort=catch_effort,
        vulnerability="age",
        seasons=(20, 26),
    )
    params, effects = point.params, point.effects()
    c = np.array([[params[f"c_{age}"]] for age in labels]) + params["sd_c"] * effects["c[0]"]
    p = 1 - np.exp(-np.exp(c) * harvest.effort.to_numpy())
    weekly = np.exp(params["beta"] + params["sd_s"] * effects["beta[0]"])
    lost = fall * np.exp(-26 * weekly) + np.roll(spring, -1, axis=1)
    x = np.where(harvest.effort > 0, harvest[labels].T, np.nan)
    absolute = {}
    if model == "aa-re":
        absolute = {"sizes": np.exp(point.parts["cohorts"])}
        absolute["oldest"] = np.exp(point.parts["oldest"][0]) if pooled else None
    density, numbers = oracle.harvest_density(
        x, p, (1 - p) * np.exp(-46 * weekly), lost, pooled=pooled, carried=catch_effort, **absolute
    )
    density += oracle.three_fates(40, 9, 7, p[1, 1], np.exp(-46 * weekly[1]))
    usable = ~np.isnan(x.sum(axis=0) + numbers.sum(axis=0))
    for y in np.flatnonzero(usable) if catch_effort else ():
        size = numbers[:, y].sum()
        density += oracle.sized_binomial(x[:, y].sum(), size, numbers[:, y] @ p[:, y] / size)
    assert point.nll == pytest.approx(-density - point.prior, abs=1e-7)
    if model == "ht-re" and not catch_effort and ages < 4:
        point.assert_structure_holds()


def test_sexes_samples_covariates_and_outside_estimates():
    rng = np.random.default_rng(5)
    sexes = {sex: random_harvest(rng, 2).assign(sex=sex) for sex in ("female", "male")}
    for table in sexes.values():
        table["total_harvest"] = rng.integers(900, 1100, len(YEARS))
        table.loc[3, ["0", "1"]] = np.nan
        table.loc[6, "effort"] = np.nan
    mast, count = rng.normal(size=len(YEARS)), np.array([50.0, 60, 45])
    point = Point(
        rng,
        pd.concat(sexes.values()),
        covariates=pd.DataFrame({"year": YEARS, "mast": mast}),
        reporting=pd.DataFrame({"year": [2001, 2004], "surveyed": 80, "reported": [50, 66]}),
        harvest_rate=pd.DataFrame(
            {"year": [2002, None], "sex": [None, "male"], "estimate": 0.3, "se": 0.05}
        ),
        survival_estimates=pd.DataFrame(
            {
                "year": [2003, 2005],
                "sex": "male",
                "estimate": [0.7, 0.4],
                "se": 0.1,
                "includes_harvest": [False, True],
            }
        ),
        abundance_estimates=pd.DataFrame({"year": [2008], "estimate": 9000, "se": 1800}),
        index=pd.DataFrame({"year": YEARS[:3], "sex": "female", "estimate": count}),
        vulnerability="sex + mast",
        survival="mast",
        random_vulnerability="sex",
    )
    params, effects = point.params, point.effects()
    r = expit(params["logit_reporting"] + params["sd_logit_reporting"] * effects["reporting[0]"])
    s = expit(params["beta"] + params["beta_mast"] * mast + params["sd_s"] * effects["beta[0]"])
    density = oracle.reporting(80, np.array([50, 66]), r[[0, 3]]).sum()
    p, totals = {}, {}
    for place, (sex, table) in enumerate(sexes.items()):
        logs = np.log(table.effort)
        imputed = logs.mean() + logs.std() * np.sqrt(1 + 1 / 7) * effects["effort[0]"]
        c = (
            params[f"c_{sex}"]
            + params["c_mast"] * mast
            + params[f"sd_c_{sex}"] * effects[f"c[{place}]"]
        )
        p[sex] = 1 - np.exp(-np.exp(c + np.where(logs.isna(), imputed, logs)))
        x, totals[sex] = table[["0", "1"]].to_numpy().T, table.total_harvest.to_numpy()
        d = np.tile(p[sex] * r * x.sum(axis=0) / totals[sex], (2, 1))
        carry = np.tile((1 - p[sex]) * s, (2, 1))
        density += oracle.harvest_density(x, d, carry, 0 * carry, pooled=True)[0]
    n = {sex: totals[sex] / (p[sex] * r) for sex in sexes}
    binomial = {sex: n[sex] * (1 - p[sex] * r) / (p[sex] * r) for sex in sexes}
    everyone = sum(n.values())
    density += norm.logpdf(0.3, (sum(n[sex] * p[sex] for sex in sexes) / everyone)[1], 0.05)
    usual = np.exp(params["c_male"] + params["c_mast"] * mast.mean()) * sexes["male"].effort.mean()
    density += norm.logpdf(0.3, 1 - np.exp(-usual), 0.05)
    density += norm.logpdf([0.7, 0.4], [s[2], s[4] * (1 - p["male"][4])], 0.1).sum()
    density += oracle.log_normal(9000, 0.2, everyone[7], (sum(binomial.values()) / everyone**2)[7])
    extra = params["sd_index"] ** 2 + (binomial["female"] / n["female"] ** 2)[:3]
    density += oracle.log_normal(
        count, 0, np.exp(params["log_catchability"]) * n["female"][:3], extra
    ).sum()
    assert point.nll == pytest.approx(-density - point.prior, abs=1e-4)


def test_joint_regions():
    rng = np.random.default_rng(6)
    tables = [random_harvest(rng, 2).assign(region=name) for name in "ABC"]
    tables[1]["effort"] *= 50
    marked = pd.DataFrame(
        {"year": [2003], "region": "B", "at_risk": 30, "harvested": 11, "died": 5}
    )
    point = Point(rng, pd.concat(tables), telemetry=marked, joint=True)
    params, structure, density = point.params, point.prepared.plan.structure, 0.0
    year_c, year_s = point.u[-structure.border :].reshape(2, -1)[:, : len(YEARS)]
    for region, table in enumerate(tables):
        effects = point.effects(region)
        own_c, own_s = point.u[(region + 1) * structure.block.size - 2 :][:2]
        c = params["c"] + params["sd_c"] * effects["c[0]"]
        c += params["sd_c_region"] * own_c + params["sd_c_year"] * year_c
        link = params["beta"] + params["sd_s"] * effects["beta[0]"]
        s = expit(link + params["sd_s_region"] * own_s + params["sd_s_year"] * year_s)
        p = np.tile(
            1 - np.exp(-np.exp(c) * (table.effort / table.effort.mean()).to_numpy()), (2, 1)
        )
        x = table[["0", "1"]].to_numpy().T
        density += oracle.harvest_density(x, p, (1 - p) * s, 0 * p, pooled=True)[0]
        density += oracle.three_fates(30, 11, 5, p[0, 2], s[2]) * (region == 1)
    assert point.nll == pytest.approx(-density - point.prior, abs=1e-7)
    point.assert_structure_holds()


@pytest.mark.parametrize("order", range(5))
def test_log_gamma_and_its_derivatives(order):
    x = np.array([0.01, 0.5, 1, 7.3, 250, 4e7])
    expected = polygamma(order - 1, x) if order else gammaln(x)
    function = quick_jit(lambda x: log_gamma(x, order))
    np.testing.assert_allclose(function(x), expected, rtol=1e-9, atol=1e-11)
    slope = quick_jit(jax.grad(lambda x: log_gamma(x, order)))
    assert slope(2.5) == pytest.approx(polygamma(order, 2.5), rel=1e-8)
    assert np.isnan(function(np.array(-1.5)))


@pytest.mark.parametrize(("ages", "years"), [(1, 4), (2, 5), (6, 3)])
def test_cohorts_are_diagonals(ages, years):
    table = np.arange(1.0, ages * years + 1).reshape(ages, years)
    skewed = by_cohort(table)
    for cohort in range(years + ages - 1):
        column = skewed[:, cohort]
        np.testing.assert_array_equal(column[column > 0], table.diagonal(cohort - ages + 1))
    np.testing.assert_array_equal(by_year(skewed), table)

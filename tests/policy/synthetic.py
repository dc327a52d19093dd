"""Made-up fits, whose projections have closed forms."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from spr.reconstruction.results.outlook import Outlook

PAST = np.arange(2015, 2021)


@dataclass
class Synthetic:
    """As much of a `Fit` as a projection reads."""

    outlook: Outlook
    abundance_by_age: pd.DataFrame
    region: str | None = None
    status: str = "converged"
    advice: str = ""
    warnings: tuple = ()
    growth: float = 1.0
    params = pd.Series()

    @property
    def converged(self):
        return self.status == "converged"

    @property
    def trusted(self):
        return self.converged and not self.advice

    @property
    def trend(self):
        return pd.DataFrame({"upper": [self.growth + 0.01]})

    @property
    def abundance(self):
        table = self.abundance_by_age.groupby("year", as_index=False)["estimate"].sum()
        total, sd = table["estimate"], self.outlook.covariance[0, 0] ** 0.5
        reach = np.exp(1.96 * sd)
        return table.assign(se=total * sd, lower=total / reach, upper=total * reach, note="")

    def draw(self, n, *, seed):
        return self.outlook.draw(n, seed)


@dataclass
class Study:
    fits: list
    total: pd.DataFrame | None = None


def synthetic(
    abundance, hazard, survival, *, sexes=("male",), sd=0.0, recruits=1.0, past=PAST, **changes
):
    """A population that was the same every year, at an effort of 2. `sd` is that of its level."""
    abundance = np.array(abundance, float)
    hazard, survival = (np.broadcast_to(x, abundance.shape) for x in (hazard, survival))
    link = np.log(survival / (1 - survival))
    if "seasons" in changes:
        link = np.log(-np.log(survival) / sum(changes["seasons"]))
    zeros = np.zeros(abundance.shape)
    young = np.log(abundance[:, :1] * recruits * np.ones(len(past)))
    blocks = [np.log(abundance), np.log(hazard), np.log(hazard / 2), link, zeros, zeros, young]
    mean = np.concatenate([block.ravel() for block in blocks])
    level = np.zeros(len(mean))
    level[: abundance.size] = level[6 * abundance.size :] = sd
    ages = changes.get("ages") or tuple(str(age) for age in range(abundance.shape[1]))
    outlook = Outlook(
        year=2020,
        sexes=sexes,
        ages=ages,
        pooled_oldest=True,
        seasons=None,
        mean=mean,
        covariance=np.outer(level, level),
        recruit_years=past,
        vulnerability_effects=zeros.astype(int),
        survival_effects=zeros.astype(int),
        effort=np.full(len(sexes), 2.0),
        mean_effort=np.full(len(sexes), 2.0),
        spring_removals=zeros,
        fall_removals=zeros,
    )
    table = pd.MultiIndex.from_product([PAST, sexes, ages], names=["year", "sex", "age"])
    table = table.to_frame(index=False).assign(estimate=np.tile(abundance.ravel(), len(PAST)))
    return Synthetic(replace(outlook, **changes), table)


# 1,000 recruits, half of all harvested and half the rest dying: steady at 1,333 1/3.
STEADY = ([[1000, 1000 / 3]], np.log(2), 0.5)
# Each sex has 1,000 fawns and 2,000 adults; a fifth are harvested, and 5/6 of the rest live.
HERD = ([[1000, 2000], [1000, 2000]], -np.log(0.8), 5 / 6)


def herd(**changes):
    return synthetic(*HERD, sexes=("female", "male"), ages=("fawn", "adult"), **changes)


# A small herd in decline, in which no two classes share a harvest rate or a survival.
UNEVEN = ([[60, 230], [90, 70]], [[0.08, 0.35], [0.2, 0.9]], [[0.45, 0.85], [0.4, 0.7]])


def uneven_herd(sd):
    return synthetic(*UNEVEN, sexes=("female", "male"), ages=("fawn", "adult"), sd=sd)


def uneven_counts(doe_quota, scale=1.0):
    """That herd by hand, `scale` times as large: its count before three hunts, and after."""
    start, hazard, survival = (np.array(values, float) for values in UNEVEN)

    def next_year(animals, hazard):
        adults = (animals * np.exp(-hazard) * survival).sum(axis=1)
        return np.column_stack([start[:, 0] / start[0, 1] * adults[0], adults])

    def unfilled(effort):
        return doe_quota + years[-1][0] @ np.expm1(-effort * hazard[0])

    years = [next_year(scale * start, hazard)]
    for _ in range(3):
        effort = brentq(unfilled, 0, 1e3) if unfilled(1e3) < 0 else 1e3
        years.append(next_year(years[-1], hazard * [[effort], [1]]))
    return np.sum(years, axis=(1, 2))


def with_hunts(fit, **shares):
    """The same fit, whose hazard these hunts share."""
    classes = fit.draw(1, seed=0).abundance.size
    more = np.log([*shares.values()]).repeat(classes)
    return _extended(fit, more, hunts=tuple(shares))


def state_space(fit, **processes):
    """The same fit with these processes, known exactly. Its level is that of its recruits."""
    names = "sd_level sd_recruits sd_process sd_drift sd_drift_sex sd_c_sex effort_power"
    values = dict.fromkeys([*names.split(), "breeder_power"], 0.0) | {"effort_power": 1.0}
    more = [*(values | processes).values(), *np.log(fit.draw(1, seed=0).recruits[0, :, -1])]
    return _extended(fit, more, state_space=True)


def _extended(fit, more, **changes):
    outlook = replace(
        fit.outlook,
        mean=np.append(fit.outlook.mean, more),
        covariance=np.pad(fit.outlook.covariance, (0, len(more))),
        **changes,
    )
    return replace(fit, outlook=outlook)

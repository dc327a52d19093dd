"""Follow the default advice on simulated herds and birds, which owe nothing to the fitted model.

After 20 years of monitoring, the quota is set each year for ten more from a new fit. The goals are
100%, 115% and 80% of year 20, each with N replicates. The table is in docs/validation/advice.md.

python benchmarks/advice.py [--replicates N] [WORD ...]    the rows whose names hold these words
"""

import copy
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from forecasts import measured
from pages import DOCS, fill

from spr.advice.closed_loop import (
    FLOOR_WITHOUT_ONE,
    Course,
    follow_advice,
    implementation_errors,
    summarized,
)
from spr.advice.control import Controlled
from spr.advice.goals import Target
from spr.advice.records import SimulatedRecords
from spr.advice.refits import Assessor
from spr.advice.rule import Rule
from spr.advice.truth import Hunted
from spr.policy.models.reconstructed.groups import Group
from spr.reconstruction.dynamics.links import effort_for_quota
from spr.simulation import presets
from spr.simulation.monitoring import observe, truth_of
from spr.simulation.population import Life, history
from spr.simulation.study_file import plan_study

PAST, AHEAD, GOALS = 20, 10, (1.0, 1.15, 0.8)
# The last years are repeated, and they had no collars, so none are put on under the advice.
REPEATED = 5
RESULTS = DOCS / "validation/advice.csv"


def cells():
    deer = {(c.scenario, bool(c.model.managed)): c for c in plan_study("herds", {}).cells}
    birds = {c.scenario: c for c in plan_study("departures", {}).cells if c.model.state_space}

    def changed(cell, **settings):
        return replace(cell, population=replace(cell.population, **settings))

    found = {f"Deer: {name.lower()}": cell for (name, told), cell in deer.items() if told}
    lighter = {"harvest_rate": presets.herd_harvest_rates(0.11)}
    found["Deer: a lighter doe harvest"] = changed(deer["Permits swing", True], **lighter)
    found["Deer: permits swing, and nothing is stated"] = deer["Permits swing, unrecorded", False]
    crowded = changed(birds["The published design"], crowding=0.5)
    return found | {
        "Birds: yearly variation 0.1": crowded,
        "Birds: no density dependence": birds["The published design"],
        "Birds: recruits vary by 0.25": changed(crowded, sd_recruitment=0.25),
        "Birds: hunters grow more efficient": changed(crowded, vulnerability_trend=0.025),
        "Birds: a harvest of 15%": changed(crowded, harvest_rate=0.15),
        "Birds: a harvest of 25%": changed(crowded, harvest_rate=0.25),
    }


class Simulated:
    """The simulator's populations, of which the first sex is hunted to a quota."""

    def __init__(self, life):
        self.life = life
        self.last_effort = life.rates.effort[life.year - 1]

    def numbers(self):
        return self.life.alive.sum(axis=(1, 2, 3))

    def hunt(self, quota):
        life = self.life
        alive, hazard, survival = life.alive[:, 0], life.hazard(), life.rates.survival[life.year]
        effort = np.ones(alive.shape[:2]) * life.rates.effort[life.year] / self.last_effort
        multiple = effort_for_quota(alive[:, 0].T[None] * 1.0, hazard[:, 0, 0].T[None], quota)
        hazard[:, 0, 0] *= multiple[:, None]
        effort[:, 0] *= multiple
        rate = -np.expm1(-hazard)
        harvest = life.hunt(rate)
        return Hunted(alive, alive, harvest, rate[:, 0], survival[:, 0], effort[:, None])


def followed(cell, share, count, rng):
    """The scores of the advice and of the recent harvest, for one goal."""
    life = Life(replace(cell.population, years=PAST + AHEAD), count, rng)
    past = history(life, PAST)
    data = observe(past, replace(cell.population, years=PAST), cell.monitoring, lambda _: rng)
    members = np.zeros(data.aged.shape[1:3], bool)
    members[0] = True
    control = Controlled("the first sex", Group.of(members))
    errors = implementation_errors(rng, count, AHEAD)
    kept, advised = (Course(Simulated(copy.deepcopy(life)), control, errors) for _ in range(2))

    rule = Rule(Target(share, PAST), years=3)
    assessor = Assessor([data], cell.model, [control], [rule], AHEAD, count)
    recent = assessor.harvest[0, :, -3:].mean(axis=1)
    truth = truth_of(past, lambda _: rng)
    records = SimulatedRecords(
        data, truth, control, more_years=AHEAD, repeated=REPEATED, sd_shares=0, rng=rng
    )
    failed = follow_advice(assessor, [advised], [records], AHEAD)[0]
    for _ in range(AHEAD):
        kept.take(recent)
    goal = share * past.abundance[..., -1].sum(axis=(1, 2, 3))
    targets = (goal, FLOOR_WITHOUT_ONE * goal, recent)
    return advised.scores(*targets) | {"failed_fits": failed}, kept.scores(*targets)


def scores(cell, replicates, rng):
    """A row for each strategy, with so many replicates for each goal."""
    with jax.enable_x64(True):
        by_goal = [followed(cell, share, replicates, rng) for share in GOALS]
    return pd.DataFrame(
        {"strategy": strategy}
        | summarized({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
        for strategy, parts in zip(("advice", "kept"), zip(*by_goal, strict=True), strict=True)
    )


def table(rows):
    advice, kept = (
        rows[rows["strategy"] == name].set_index("scenario") for name in ("advice", "kept")
    )

    def percent(part, name, error=True):
        shown = part[name].map("{:.0%}".format)
        return shown + part[f"{name}_se"].map(lambda se: f" ± {100 * se:.0f}") if error else shown

    columns = {
        "Years near the goal": percent(advice, "years_near_goal"),
        "Ever under 65%": percent(advice, "under_floor"),
        "Change in quota": percent(advice, "quota_change", False),
        "Recent harvest: near": percent(kept, "years_near_goal", False),
        "Recent harvest: under": percent(kept, "under_floor", False),
        "Populations": advice["replicates"],
    }
    return pd.DataFrame(columns).rename_axis("Population").reset_index()


if __name__ == "__main__":
    rows = measured(__doc__, cells(), scores, RESULTS, replicates=16)
    fill(DOCS / "validation/advice.md", advice=table(rows))

"""Gathers a fit's last state and rates, with their covariance, for projections."""

from typing import Any

import numpy as np

from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.results.outlook import Outlook


def build_outlook(estimated: Estimated, region: int, known: np.ndarray) -> Outlook | None:
    """`known` marks the classes and years, (G, A, Y), that have an estimate."""
    prepared = estimated.prepared
    plan, data, arrays = prepared.plan, prepared.observations, prepared.arrays
    shape = (plan.sexes, plan.ages)
    complete = np.flatnonzero(known.all(axis=(0, 1)))
    if not len(complete):
        return None
    last, recruited = complete[-1], np.flatnonzero(known[:, 0].all(axis=0))

    animals, loadings = estimated.quantity("animals", region)
    # A class of which none was harvested counts as half an animal seen.
    detection = estimated.extras["detection"][region]
    unseen = (arrays.aged[region] == 0) & plan.scales_up_harvest
    animals = np.maximum(animals + np.where(unseen, 0.5 / detection, 0.0), 1e-3)
    chance = estimated.extras["class_variance"][region] / animals**2
    cells = np.arange(animals.size).reshape(animals.shape)
    chosen = np.concatenate([cells[..., last].ravel(), cells[:, 0, recruited].ravel()])
    own = np.where(unseen, 1.0, np.log1p(chance)).ravel()[chosen] * (chosen == chosen[:, None])

    def in_last_year(name: str, shift: Any = 0.0) -> np.ndarray:
        value, loadings = estimated.quantity(name, region)
        both = np.concatenate([value[None], loadings])
        both = np.broadcast_to(
            both[..., min(last, value.shape[-1] - 1)], (len(both), *shape)
        ).copy()
        both[0] += shift
        return both.reshape(len(both), -1)

    def deviation(name: str, effects: np.ndarray) -> np.ndarray:
        """The yearly standard deviation of each class, a joint fit's shared part included."""
        value, loadings = estimated.quantity("fixed", region)
        positions = plan.fixed.split(np.arange(len(value)))
        both = np.zeros((len(loadings) + 1, effects.size))
        if name in positions:
            parts = [positions[name][effects.ravel()]]
            parts += [positions[n].repeat(effects.size) for n in [f"{name}_year"] if n in positions]
            both[0] = np.sqrt(np.sum(value[parts] ** 2, axis=0))
            both[1:] = np.sum(loadings[:, parts] * value[parts], axis=1) / np.maximum(
                both[0], 1e-300
            )
        return both

    effects = [grouping.index(*shape) for grouping in (plan.vulnerability, plan.survival)]
    unit = prepared.effort_unit[region]
    is_open = prepared.harvest.is_open[region, :, last]
    counts = np.concatenate([np.log(animals)[None], loadings / animals])
    counts = counts.reshape(len(counts), -1)[:, chosen]
    size = plan.sexes * plan.ages
    stacked = np.hstack(
        [
            counts[:, :size],
            in_last_year("log_hazard", np.where(is_open, 0.0, -50.0)[:, None]),
            in_last_year("usual_vulnerability", -np.log(unit)[:, None]),
            in_last_year("usual_survival"),
            deviation("sd_c", effects[0]),
            deviation("sd_s", effects[1]),
            counts[:, size:],
        ]
    )
    covariance = stacked[1:].T @ stacked[1:]
    counted = np.r_[:size, 6 * size : stacked.shape[1]]
    covariance[np.ix_(counted, counted)] += own
    spring, fall = (
        np.zeros(shape) if removals is None else removals[region, ..., last]
        for removals in (arrays.spring_removals, arrays.fall_removals)
    )
    return Outlook(
        year=int(data.years[last]),
        sexes=data.sexes,
        ages=data.ages,
        pooled_oldest=plan.pooled,
        seasons=plan.seasons,
        mean=stacked[0],
        covariance=covariance,
        recruit_years=data.years[recruited],
        vulnerability_effects=effects[0],
        survival_effects=effects[1],
        effort=arrays.effort[region, :, last] * unit * is_open,
        mean_effort=arrays.mean_effort[region] * unit,
        spring_removals=spring,
        fall_removals=fall,
    )
